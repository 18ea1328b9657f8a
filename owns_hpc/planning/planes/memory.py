"""What a march on planes holds in memory, and the teams of ranks over which that fits."""

from collections import Counter
from math import ceil
from typing import NamedTuple

from mpi4py import MPI

from owns_hpc.errors import InputError
from owns_hpc.flow.grid import STENCIL
from owns_hpc.linalg.sharing import memory
from owns_hpc.operators.planes.system import PlaneSystem

# Bytes for each entry of a formed matrix: of what a team holds once, and of each set of factors. They are measured,
# with a quarter to spare.
_MUMPS_BYTES = (110, 48)
_BAND_BYTES = (50, 8)
_DISSECTED = 1.6  # the factor on MUMPS's factors in a team, whose ordering fills in more
_RANK_BYTES = 150e6  # of Python and its libraries
_POINT_BYTES = 12_000  # at each point of the quadrature and each height, for the equations' coefficients
_USABLE = 0.8  # of a node's memory, if there is a choice


class Sharing(NamedTuple):
    ranks_per_pole: int
    keeps_factors: bool


def team_bytes(system: PlaneSystem, solver: str, team: int, slots: int) -> float:
    """Of the matrices, and of so many sets of factors, over all the ranks of a team."""
    once, each = _MUMPS_BYTES if solver == "mumps" or team > 1 else _BAND_BYTES
    return float(system.size) * STENCIL * system.block * (once + slots * each * (_DISSECTED if team > 1 else 1))


def share_poles(
    system: PlaneSystem, comm: MPI.Intracomm, solver: str, least: int, poles: int = 1, keeps: bool | None = False
) -> Sharing:
    """The smallest teams, of `least` ranks or more, that fit. Collective.

    Factors are kept between stations if `keeps`, or if it is None and they fit. Work that cannot fit is refused.
    """
    hosts = comm.allgather((MPI.Get_processor_name(), memory.node_memory()))
    ranks, room = Counter(name for name, _ in hosts), dict(hosts)
    own = _RANK_BYTES + _POINT_BYTES * system.grid.ny * (2 * system.span.nz + 1)
    # Ranks beyond one for each pole are of use only in teams.
    team = min(
        max(least, comm.size // poles if solver == "mumps" and keeps is not False and poles > 1 else 1), comm.size
    )
    sizes = [min(team << k, comm.size) for k in range(comm.size.bit_length() + 1)] if solver == "mumps" else [team]

    def rank_bytes(size: int, kept: bool) -> float:
        return own + team_bytes(system, solver, size, ceil(poles / (comm.size // size)) if kept else 1) / size

    options = [(True, _USABLE), (False, _USABLE), (False, 1)] if keeps is None else [(keeps, _USABLE), (keeps, 1)]
    for kept, share in options:
        for size in sizes:
            if all(count * rank_bytes(size, kept) <= share * room[name] for name, count in ranks.items()):
                return Sharing(size, kept)
    each_node, node = max(ranks.values()), min(room.values())
    needed = team_bytes(system, "mumps", 2, poles if keeps else 1)
    plane = f"a plane of {system.grid.ny} by {system.span.nz} points needs about {needed / 1e9:.3g} GB"
    if own >= _USABLE * node:
        raise InputError(f"{plane}, and {own / 1e9:.3g} GB more on every rank. Lower grid.nz or grid.ny.")
    each_node = max(min(each_node, int(_USABLE * node / (2 * own))), 1)
    nodes = ceil(needed / (_USABLE * node - each_node * own))
    raise InputError(
        f"{plane}, and a node has {node / 1e9:.3g} GB. It would need {nodes * each_node} ranks on {nodes} such "
        f"node{'s' * (nodes > 1)}, {each_node} on each{', and --solver mumps' * (solver != 'mumps')}. Run it on those, "
        f"or lower grid.nz or grid.ny{', or remove projector.factors' * bool(keeps)}."
    )
