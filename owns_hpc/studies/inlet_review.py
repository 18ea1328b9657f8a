"""What a march's inlet does to its N-factor: the growth that it misses, and the transient that it sheds."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.checks.error_monitor import Finding
from owns_hpc.curves import n_factor
from owns_hpc.modes.branch import ModeBranch
from owns_hpc.modes.continuation import Eigenpair, Track
from owns_hpc.modes.local import LocalProblem
from owns_hpc.modes.tracker import ModeTracker
from owns_hpc.planning.plan import Plan
from owns_hpc.planning.shared_grid import SharedGrid, earliest
from owns_hpc.studies.other_inlets import LEAST_MOVE, NOTABLE_GAP, inlet_gap, later_inlets, marched_again

_NOTABLE = 0.1  # in N
_LEAST_DECAY = 0.1  # a wave that first decays by more than this has started ahead of its neutral point
_NON_PARALLEL = 0.15  # in N for each e-fold of x. With less, local theory says well enough what was missed
_FURTHEST_AHEAD = 50  # the inlet's x over that of the first place where earlier growth is looked for
_LEAST_ROOM = 0.95  # if the flow starts later than this share of the inlet's x, no earlier inlet is worth advising
_TRACKING_STEP = 0.1  # in log x, ahead of the inlet
_TRACKING_LEVEL = 2  # of the grid there. The result only goes into a warning, so a coarse one will do
_RECOVERY = 2  # a wave has climbed out of a transient's dip by this many times the dip's x


def inlet_transient(plan: Plan, rows: ComplexArray) -> list[Finding]:
    """A warning, if a later inlet gives another N-factor: one that is still ahead of the growth, or a study's own.

    The first is tried only if the wave leaves its lowest amplitude notably faster than local theory's does.
    """
    flow, x = plan.system.flow, plan.x
    if not plan.from_mode or plan.in_study or plan.harmonics or plan.case.march.method == "lst":
        return []
    factors = n_factor(amplitude := rows[plan.case.output.measure])
    peak = int(factors.argmax())
    dip = int(amplitude[: peak + 1].argmin())
    if not _is_supersonic(plan, x[dip]) or factors[peak] < NOTABLE_GAP:
        return []
    behind = slice(dip, int(np.searchsorted(x, _RECOVERY * x[dip])))
    excess = factors[behind] + (plan.mode_phase[behind] - plan.mode_phase[dip]).imag
    inlets = later_inlets(max(x[0], plan.track.x[0]), x[dip]) if excess.max() > NOTABLE_GAP else []
    of_study = plan.track.lifetime()[0]
    inlets += [of_study] * bool(LEAST_MOVE * x[0] < of_study < x[peak] / LEAST_MOVE)
    if not inlets:
        return []
    grid = SharedGrid(flow, float(x[0]), float(x[peak]), plan.case.march.tolerance)
    if not (branch := _branch(plan, grid, min(inlets))):
        return []
    return inlet_gap(grid, plan.case, branch, inlets, float(x[peak]), float(factors[peak]), MPI.COMM_SELF).findings


def _is_supersonic(plan: Plan, x: float) -> bool:
    edge = plan.system.flow.edge(x)
    return bool(np.hypot(edge.u, edge.w) > edge.sound_speed)


def _branch(plan: Plan, grid: SharedGrid, start: float) -> ModeBranch | None:
    """The march's mode on a study's grids, from `start` on."""
    problem = LocalProblem(plan.reference.search, plan.track.nearest(min(plan.track.neutral_point(), grid.x[-1])))
    branch = grid.tracker.branch(plan.system.wave, Eigenpair(problem.x, plan.track.guess(problem), problem.heights))
    return branch and replace(branch, track=grid.tracker.extended(branch, start))


def late_inlet(plan: Plan, rows: ComplexArray) -> list[Finding]:
    """A warning, if the N-factor would be notably higher from an earlier inlet."""
    flow, inlet, end = plan.system.flow, float(plan.x[0]), float(plan.x[-1])
    if not plan.from_mode or plan.in_study or plan.harmonics or len(plan.lead_in) or plan.track.x[0] > inlet:
        return []
    is_local = plan.case.march.method == "lst"
    amplitude = rows["u_max" if is_local else plan.case.output.measure]
    factors = n_factor(amplitude)
    starts_ahead = factors.any() and np.log(amplitude[0] / amplitude[: factors.argmax() + 1].min()) > _LEAST_DECAY
    if end <= inlet or starts_ahead or max(earliest(flow, end), inlet / _FURTHEST_AHEAD) > _LEAST_ROOM * inlet:
        return []
    problem = LocalProblem(plan.reference.search, inlet)
    seed = Eigenpair(inlet, plan.track.guess(problem), problem.heights)
    missed, start = _by_local_theory(plan, seed)
    excess = np.log(amplitude[-1] / amplitude[0]) + plan.mode_phase[-1].imag
    is_non_parallel = _is_supersonic(plan, inlet) or abs(excess) > _NON_PARALLEL * max(np.log(end / inlet), 1)
    if (
        not is_local
        and factors.any()
        and is_non_parallel
        and (earlier := _by_march(plan, seed, float(plan.x[factors.argmax()])))
    ):
        missed, start = earlier[0] - factors.max(), earlier[1]
    if missed < _NOTABLE:
        return []
    r_delta = flow.r_delta(np.array(start))
    text = (
        f"the inlet lies behind the wave's neutral point, so the N-factor lacks the {missed:.2f} that the wave has "
        f"gained by then. To count that, set march.r_start at or ahead of R_delta = {r_delta:.0f}."
    )
    return [Finding("late-inlet", text, serious=False)]


def _by_local_theory(plan: Plan, seed: Eigenpair) -> tuple[float, float]:
    """The N-factor at the inlet, and the x from which a march would catch it."""
    flow = plan.system.flow
    first = max(flow.x_range[0], seed.x / _FURTHEST_AHEAD)
    stations = np.geomspace(first, seed.x, int(np.log(seed.x / first) / _TRACKING_STEP) + 2)
    ahead: Track = (
        ModeTracker(flow, stations, np.inf).continuation(plan.system.wave, _TRACKING_LEVEL).follow_while_alive(seed)
    )
    return float(ahead.growth[2][-1]), ahead.lifetime()[0]


def _by_march(plan: Plan, seed: Eigenpair, peak: float) -> tuple[float, float] | None:
    """The N-factor at `peak` that a sweep would give the wave, and where its march starts, if that is earlier."""
    grid = SharedGrid(plan.system.flow, seed.x, peak, plan.case.march.tolerance)
    branches = grid.tracker.follow(plan.system.wave, [seed])
    if not branches or (start := branches[0].track.lifetime()[0]) > seed.x:
        return None
    found = marched_again(grid, plan.case, branches[0], (start, peak))
    return found and (float(found[1].max()), float(found[0][0]))
