"""The factors that a solver's name stands for, on a plane."""

from owns_hpc.linalg.planes.factors import BlockFactors, PlaneFactors
from owns_hpc.linalg.sharing.teams import Teams


def make_factors(solver: str, teams: Teams) -> PlaneFactors:
    """Only MUMPS spreads a matrix over a team. "band" and "lapack" are the same here."""
    if solver != "mumps" and teams.size == 1:
        return BlockFactors()
    from owns_hpc.linalg.planes.mumps import MumpsFactors  # it starts PETSc

    return MumpsFactors(teams.members)
