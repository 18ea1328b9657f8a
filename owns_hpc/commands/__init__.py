"""What the commands share: start-up, arguments, errors and reports.

Private: names here may change in any release.
"""

__all__: list[str] = []
