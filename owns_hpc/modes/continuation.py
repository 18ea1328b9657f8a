"""Following one mode along the surface."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from itertools import accumulate, pairwise
from math import hypot

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.curves import extrapolation_weights
from owns_hpc.linalg.eigen import Mode
from owns_hpc.modes.local import MOST_FREE_STREAM_CONTENT, LocalProblem
from owns_hpc.operators.system import System

_SAME_SHAPE = 0.97  # the modal correlation between neighbouring stations, after a full or a halved step
_LIKE_SHAPE = 0.8  # and after the shortest step, or one across a gap
_LOOSE_CLOSENESS = 0.03  # of the wavenumber, for those same steps
_MOST_HALVINGS = 3  # of a step. Shorter steps would follow an eigenvalue of a continuous branch that is crossed
_MOST_HALVINGS_WHILE_GROWING = 6  # a growing mode crosses no continuous branch, so short steps are safe
_MOST_MISSES = 6  # stations in a row, which is wider than any crossing of a continuous branch
_NEGLIGIBLE = np.log(1e5)  # below the peak
_SAMPLES_A_STEP = 6  # of the amplitude, between tracked stations
LEAD_IN = 1.0  # the log of what a wave loses between the start of its march and its neutral point
LONGEST_LEAD = 4  # that neutral point's x over the start's
_CLOSENESS = 0.002  # of the wavenumber: a step that misses its prediction by more may have changed mode
_TOLERANCE_SHARE = 0.05  # of that closeness, for Newton's iteration, which leaves about the square of its tolerance
_FEWEST_SAMPLES = 400  # of the amplitude over a whole track, so that a short one has a sharp neutral point too
_REVIVAL = 0.5  # of the N-factor: a negligible wave that regains this much counts as alive
_LEAD_MARGIN = 1.1  # on `LEAD_IN`, so that the track reaches past the place where a march will start
_DEEPEST_LEAD = 30  # in the log of the amplitude: no track is followed further upstream than such a decay


@dataclass(frozen=True)
class Eigenpair:
    """The mode at one station."""

    x: float
    mode: Mode
    heights: RealArray  # of the vector's entries, in layer thicknesses


@dataclass(frozen=True, eq=False)
class Track:
    """A mode's eigenvalues in order of x. Past the first and last, where it was lost, alpha is held."""

    x: RealArray
    alphas: ComplexArray
    eigenpairs: tuple[Eigenpair, ...] = ()  # the shapes too, if they were kept

    @classmethod
    def of(cls, eigenpairs: list[Eigenpair]) -> "Track":
        x, alphas = zip(*((pair.x, pair.mode.alpha) for pair in eigenpairs), strict=True)
        return cls(np.array(x), np.array(alphas), tuple(eigenpairs))

    @cached_property
    def _spline(self) -> CubicSpline:
        x, alpha = self.x, self.alphas
        return CubicSpline(x, alpha) if len(x) > 1 else CubicSpline([x[0], x[0] + 1], [alpha[0]] * 2)

    @cached_property
    def _integral(self) -> PPoly:
        return self._spline.antiderivative()

    def without_shapes(self) -> "Track":
        """It keeps the splines and the growth that have been worked out."""
        bare = Track(self.x, self.alphas)
        vars(bare).update(vars(self), eigenpairs=())
        return bare

    def alpha(self, x: RealArray | float) -> ComplexArray:
        return self._spline(self._inside(x))

    def _inside(self, x: RealArray | float) -> RealArray:
        return np.minimum(np.maximum(x, self.x[0]), self.x[-1])

    def slope(self, x: RealArray) -> ComplexArray:
        inside = self._inside(x)
        return np.where(inside == x, self._spline(inside, 1), 0)

    def phase(self, x: RealArray) -> ComplexArray:
        """The integral of alpha from x[0]."""
        inside = self._inside(x)
        integral = self._integral(inside) + (x - inside) * np.where(x < inside, self.alphas[0], self.alphas[-1])
        return integral - integral[0]

    def passes_through(self, x: float, alpha: complex, within: float = 1e-4) -> bool:
        return bool(self.x[0] <= x <= self.x[-1] and abs(self.alpha(x) - alpha) < within * abs(alpha))

    def nearest(self, x: float, preferred: RealArray | None = None) -> float:
        """The tracked station that is nearest to x, from among `preferred` if it has any of those."""
        shared = self.x if preferred is None else self.x[(self.x[:, None] == preferred).any(axis=1)]
        places = shared if len(shared) else self.x
        return float(places[np.abs(places - x).argmin()])

    def guess(self, problem: LocalProblem) -> Mode:
        """A start for Newton's iteration on any grid."""
        alpha = complex(self.alpha(problem.x))
        if not self.eigenpairs:
            return Mode(alpha, problem.any_shape())
        near = self.eigenpairs[int(np.abs(self.x - problem.x).argmin())]
        return Mode(alpha, problem.adopt(near.mode.vector, near.heights))

    def while_alive(self) -> "Track":
        """The track without its last stretch, if the wave is negligible there and never grows much again."""
        growth = -self.phase(self.x).imag
        reviving = growth - np.minimum.accumulate(growth) > _REVIVAL * self.n_factor()
        alive = (growth > growth.max() - _NEGLIGIBLE) | (reviving & (self.alphas.imag < 0))
        return self.between(self.x[0], self.x[np.flatnonzero(alive)[-1]] * (1 + 1e-12))

    def between(self, start: float, end: float) -> "Track":
        """The shortest part of the track that covers a stretch of x."""
        kept = slice(max(int(np.searchsorted(self.x, start, "right")) - 1, 0), int(np.searchsorted(self.x, end)) + 1)
        return Track(self.x[kept], self.alphas[kept], self.eigenpairs[kept])

    @cached_property
    def growth(self) -> tuple[RealArray, RealArray, RealArray]:
        """Close samples of x, the log of the amplitude there, and the N-factor."""
        x = np.interp(np.arange(_SAMPLES_A_STEP * len(self.x)) / _SAMPLES_A_STEP, np.arange(len(self.x)), self.x)
        x = np.union1d(x, np.linspace(self.x[0], self.x[-1], _FEWEST_SAMPLES)) if len(self.x) > 1 else x
        logs = -self.phase(x).imag
        return x, logs, logs - np.minimum.accumulate(logs)

    def n_factor(self) -> float:
        """The largest growth from any station to a later one, as a logarithm."""
        return float(self.growth[2].max())

    def neutral_point(self) -> float:
        """The x at which the largest growth begins. If there is none, the x at which the mode is least damped."""
        x, logs, factors = self.growth
        return float(x[logs[: factors.argmax() + 1].argmin()] if factors.any() else self.x[self.alphas.imag.argmin()])

    def lifetime(self) -> tuple[float, float]:
        """The stretch worth marching: from shortly ahead of the neutral point until the wave is as small again."""
        (x, logs, factors), neutral = self.growth, self.neutral_point()
        level = np.interp(neutral, x, logs)
        ahead = x[(x < neutral) & ((logs > level + LEAD_IN) | (x < neutral / LONGEST_LEAD))]
        behind = x[(x > max(x[factors.argmax()], neutral)) & (logs < min(level, level + factors.max() - LEAD_IN))]
        return float(ahead.max(initial=x[0])), float(behind.min(initial=x[-1]))


