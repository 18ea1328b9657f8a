"""Planning a march, and the methods that carry it out.

Private: names here may change in any release.
"""

__all__: list[str] = []
