"""Whether the N-factor of the wave that decides an envelope depends on where its march starts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import RealArray
from owns_hpc.case.settings import Case
from owns_hpc.linalg.sharing.ranks import on_root
from owns_hpc.modes.branch import ModeBranch
from owns_hpc.modes.continuation import LONGEST_LEAD
from owns_hpc.planning.shared_grid import SharedGrid
from owns_hpc.progress import now_doing
from owns_hpc.results.envelope import envelope_and_leaders
from owns_hpc.results.outcomes import Outcome, WaveKey
from owns_hpc.results.sweep import Sweep
from owns_hpc.studies.envelopes.curves import local_growth
from owns_hpc.studies.envelopes.one_wave import Marcher
from owns_hpc.studies.other_inlets import LEAST_MOVE, inlet_gap, later_inlets, marched_again

_UNGROWN = 0.01  # in N: a wave with less has not yet passed its lowest amplitude
_EARLIER = 2  # the first inlet's x over that of an earlier one


def checked_leader(
    marcher: Marcher, sweep: Sweep, branches_of: Callable[[WaveKey], list[ModeBranch]], comm: MPI.Intracomm
) -> dict[WaveKey, Outcome]:
    """The outcome of the wave that leads at the transition point or the peak, with its inlet's share in its error.

    A subsonic layer is not checked, since there the transient dies within the decay that a march starts with.
    Collective.
    """
    grid, (envelope, leaders), point = marcher.grid, envelope_and_leaders(sweep), sweep.transition()
    if not grid.tracker.grids.supersonic or sweep.case.march.method == "lst" or not envelope.any():
        return {}
    key = (point["f"], point["b"]) if point else sweep.waves[leaders[envelope.argmax()]]
    outcome, x = sweep.outcomes[key], min(point.get("x", float(sweep.x[envelope.argmax()])), grid.last_marched)
    now_doing("marching the leading wave from other inlets")
    case, curve = marcher.case_of(key), (sweep.x, np.nan_to_num(outcome.n_factor))
    if not (chosen := on_root(comm, lambda: _other_inlets(grid, case, branches_of(key), curve, x))):
        return {}
    gap = inlet_gap(grid, case, *chosen, x, float(np.interp(x, *curve)), comm)
    texts = dict.fromkeys([*outcome.warnings.splitlines(), *(own.warning for own in gap.findings)])
    return {key: outcome._replace(warnings="\n".join(texts), n_error=max(outcome.n_error, gap.size))}


def _other_inlets(
    grid: SharedGrid, case: Case, branches: list[ModeBranch], curve: tuple[RealArray, RealArray], x: float
) -> tuple[ModeBranch, list[float]] | None:
    """The branch that leads at `x`, and the inlets to try. `curve` has the wave's stations and N-factors."""
    if not branches:
        return None
    branch = max(branches, key=lambda own: np.nan_to_num(local_growth(own.track, np.array([x])))[0])
    first = branch.track.lifetime()[0]
    if curve[1][0] > _UNGROWN:  # its dip lies ahead of the sweep's first station
        curve = marched_again(grid, case, branch, (first, x)) or curve
    inlets = later_inlets(first, float(curve[0][(curve[0] < x) & (curve[1] < _UNGROWN)].max(initial=first)))
    if branch.track.neutral_point() > LONGEST_LEAD / LEAST_MOVE * first:  # it hardly decays ahead of there
        branch = replace(branch, track=grid.tracker.extended(branch, first / _EARLIER))
        earlier = max(first / _EARLIER, float(branch.track.x[0]))
        inlets += [earlier] * (first > LEAST_MOVE * earlier)
    return branch, inlets
