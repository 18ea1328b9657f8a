"""The methods on cross-planes."""

__all__: list[str] = []
