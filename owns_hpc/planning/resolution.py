"""Choosing the grid from the flow, and measuring what a grid costs in accuracy."""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI
from scipy.integrate import cumulative_trapezoid

from owns_hpc.arrays import RealArray
from owns_hpc.case import settings
from owns_hpc.errors import InputError
from owns_hpc.flow.base import BaseFlow
from owns_hpc.flow.grid import Grid
from owns_hpc.linalg.sharing.ranks import shared_map
from owns_hpc.modes.branch import ModeBranch
from owns_hpc.modes.continuation import Track
from owns_hpc.modes.grids import FINEST_LEVEL, outward_shift, reynolds_sharpness
from owns_hpc.modes.local import LocalProblem, relative_mach
from owns_hpc.modes.tracker import ModeTracker
from owns_hpc.operators.states import amplitudes
from owns_hpc.operators.system import System, Wave
from owns_hpc.planning.radiation import radiates, sponge_height, with_sponge
from owns_hpc.planning.stations import DEFAULT_TOLERANCE

_SAMPLES = 7  # stations at which a grid is judged. Its error varies slowly along x
_MOST_POINTS = 601  # of a grid chosen here
_REFINEMENT = 1.5  # the ratio of points between two grids that are compared
_FASTEST_INFLOW = 1.0  # v over u at the top
_BOUND_DECAY = 8  # the log of how far a mode must have decayed by the top for the grid to be judged on it
SHARE_OF_TOLERANCE = 0.2  # what the grid's spacing may take of it, and the same for its height
_SLOW_HALF = 0.7  # y_half over the layer's thickness in a slow flow. `outward_shift` adds to it
_SLOWNESS = 1.2  # the stream's speed over that of the fastest, and so longest, wave that is allowed for
_LAYER_HEIGHT = 4  # in thicknesses: the top lies so high, and some lengths of the wave's decay above that
_DECAY_LENGTHS = 12  # so many of them at Mach 0, each being one over the wavenumber
_SONIC_DECAY_LENGTHS = 13  # and so many more from Mach 1 on, where waves decay more slowly with height
_TALLEST = 300  # in thicknesses, for a wave so long that it hardly decays
_SEARCH_POINTS = 90  # in a slow, short layer. They rise with the range of thickness and with the layer's sharpness
_SHARP_EDGE_MACH = 6  # above it the points rise in proportion, since the layer's edge grows thin
_LARGEST_HALF = 3  # y_max over y_half is at least this where y_half is chosen. At 2, Malik's grid is even
_LEAST_HEIGHT = 4  # the same ratio, where y_max is chosen
_MOST_ROUNDS = 3  # of refinement. The fourth-order estimate usually gets there in one
_POINTS_MARGIN = 1.1  # on the points that this estimate asks for
_MOST_GROWTH = 2.5  # of the points in one round, since the estimate is poor on a grid that is far too coarse
_CROWDING = 3  # y_half is divided by this to move points towards the wall
_BRANCH_SAMPLES = 4  # stations at which a study's wave is judged: fewer than for one march, as there are many waves
_STALLED = 0.85  # an error that a finer level leaves above this share of the last is not the grid's
_STALLED_TOLERANCES = 10  # and is accepted, if it is within so many tolerances
_POINTS_A_MACH = 0.12  # with no mode to judge by, the share of points that is added for each unit of Mach number
_FADING_SAMPLES = 25  # stations at which a varying edge is tested for the need to fade
_MOST_CONCAVE = 0.4  # the top's height over a concave wall's radius, above which the curvature fades with height
_LARGE_GRID = 300  # points from which a grid is compared with a coarser one, which costs less and is as telling
_MEASURE_TOLERANCE = 1e-5  # of Newton's iteration. What it leaves, about the square, is far below any grid's error


@dataclass(frozen=True)
class GridErrors:
    """Estimated errors in the log of the amplitude, and where each grows fastest."""

    spacing: float
    spacing_at: float
    height: float
    height_at: float
    span: float = 0.0  # from the points along z, on planes
    span_at: float = 0.0


