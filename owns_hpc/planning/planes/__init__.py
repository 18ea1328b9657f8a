"""The plan of a march on cross-planes."""

__all__: list[str] = []
