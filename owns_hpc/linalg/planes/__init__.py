"""Shifted solves on a cross-plane, whose factors may serve several stations."""

__all__: list[str] = []
