"""The scalar filter: branches, placement, poles and weights. Plain arrays: no MPI, no PETSc.

Private: names here may change in any release.
"""

__all__: list[str] = []
