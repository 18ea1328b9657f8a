"""The linearised equations and their discretisation in y. Plain arrays: no MPI, no PETSc.

Private: names here may change in any release.
"""

__all__: list[str] = []