def search_grid(flow: BaseFlow, wave: Wave, start: float, end: float) -> Grid:
    """A grid that is generous in height and modest in points, for before the mode is known."""
    thin, thick = sorted([flow.thickness(start), flow.thickness(end)])
    edge = flow.edge(start)
    # Slow flows need their points at the wall, fast ones at the edge of the layer.
    y_half = np.sqrt(thin * thick) * (_SLOW_HALF + outward_shift(edge.mach))
    wavenumber = np.hypot(_SLOWNESS * abs(wave.omega.real) / max(edge.u, flow.edge(end).u), wave.beta)
    y_max = min(
        _LAYER_HEIGHT * thick + (_DECAY_LENGTHS + _SONIC_DECAY_LENGTHS * min(edge.mach, 1)) / wavenumber,
        _TALLEST * thick,
    )
    ny = _SEARCH_POINTS * (thick / thin) ** 0.25 * max(1, edge.mach / _SHARP_EDGE_MACH) * reynolds_sharpness(flow, end)
    return Grid(int(ny), _rounded(y_half), _rounded(y_max))


def grid_from(given: settings.GridSettings, search: Grid) -> Grid:
    """The case's own grid, with what it leaves out taken from another."""
    y_half = given.y_half or min(search.y_half, (given.y_max or np.inf) / _LARGEST_HALF)
    grid = Grid(given.ny or search.ny, y_half, given.y_max or max(search.y_max, _LEAST_HEIGHT * y_half))
    if grid.y_max < 2 * grid.y_half:
        raise InputError(f"grid.y_max ({grid.y_max:g}) must be at least twice grid.y_half ({grid.y_half:g}).")
    return replace(grid, contour_from=search.contour_from)


def choose_grid(
    given: settings.GridSettings,
    search: System,
    track: Track,
    tolerance: float,
    comm: MPI.Intracomm,
    crowd: bool = True,
) -> tuple[Grid, GridErrors]:
    """Fill in what the case leaves out, refining until the tracked mode meets the tolerance. Collective.

    If points alone will not do and `crowd` allows it, they are moved towards the wall, as a cold one needs.
    """
    grid = grid_from(given, search.grid)
    goal = SHARE_OF_TOLERANCE * tolerance
    for _ in range(_MOST_ROUNDS):
        errors = grid_errors(search, grid, track, comm)
        better = grid
        if errors.height > goal and given.y_max is None:
            better = replace(better, y_max=2 * grid.y_max)
        if errors.spacing > goal and given.ny is None:
            growth = min(_POINTS_MARGIN * (errors.spacing / goal) ** 0.25, _MOST_GROWTH)
            better = replace(better, ny=min(int(grid.ny * growth), _MOST_POINTS))
        if better == grid:
            break
        grid = better
    else:
        errors = grid_errors(search, grid, track, comm)
    if crowd and errors.spacing > tolerance and given.y_half is None and given.ny is None:
        crowded = replace(grid, y_half=_rounded(grid.y_half / _CROWDING))
        if (others := grid_errors(search, crowded, track, comm)).spacing < errors.spacing:
            return crowded, others
    return grid, errors


def grid_for_branch(
    given: settings.GridSettings, tracker: ModeTracker, branch: ModeBranch, start: float, end: float, finer: int = 0
) -> tuple[System, GridErrors]:
    """The equations of a study's march, on the coarsest of the nested grids that gives the branch's own growth.

    The waves of a study then share their assembly. `finer` is the number of levels to skip.
    """
    flow, track, (x, _, factors) = tracker.flow, branch.track, branch.track.growth
    growing = track.between(track.neutral_point(), x[factors.argmax()] if factors.any() else end).x
    places = growing[np.unique(np.linspace(0, len(growing) - 1, _BRANCH_SAMPLES).round().astype(int))]
    is_radiating, last = radiates(flow, branch.wave, track, while_growing=True), np.inf
    for level in range(min(branch.level + finer, FINEST_LEVEL + 1), FINEST_LEVEL + 2):
        own = tracker.grids.grid(branch.centre, level)
        y_half = given.y_half or min(own.y_half, (given.y_max or np.inf) / _LARGEST_HALF)
        height = sponge_height(flow, start, end) if is_radiating else own.y_max
        grid = Grid(given.ny or own.ny, y_half, given.y_max or max(height, _LEAST_HEIGHT * y_half))
        system = System(flow, branch.wave, grid, fading=True, revisited=True)
        system = with_sponge(system, track) if is_radiating else system
        system.mesh.profiles(places.tolist(), parallel=True)
        # Sound that is all but free reaches any top, and its eigenvalue then depends on an echo that a march outruns.
        decay = np.array([LocalProblem(system, place).decay_rate(complex(track.alpha(place))) for place in places])
        rates = np.array([_measure(system, place, track)[0] for place in places]) + track.alpha(places).imag
        rates = np.where(is_radiating | (decay * grid.y_max > _BOUND_DECAY), rates, 0)
        error, worst = accumulate(places, np.column_stack([rates, 0 * places]))
        # An error that more points do not lower is that of the track itself.
        if error <= tracker.tolerance or given.ny or _STALLED * last < error < _STALLED_TOLERANCES * tracker.tolerance:
            break
        last = error
    return system, GridErrors(float(np.hypot(error, branch.error)), worst, 0.0, worst)


