"""Gas, grid and steady base flows. Plain arrays: no MPI, no PETSc.

Private: names here may change in any release.
"""

__all__: list[str] = []
