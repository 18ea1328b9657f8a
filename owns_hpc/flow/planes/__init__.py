"""Base flows that vary along the span, with one period."""

__all__: list[str] = []
