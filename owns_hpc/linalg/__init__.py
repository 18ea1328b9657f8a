"""Shifted solves, eigenvalues, and the sharing of work among ranks.

Private: names here may change in any release.
"""

__all__: list[str] = []
