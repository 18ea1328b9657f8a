"""Choosing a plane's points along y and z from the flow, and measuring what they cost in accuracy."""

from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.case.settings import GridSettings
from owns_hpc.flow.grid import Grid
from owns_hpc.flow.planes.streaks import Streaks
from owns_hpc.linalg.eigen import Mode
from owns_hpc.linalg.sharing.teams import Teams
from owns_hpc.modes.continuation import Eigenpair, Track
from owns_hpc.modes.planes.local import PlaneProblem
from owns_hpc.modes.planes.search import PlaneMode, extended
from owns_hpc.modes.search import NoModeError
from owns_hpc.operators.planes.system import PlaneSystem
from owns_hpc.planning.resolution import GridErrors, grid_from

_SHARE_OF_TOLERANCE = 0.5  # for each of ny, nz and y_max. A plane's cost goes as the cube of nz, so it is generous
_SEARCH_SHARE = 0.62  # of a line's points along y, on which modes are sought
_SEARCH_HARMONIC = 0.01  # of the strongest harmonic of the flow: the search holds those that are stronger
_FEWEST_NZ, _MOST_SEARCH_NZ = 12, 32
_MOST_NZ, _MOST_NY = 96, 401  # of a grid chosen here
_NZ_RATIO, _NY_RATIO = 1.3, 1.4  # between grids that are compared
_LEAST_MORE_NZ = 4  # so that even a tiny grid is compared with one that has two more harmonics
_DAMPED_NZ = 2  # times the search's: the most that are spent on a mode that never grows
_NZ_MARGIN = 1.3  # the gap to the next grid along z is taken to show this much less than the whole error
_NY_MARGIN = 1.05  # on the points that the fourth-order estimate asks for
_MOST_ROUNDS = 4  # along y
_SAMPLES = 4  # stations at which a grid is judged
_FEWEST_RADIANS = 40  # a shorter march is judged as if it were so long, so that one eigenvalue is exact too
_MEASURE_TOLERANCE = 1e-6  # relative, of an eigenvalue
_LIKE_SHAPE = 0.6  # the modal correlation below which an iteration on another grid has found another mode
_FAITHFUL = 0.01  # of the wavenumber: a track that is further from the marching grid's mode is followed again


def search_points(streaks: Streaks, start: float, end: float) -> int:
    """Along z. A mode has about as many harmonics as the flow whose shear it feeds on."""
    sizes = streaks.sizes(start, end)
    needed = np.flatnonzero(sizes > _SEARCH_HARMONIC * sizes.max()).max(initial=0) + 2
    return int(np.clip(2 * needed + 2, _FEWEST_NZ, _MOST_SEARCH_NZ))


def search_plane(given: GridSettings, line: Grid, nz: int) -> tuple[Grid, int]:
    """From the grid on which the mean flow's modes would be sought. It is no finer than the case's own."""
    grid = replace(line, ny=int(_SEARCH_SHARE * line.ny))
    return grid_from(given, grid) if (given.ny or np.inf) <= grid.ny else grid, min(given.nz or nz, nz)


def choose_plane(
    given: GridSettings, mode: PlaneMode, judged: Track, tolerance: float, teams: Teams
) -> tuple[PlaneSystem, GridErrors, PlaneMode]:
    """Fill in what the case leaves out, refining until the mode meets the tolerance over `judged`. Collective.

    The errors along y and z are independent, so each is measured with the other coarse. The mode comes back too,
    followed again if the search had too few points for it.
    """
    search, goal = mode.search, _SHARE_OF_TOLERANCE * tolerance
    gauge, nz = _Gauge(search, judged, teams), given.nz or search.span.nz
    most = _MOST_NZ if judged.alphas.imag.min() < 0 else _DAMPED_NZ * search.span.nz
    while True:
        finer = 2 * int(np.ceil(max(_NZ_RATIO * nz, nz + _LEAST_MORE_NZ) / 2))
        span, span_at = gauge.gap((search.grid, nz), (search.grid, finer))
        if given.nz or _NZ_MARGIN * span <= goal or finer > most:
            break
        if gauge.is_lost(search.grid, nz) and gauge.is_lost(search.grid, finer):
            raise lost_mode(complex(judged.alphas[judged.alphas.imag.argmin()]))
        nz = finer
    gap = np.abs(gauge.alphas(search.grid, nz) / judged.alpha(gauge.x) - 1)
    if np.nanmax(gap, initial=0) > _FAITHFUL:
        search, stations = search.on_grid(search.grid, nz), mode.track.x[[0, -1]]
        start = gauge.eigenpair(
            search.grid, nz, int(np.where(np.isnan(gap), np.inf, judged.alpha(gauge.x).imag).argmin())
        )
        mode = extended(PlaneMode(search, Track.of([start])), stations, teams)

    coarse, grid = search.span.nz, grid_from(given, search.grid)
    low = replace(grid, ny=min(grid.ny, search.grid.ny))
    while True:
        height, height_at = gauge.gap((low, coarse), (_taller(low), coarse))
        if given.y_max or height <= goal or low.y_max > 3 * grid.y_max:
            break
        low = replace(low, y_max=2 * low.y_max)
    grid, (fewer, more) = replace(grid, y_max=low.y_max), (grid.ny, int(_NY_RATIO * grid.ny))
    for _ in range(_MOST_ROUNDS):
        between, spacing_at = gauge.gap(*((replace(grid, ny=ny), coarse) for ny in (fewer, more)))
        if not given.ny and all(gauge.is_lost(replace(grid, ny=ny), coarse) for ny in (fewer, more)):
            raise lost_mode(complex(judged.alphas[judged.alphas.imag.argmin()]))
        constant = between / (fewer**-4.0 - more**-4.0)
        wanted = given.ny or int(np.clip(_NY_MARGIN * (constant / goal) ** 0.25, grid.ny, _MOST_NY))
        if wanted <= _NY_RATIO * more:
            break
        fewer, more = more, min(wanted, 2 * more)
    errors = GridErrors(constant / wanted**4, spacing_at, height, height_at, _NZ_MARGIN * span, span_at)
    return search.on_grid(replace(grid, ny=wanted), nz), errors, mode


