"""Many waves in one flow: choosing them, sharing them out, and their envelope.

Private: names here may change in any release.
"""

__all__: list[str] = []
