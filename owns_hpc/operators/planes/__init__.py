"""The equations on a cross-plane: differences along the normal, and Fourier harmonics along the span."""

__all__: list[str] = []
