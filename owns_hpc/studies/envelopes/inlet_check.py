"""Whether the N-factor of the wave that decides an envelope depends on where its march starts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from owns_hpc.case.warnings import warning
from owns_hpc.modes.branch import ModeBranch
from owns_hpc.modes.continuation import LONGEST_LEAD
from owns_hpc.progress import now_doing
from owns_hpc.results.envelope import envelope_and_leaders
from owns_hpc.results.naming import wave_name
from owns_hpc.results.outcomes import WaveKey
from owns_hpc.results.sweep import Sweep
from owns_hpc.studies.envelopes.curves import local_growth
from owns_hpc.studies.envelopes.one_wave import Marcher
from owns_hpc.studies.other_inlets import INLET_TRANSIENT, LEAST_MOVE, NOTABLE_GAP, inlet_gap, later_inlets

_UNGROWN = 0.01  # in N: a wave with less has not yet passed its lowest amplitude
_EARLIER = 2  # the first inlet's x over that of an earlier one


def check_inlet(
    marcher: Marcher, sweep: Sweep, branches_of: Callable[[WaveKey], list[ModeBranch]], comm: MPI.Intracomm
) -> tuple[float, list[str]]:
    """How far other inlets move N at the transition point, or else at the peak, and any warning. Collective.

    A subsonic layer is not checked, since there the transient dies within the decay that a march starts with.
    """
    grid, (envelope, leaders), point = marcher.grid, envelope_and_leaders(sweep), sweep.transition()
    if not grid.tracker.grids.supersonic or sweep.case.march.method == "lst" or not envelope.any():
        return 0.0, []
    key = (point["f"], point["b"]) if point else sweep.waves[leaders[envelope.argmax()]]
    x = min(point.get("x", float(sweep.x[envelope.argmax()])), grid.last_marched)
    now_doing("marching the leading wave from other inlets")
    if not (branches := branches_of(key)):
        return 0.0, []
    branch = max(branches, key=lambda own: np.nan_to_num(local_growth(own.track, np.array([x])))[0])
    curve, first = np.nan_to_num(sweep.outcomes[key].n_factor), branch.track.lifetime()[0]
    inlets = later_inlets(first, float(sweep.x[(sweep.x < x) & (curve < _UNGROWN)].max(initial=first)))
    if branch.track.neutral_point() > LONGEST_LEAD / LEAST_MOVE * first:  # it hardly decays ahead of there
        branch = replace(branch, track=grid.tracker.extended(branch, first / _EARLIER))
        earlier = max(first / _EARLIER, float(branch.track.x[0]))
        inlets += [earlier] * (first > LEAST_MOVE * earlier)
    gap = inlet_gap(grid, marcher.case_of(key), branch, inlets, x, float(np.interp(x, sweep.x, curve)), comm)
    text = f"for the leading wave, {wave_name(sweep, key)}, {gap.text}"
    return gap.size, [warning(INLET_TRANSIENT, text)] * (gap.size > NOTABLE_GAP)
