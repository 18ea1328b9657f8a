"""The local eigenproblem on a cross-plane."""

__all__: list[str] = []