Locator = Callable[[float], LocalProblem]  # the local problem at an x


def on_one_grid(system: System) -> Locator:
    return cache(partial(LocalProblem, system))


class Continuation:
    """Follows modes over one set of stations. A step is halved if it misses its prediction by `closeness`.

    If `persistent`, a growing mode is followed in much shorter steps before it is given up.
    """

    def __init__(
        self, locate: Locator, stations: RealArray, closeness: float = _CLOSENESS, persistent: bool = False
    ) -> None:
        self.locate, self.stations, self._closeness, self._persistent = locate, stations, closeness, persistent
        self._tolerance = closeness * _TOLERANCE_SHARE

    def follow(self, x: float, mode: Mode) -> Track:
        """Track a mode both ways from one station."""
        start = Eigenpair(x, mode, self.locate(x).heights)
        forward = self.walk([start], self.stations[self.stations > x])
        backward = self.walk(forward[:3][::-1], self.stations[self.stations < x][::-1])
        return Track.of(backward[::-1] + forward[3:])

    def follow_while_alive(self, start: Eigenpair) -> Track:
        """Track a mode only from ahead of its neutral point until it has died."""

        def logs_along(path: list[Eigenpair]) -> list[float]:
            steps = ((one.x - two.x) * (one.mode.alpha + two.mode.alpha).imag / 2 for one, two in pairwise(path))
            return list(accumulate(steps, initial=0.0))

        def is_fading(path: list[Eigenpair]) -> bool:
            decay = [pair.mode.alpha.imag * pair.x**0.5 for pair in path[-2:]]
            return len(path) > 2 and decay[1] > max(decay[0], 0)

        def is_ahead(path: list[Eigenpair]) -> bool:
            logs = logs_along(path)
            rise = logs[-1] - (lowest := min(logs))
            return (
                (rise > _LEAD_MARGIN * LEAD_IN and is_fading(path))
                or rise > _DEEPEST_LEAD
                or path[-1].x < path[logs.index(lowest)].x / LONGEST_LEAD
            )

        def is_dead(path: list[Eigenpair]) -> bool:
            return is_fading(path) and (logs := logs_along(path))[-1] < min(*logs[:-1], max(logs) - LEAD_IN)

        backward = self.walk([start], self.stations[self.stations < start.x][::-1], is_ahead)
        return Track.of(self.walk(backward[::-1], self.stations[self.stations > start.x], is_dead))

    def walk(
        self, path: list[Eigenpair], stations: RealArray, done: Callable[[list[Eigenpair]], bool] = lambda path: False
    ) -> list[Eigenpair]:
        """The path, carried on over the stations until the mode is lost or `done` says so."""
        misses = 0
        for x in stations:
            # Where the mode crosses a continuous branch it mixes with that branch's eigenvalues.
            # Small steps would follow one of those, so after a miss step over the crossing instead.
            growing = self._persistent and path[-1].mode.alpha.imag < 0
            halvings = 0 if misses else _MOST_HALVINGS_WHILE_GROWING if growing else _MOST_HALVINGS
            misses = 0 if self._advance(path, float(x), halvings) else misses + 1
            if misses > _MOST_MISSES or done(path):
                break
        return path

    def _advance(self, path: list[Eigenpair], x: float, halvings: int, seen: Mode | None = None) -> bool:
        """`seen` is a mode of the layer that a longer step came to here. It may fit this step's prediction."""
        recent, strict = path[-3:], halvings > 0
        shares = extrapolation_weights([one.x for one in recent], x)
        alpha = complex(sum([one.mode.alpha * share for one, share in zip(recent, shares, strict=True)]))
        problem = self.locate(x)
        shape, size = problem.adopt(path[-1].mode.vector, path[-1].heights), hypot(abs(alpha), problem.beta)

        def fits(mode: Mode, strictly: bool) -> bool:
            closeness = self._closeness if strictly and len(recent) > 1 else _LOOSE_CLOSENESS
            is_close = abs(mode.alpha - alpha) < size * closeness
            return is_close and problem.correlation(mode.vector, shape) > (_SAME_SHAPE if strictly else _LIKE_SHAPE)

        if seen and fits(seen, strictly=True):
            path.append(Eigenpair(x, seen, problem.heights))
            return True
        found = problem.refine(Mode(alpha, shape), self._tolerance)
        if found and not self._is_of_layer(problem, found, path[-1].mode.alpha):
            if not (self._persistent and path[-1].mode.alpha.imag < 0):
                return False
            found = None
        elif found and fits(found, strict):
            path.append(Eigenpair(x, found, problem.heights))
            return True
        if not strict:
            return False
        halfway = self._advance(path, (path[-1].x + x) / 2, halvings - 1)
        return self._advance(path, x, halvings - 1 if halfway else 0, found if halfway else None)

    def _is_of_layer(self, problem: LocalProblem, mode: Mode, before: complex) -> bool:
        """On a real grid a mode that radiates is mixed with its echo, so only its vorticity can be judged."""
        if self._persistent and not problem.is_convected(mode, before):
            return False
        if problem.system.grid.contour_from:
            return problem.belongs_to_layer(mode)
        return problem.free_stream_content(mode) <= MOST_FREE_STREAM_CONTENT
