"""Finding a wave's mode branches. Every march and every study gets its modes here.

There are two routes, which share no continuation: a scan of stations with no guess, and carrying a mode over from a
neighbouring wave. A branch that one route loses, the other usually finds.
"""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.flow.base import BaseFlow
from owns_hpc.linalg.eigen import Mode
from owns_hpc.modes.branch import ModeBranch
from owns_hpc.modes.continuation import Continuation, Eigenpair, Track
from owns_hpc.modes.families import families_of
from owns_hpc.modes.grids import FINEST_LEVEL, LEVEL_RATIO, MACK_MACH, NestedGrids
from owns_hpc.modes.local import LocalProblem
from owns_hpc.modes.neighbours import carried_over
from owns_hpc.modes.search import discrete_modes
from owns_hpc.operators.system import System, Wave

SAME_MODE = 0.01  # the relative gap within which eigenvalues from two grids are of one mode
_COLD_LEVEL = 3  # a search over a cold wall starts here, since coarser grids miss its Stokes layer
# A wave's size is omega / U, or a share of beta, times the layer's thickness. No instability lies outside these sizes.
_SMALLEST_SIZE, _LARGEST_SIZE = 0.02, 8.0
MACK_SIZE = 1.5  # Mack modes lie above it
_SCAN_SPACING = 0.22  # in log x: about a third of the shortest stretch over which a wave gains 1 in N
_MACK_SCAN_SPACING = 0.08  # in the log of the size, since a Mack mode's band is narrow
_SCAN_EVERY = 3  # of the stations, where they crowd because the layer's shape changes
_SUSPECT_SHARE = 0.3  # a wave that gains less than this share of its neighbour's N is scanned for too
_NOTABLE_GAIN = 0.3  # and so is one to which an interval with this gain in N could not be carried
_MOST_DAMPED_TRIES = 4  # damped modes that are tried in turn, until one can be followed
_BETA_SHARE = 0.4  # that share of beta: about a wave's phase speed over U, so that both measures of size agree
_CLOSENESS = 0.01  # of the wavenumber: what a step may miss its prediction by, where the grid changes along x too
_AMPLE = 0.2  # of the tolerance: after a neighbour with less error, a wave starts one level coarser
_STEADY_SHAPE_MACH = 5  # from it on, `_SCAN_EVERY` does not apply: stations crowd there for the wave's sharp peak
_SAME_SHAPE = 0.9  # the modal correlation below which a mode on another grid is another mode
_MOST_SHORTFALL = 20  # the error over the tolerance that one jump in level may answer. A larger estimate is unsound
_JUDGED_SHARES = (0.3, 0.8)  # of the way through a mode's growth, where the grid's error is sampled
_LEAST_SIZE = 0.1  # of beta: the scale on which eigenvalues are compared where alpha is near 0
_SAME_N = 0.02  # two tracks of one mode may differ by this in N, through their grids
_ASSEMBLED_TOGETHER = 20  # stations, which cost about twice as much as one
_KEPT_SYSTEMS = 64  # a wave's own grids, and those of the neighbour that lends it a mode
_KEPT_SEARCHES = 256  # those of one round of scans, some of which are then followed