def grid_without_mode(given: settings.GridSettings, search: Grid, tolerance: float, mach: float) -> Grid:
    """With no mode to refine it on, a generous grid. The error monitor judges it by the marched state."""
    y_half = given.y_half or min(search.y_half, (given.y_max or np.inf) / _LARGEST_HALF)
    ny = given.ny or int(search.ny * (1 + _POINTS_A_MACH * mach) * max(DEFAULT_TOLERANCE / tolerance, 1) ** 0.25)
    return Grid(ny, y_half, given.y_max or max(search.y_max, _LEAST_HEIGHT * y_half))


def needs_fading(flow: BaseFlow, height: float, start: float, end: float) -> bool:
    """Whether a grid reaches so high that the edge's gradients and curvature cannot be carried on to its top."""
    for x in np.geomspace(start, end, 1 if flow.uniform_edge else _FADING_SAMPLES):
        top = flow.profile(x, np.array([height]))
        if abs(top["v"][0]) > _FASTEST_INFLOW * top["u"][0] or top.wall.curvature * height < -_MOST_CONCAVE:
            return True
    return False


def grid_errors(search: System, grid: Grid, track: Track, comm: MPI.Intracomm) -> GridErrors:
    """Compare the mode on this grid with the mode on a finer and on a taller one, at a few stations."""
    ratio = _REFINEMENT if grid.ny < _LARGE_GRID else 1 / _REFINEMENT
    base = grid if grid.ny < _LARGE_GRID else replace(grid, ny=int(grid.ny * ratio))
    # It has the same spacing at the wall.
    taller = replace(base, y_half=grid.y_half / (1 - grid.y_half / grid.y_max), y_max=2 * grid.y_max)
    grids = dict.fromkeys([grid, replace(grid, ny=int(grid.ny * ratio)), taller])
    systems = {item: search.on_grid(item) for item in grids}
    x = _bound_stretch(search, track)
    x = x[np.unique(np.linspace(0, len(x) - 1, _SAMPLES).round().astype(int))]
    for system in systems.values() if comm.size == 1 else ():
        system.mesh.profiles(x.tolist(), parallel=True)
    jobs = [(item, float(place)) for item in grids for place in x]
    measured = np.array(shared_map(comm, lambda job: _measure(systems[job[0]], job[1], track), jobs))
    own, other, high = measured.reshape(3, len(x), 2)
    spacing, spacing_at = accumulate(x, own - other)
    height, height_at = accumulate(x, (own if base == grid else other) - high)
    return GridErrors(spacing / abs(1 - ratio**-4), spacing_at, height, height_at)


def _bound_stretch(search: System, track: Track) -> RealArray:
    """The tracked stations at which the mode does not radiate sound.

    The eigenvalue of one that does depends on the echo from the top, which a growing wave outruns.
    """
    bound = [
        bool(search.sponge or search.grid.contour_from) or abs(relative_mach(search.flow, search.wave, x, alpha)) < 1
        for x, alpha in zip(track.x, track.alphas, strict=True)
    ]
    return track.x[bound] if any(bound) else track.x[:1]


def _measure(system: System, x: float, track: Track) -> tuple[float, float]:
    """The mode's growth rate, and the log of its wall pressure over its largest u."""
    problem = LocalProblem(system, x)
    mode = problem.refine(track.guess(problem), _MEASURE_TOLERANCE)
    if mode is None:
        return np.nan, np.nan
    u_max, p_wall = amplitudes(system, mode.vector)
    return -mode.alpha.imag, float(np.log(p_wall / u_max))


def accumulate(x: RealArray, differences: RealArray) -> tuple[float, float]:
    """The worst error in log amplitude that these differences in rate and shape add up to."""
    rate, shape = differences.T
    if np.isnan(rate).any():  # the mode does not even exist on one of the grids
        return 1.0, float(x[np.isnan(rate).argmax()])
    growth = cumulative_trapezoid(rate, x, initial=0)
    return float(np.abs(growth).max() + np.abs(shape).max()), float(x[np.abs(rate).argmax()])


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
