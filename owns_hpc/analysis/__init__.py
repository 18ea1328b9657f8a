"""What is made of results: N-factors, error bars, projector metrics, figures and exports.

Private: names here may change in any release.
"""

__all__: list[str] = []