class ModeTracker:
    """A flow, the stations at which modes are followed in it, and the error in N that grids may leave."""

    def __init__(self, flow: BaseFlow, stations: RealArray, tolerance: float) -> None:
        self.flow, self.stations, self.tolerance = flow, stations, tolerance
        self.grids = NestedGrids(flow, stations)
        self._search_level = _COLD_LEVEL * self.grids.cold
        self._system = lru_cache(_KEPT_SYSTEMS)(partial(System, flow, fading=True, revisited=True))
        self._searched: dict[tuple[Wave, float], list[Eigenpair]] = {}
        self._ends_of_growth: dict[tuple[Wave, float, int], float] = {}

    def problem(self, wave: Wave, level: int, x: float) -> LocalProblem:
        """The other stations on its grid will soon be needed too, and they are assembled much faster together."""
        system = self._system_at(wave, level, x)
        if not system.mesh.holds(x, parallel=True) and x in self.stations:
            nearest = self.stations[np.abs(np.log(self.stations / x)).argsort()[:_ASSEMBLED_TOGETHER]].tolist()
            system.mesh.profiles([own for own in nearest if self._system_at(wave, level, own) is system], parallel=True)
        return LocalProblem(system, x)

    def _system_at(self, wave: Wave, level: int, x: float) -> System:
        """In a supersonic stream the normal is a complex contour, so that no sound echoes from the top."""
        return self._system(wave, self.grids.grid(x, level, self.grids.supersonic and bool(wave.omega)))

    def continuation(self, wave: Wave, level: int) -> Continuation:
        return Continuation(partial(self.problem, wave, level), self.stations, closeness=_CLOSENESS, persistent=True)

    def search(self, wave: Wave, x: float) -> list[Eigenpair]:
        """The unstable modes at a station, or else the least damped. It needs no guess."""
        if (found := self._searched.pop((wave, x), None)) is None:
            problem = self.problem(wave, self._search_level, x)
            found = [Eigenpair(x, mode, problem.heights) for mode in discrete_modes(problem)]
        self._searched[wave, x] = found
        if len(self._searched) > _KEPT_SEARCHES:
            del self._searched[next(iter(self._searched))]
        return list(found)

    def branches(self, wave: Wave, neighbours: Sequence[ModeBranch] = (), scan: bool = True) -> list[ModeBranch]:
        """The branches that grow, strongest first. If none does, the least damped; and if there is no mode, none.

        `neighbours` are branches of waves like this one. With `scan` false they are relied on, unless they fail.
        """
        found, is_doubtful = self.carried(wave, neighbours)
        damped, expected = list[Eigenpair](), max((branch.n_factor for branch in neighbours), default=0)
        if scan or is_doubtful or not found or found[0].n_factor < _SUSPECT_SHARE * expected:
            for x in self._scanned_stations(wave):
                if not self._is_explained(wave, x, found):
                    seeds = self.search(wave, x)
                    found = self.follow(wave, [seed for seed in seeds if seed.mode.alpha.imag < 0], found)
                    damped += seeds
        return found or self._least_damped(wave, damped)

    def carried(
        self, wave: Wave, neighbours: Sequence[ModeBranch], known: Sequence[ModeBranch] = ()
    ) -> tuple[list[ModeBranch], bool]:
        """The known branches and the growing ones that the neighbours' lead to; and whether any was lost on the way."""
        found, is_doubtful = list(known), False
        for neighbour in (branch for branch in neighbours if branch.n_factor):
            seeds = carried_over(self.problem, self.stations, neighbour, wave)
            level = max(neighbour.level - (neighbour.error < _AMPLE * self.tolerance), 0)
            found = self.follow(wave, [seed for seed in seeds if seed], found, level)
            lost = [own.gain for own, seed in zip(neighbour.intervals, seeds, strict=True) if not seed]
            is_doubtful |= max(lost, default=0) > _NOTABLE_GAIN
        return found, is_doubtful

    def follow(
        self, wave: Wave, seeds: Sequence[Eigenpair], known: Sequence[ModeBranch] = (), level: int = 0
    ) -> list[ModeBranch]:
        """The known branches, with that of each seed that lies on none of them, if it grows. Strongest first."""
        found = list(known)
        for seed in sorted(seeds, key=lambda seed: seed.mode.alpha.imag * seed.x**0.5):
            if any(self.lies_on(branch, seed.x, seed.mode.alpha) for branch in found):
                continue
            branch = self.branch(wave, seed, level)
            if branch and branch.n_factor and not any(self._contains(old, branch) for old in found):
                found = [old for old in found if not self._contains(branch, old)] + [branch]
        return sorted(found, key=lambda branch: -branch.n_factor)

    def extended(self, branch: ModeBranch, start: float) -> Track:
        """A branch's track, carried upstream to `start` and downstream to the end, as far as the mode lasts."""
        continuation, track = self.continuation(branch.wave, branch.level), branch.track
        x, alphas = list(track.x), list(track.alphas)
        ahead = self.stations[(self.stations < x[0]) & (np.roll(self.stations, -1) > start)][::-1]
        for way, stations in ((-1, ahead), (1, self.stations[self.stations > x[-1]])):
            problem = self.problem(branch.wave, branch.level, x[::way][-1])
            if len(stations) and (mode := problem.refine(track.guess(problem))):
                ends = list(zip(x, alphas, strict=True))[::way][-3:]
                path = [Eigenpair(place, Mode(alpha, mode.vector), problem.heights) for place, alpha in ends]
                more = continuation.walk(path, stations)[len(ends) :]
                x = (x[::way] + [pair.x for pair in more])[::way]
                alphas = (alphas[::way] + [pair.mode.alpha for pair in more])[::way]
        return Track(np.array(x), np.array(alphas))

    def open_ends(self, branch: ModeBranch) -> tuple[float, float]:
        """A guess at the N that a branch gains ahead of its track and behind it, if it ends there while it grows.

        It is taken to go on at the same rate for as long as a scan finds growth, and ahead of the flow for half its x.
        """
        (first, last), (early, late) = branch.track.x[[0, -1]], -branch.track.alphas.imag[[0, -1]]
        ahead = behind = 0.0
        if early > 0:
            start = self.end_of_growth(branch.wave, first, -1)
            ahead = early * (first - (start if start > self.stations[0] else start / 2))
        if late > 0:
            behind = late * (self.end_of_growth(branch.wave, last, 1) - last)
        return float(ahead), float(behind)

    def end_of_growth(self, wave: Wave, x: float, way: int) -> float:
        """The nearest station upstream (-1) or downstream (1) at which a scan finds no growth, or else the last."""
        if (wave, x, way) not in self._ends_of_growth:
            beyond = self.stations[way * (self.stations - x) > 0][::way].tolist()
            stable = (place for place in beyond if all(seed.mode.alpha.imag > 0 for seed in self.search(wave, place)))
            self._ends_of_growth[wave, x, way] = float(next(stable, self.stations[::way][-1]))
        return self._ends_of_growth[wave, x, way]

    def eigenpair(self, branch: ModeBranch, x: float) -> Eigenpair | None:
        """The branch's mode, with its shape, at the tracked station that is nearest to x."""
        problem = self.problem(branch.wave, branch.level, branch.track.nearest(x))
        mode = problem.refine(branch.track.guess(problem))
        return mode and Eigenpair(problem.x, mode, problem.heights)

    def size(self, wave: Wave, x: float) -> float:
        """A wave's frequency or spanwise wavenumber, in units of the layer at x."""
        speed, beta = np.hypot(*self.flow.edge(x)[:2]), wave.beta / float(self.flow.h3(x))
        return float(self.flow.thickness(x) * np.hypot(wave.omega.real / speed, _BETA_SHARE * beta))

    def _scanned_stations(self, wave: Wave) -> list[float]:
        """From the outlet upstream, wherever the wave's length is within reach of the layer's thickness."""
        chosen, last_index, last_size = list[float](), 0, 0.0
        for index, x in enumerate(self.stations[::-1].tolist()):
            size = self.size(wave, x)
            if chosen:
                may_be_mack = self.grids.mach > MACK_MACH and size > MACK_SIZE
                is_due = x < chosen[-1] * np.exp(-_SCAN_SPACING) or index == len(self.stations) - 1
                is_due |= (
                    not self.flow.uniform_edge
                    and self.grids.mach < _STEADY_SHAPE_MACH
                    and index >= last_index + _SCAN_EVERY
                )
                is_due |= may_be_mack and abs(np.log(size / last_size)) > _MACK_SCAN_SPACING
                if not (is_due and _SMALLEST_SIZE < size < _LARGEST_SIZE):
                    continue
            chosen.append(x)
            last_index, last_size = index, size
        # A mode is easier to follow into the last station, which may be close to separation, than out of it.
        return chosen[1:] + chosen[:1]

    def _is_explained(self, wave: Wave, x: float, branches: Sequence[ModeBranch]) -> bool:
        """Whether a known branch grows here, where the layer can hold only one unstable mode of this wave."""
        if self.grids.mach > MACK_MACH and self.size(wave, x) > MACK_SIZE:
            return False
        return any(own.start <= x <= own.end for branch in branches for own in branch.intervals)

    def _least_damped(self, wave: Wave, seeds: Sequence[Eigenpair]) -> list[ModeBranch]:
        """Following it shows whether it grows between the stations that were searched."""
        ranked = sorted(seeds, key=lambda seed: seed.mode.alpha.imag * self.flow.thickness(seed.x))
        for seed in ranked[:_MOST_DAMPED_TRIES]:
            if (branch := self.branch(wave, seed)) and (len(branch.track.x) > 1 or len(self.stations) == 1):
                return [branch]
        return []

    def branch(self, wave: Wave, seed: Eigenpair, level: int = 0) -> ModeBranch | None:
        """Follow a mode on ever finer grids, until the next would hardly change the N-factor."""
        best, misses = None, 0
        while level <= FINEST_LEVEL and misses <= self._search_level + 2:
            problem = self.problem(wave, level, seed.x)
            shape = problem.adopt(seed.mode.vector, seed.heights)
            mode = problem.refine(Mode(seed.mode.alpha, shape))
            if mode is None or problem.correlation(mode.vector, shape) < _SAME_SHAPE:
                level, misses = level + 1, misses + 1
                continue
            track = self.continuation(wave, level).follow_while_alive(Eigenpair(seed.x, mode, problem.heights))
            error = self._grid_error(wave, level, track)
            best = track, level, error
            if error <= self.tolerance or level == FINEST_LEVEL:
                break
            shortfall = np.log(min(error / self.tolerance, _MOST_SHORTFALL)) / (4 * np.log(LEVEL_RATIO))
            level = min(level + int(np.ceil(shortfall)), FINEST_LEVEL)
        if best is None:
            return None
        track, level, error = best
        families = families_of(partial(self.problem, wave, level), track)
        return ModeBranch(wave, track.without_shapes(), families, level, error)

    def _grid_error(self, wave: Wave, level: int, track: Track) -> float:
        """The error in N, from the growth rate on a finer grid at two stations."""
        x, _, factors = track.growth
        if not factors.any() or np.isinf(self.tolerance):
            return 0.0
        first, last = track.neutral_point(), x[factors.argmax()]
        changes = []
        for share in _JUDGED_SHARES:
            problem = self.problem(wave, level + 2, track.nearest(first + share * (last - first), self.stations))
            mode = problem.refine(track.guess(problem))
            changes.append(abs((mode.alpha - complex(track.alpha(problem.x))).imag) if mode else np.inf)
        return float(min(np.mean(changes) * (last - first) / (1 - LEVEL_RATIO**-8), factors.max()))

    def lies_on(self, branch: ModeBranch, x: float, alpha: complex) -> bool:
        """A crossflow wave's alpha can be near 0, so the gap is measured against beta too."""
        track, size = branch.track, max(abs(alpha), _LEAST_SIZE * abs(branch.wave.beta) / float(self.flow.h3(x)))
        return bool(track.x[0] <= x <= track.x[-1] and abs(track.alpha(x) - alpha) < SAME_MODE * size)

    def _contains(self, branch: ModeBranch, other: ModeBranch) -> bool:
        """Whether the other is the same mode, and adds no growth to this one."""
        return branch.n_factor >= other.n_factor - _SAME_N and all(
            self.lies_on(branch, own.centre, complex(other.track.alpha(own.centre))) for own in other.intervals
        )