def lost_mode(alpha: complex) -> NoModeError:
    return NoModeError(
        f"no growing mode was found. One near alpha = {alpha:.5g} is not there on finer grids, so it was the coarse "
        "grid's own. The plane is probably stable to this wave: try other frequencies with `owns sweep`."
    )


def _taller(grid: Grid) -> Grid:
    """About twice as tall. It has the same points and a few more, so that a coarse grid's own error does not show."""
    scale = grid.y_half * grid.y_max / (grid.y_max - 2 * grid.y_half or 1e-9 * grid.y_max)
    infinity = (grid.ny - 1) * (1 + scale / grid.y_max)  # the index at which Malik's heights would reach it
    last = grid.ny - 1 + min(round((infinity - grid.ny + 1) / 2), grid.ny)
    if last < grid.ny:
        return replace(grid, y_half=grid.y_half / (1 - grid.y_half / grid.y_max), y_max=2 * grid.y_max)
    return Grid(last + 1, scale * last / (2 * infinity - last), scale * last / (infinity - last))


class _Gauge:
    """One mode at a few stations, on any grid."""

    def __init__(self, search: PlaneSystem, track: Track, teams: Teams) -> None:
        self._search, self._teams = search, teams
        chosen = np.unique(np.abs(track.x[:, None] - np.linspace(track.x[0], track.x[-1], _SAMPLES)).argmin(axis=0))
        self.x: RealArray = track.x[chosen]
        self._starts = [track.eigenpairs[index] for index in chosen]
        self._found: dict[tuple[Grid, int], list[Eigenpair | None]] = {(search.grid, search.span.nz): [*self._starts]}

    def eigenpair(self, grid: Grid, nz: int, index: int) -> Eigenpair:
        return self._found[grid, nz][index] or self._starts[index]

    def alphas(self, grid: Grid, nz: int) -> ComplexArray:
        """NaN where the mode is not found on that grid."""
        if (grid, nz) not in self._found:
            system = self._search.on_grid(grid, nz)
            # The finest span so far gives the best start.
            best = max((key for key in self._found if key[1] <= nz), key=lambda key: key[1], default=None)
            starts = [self.eigenpair(*best, k) if best else start for k, start in enumerate(self._starts)]
            self._found[grid, nz] = self._teams.map(lambda start: self._refined(system, start), starts)
        return np.array([pair.mode.alpha if pair else np.nan for pair in self._found[grid, nz]], complex)

    def _refined(self, system: PlaneSystem, start: Eigenpair) -> Eigenpair | None:
        problem = PlaneProblem(system, start.x, self._teams)
        shape = problem.adopt(start.mode.vector, start.heights)
        mode = problem.refine(Mode(start.mode.alpha, shape), _MEASURE_TOLERANCE)
        is_same = mode is not None and problem.correlation(mode.vector, shape) > _LIKE_SHAPE
        return Eigenpair(start.x, mode, problem.heights) if mode and is_same else None

    def is_lost(self, grid: Grid, nz: int) -> bool:
        """Whether the mode is missing from a grid even where it grows most."""
        return bool(np.isnan(self.alphas(grid, nz)[np.argmin([start.mode.alpha.imag for start in self._starts])]))

    def gap(self, one: tuple[Grid, int], other: tuple[Grid, int]) -> tuple[float, float]:
        """The error in log amplitude that the difference between two grids adds up to, and where it is largest."""
        alphas = self.alphas(*one)
        difference = alphas - self.alphas(*other)
        known = ~np.isnan(difference)
        if self.is_lost(*one) or self.is_lost(*other):
            return 1.0, float(self.x[(~known).argmax()])
        x, alphas, difference = self.x[known], alphas[known], difference[known]
        unmarched = np.maximum(_FEWEST_RADIANS / np.abs(alphas) - np.ptp(self.x), 0)
        error = np.abs(cumulative_trapezoid(difference.imag, x, initial=0)).max() + np.abs(difference * unmarched).max()
        return float(error), float(x[np.abs(difference).argmax()])
