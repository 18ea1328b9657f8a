"""Settings and their validation, file readers, results and checkpoints.

Private: names here may change in any release.
"""

__all__: list[str] = []
