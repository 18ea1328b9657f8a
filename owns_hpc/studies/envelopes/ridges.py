"""The waves that a search has tried by one method, and those that its ridges call for next."""

from dataclasses import replace
from functools import cache

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.case.families import FAMILIES, critical_n
from owns_hpc.results.outcomes import Outcome, WaveKey
from owns_hpc.results.sweep import Sweep
from owns_hpc.studies.envelopes.wave_grid import COARSE, Node, WaveGrid, wanted

GridNode = tuple[WaveGrid, Node]  # a wave, by its grid and its node there
LEAST_N = 0.5  # below it, an envelope is not refined
SETTLED = 0.002  # of the chord, or of the distance from the layer's origin
_NOTCH_SHARE = 0.3  # of its depth below the deciding score, that the envelope may err by
_LEAST_WEIGHT = 0.2  # a family whose critical N is very high is still drawn roughly
_DRAWN_ERRORS = 5  # a drawn envelope may err by so many times one wave's error
_DRAWN_SHARE = 0.02  # and by this share of its height
_DECIDING_SHARE = 0.002  # the share where the verdict is decided


class Ridges:
    """Families are compared by their scores: N scaled as if all had the lowest critical N, which is `level`."""

    def __init__(self, empty: Sweep, error: float) -> None:
        """`error` is that which one wave's N-factor may have."""
        self.empty, self.error = empty, error
        self.outcomes: dict[WaveKey, Outcome] = {}
        self.scores: dict[WaveGrid, dict[Node, RealArray]] = {}
        critical = {name: max(critical_n(empty.case, name), 1e-9) for name in FAMILIES}
        self.level = max(min(critical.values()), _LEAST_WEIGHT * max(critical.values()))
        self.weights = {name: min(self.level / value, 1) for name, value in critical.items()}
        self._transition = cache(lambda: self.sweep().transition())

    def __contains__(self, place: GridNode) -> bool:
        return place[1] in self.scores.get(place[0], {})

    def add(self, place: GridNode, outcome: Outcome | None, stand_in: Outcome | None = None) -> None:
        """`outcome` is None for a wave that does not grow. If it is not trusted, `stand_in` shapes the ridge."""
        grid, node = place
        self._transition.cache_clear()
        if outcome is not None:
            self.outcomes[grid.wave(node)] = outcome
        shaping = outcome if outcome is None or outcome.trusted else stand_in or outcome
        self.scores.setdefault(grid, {})[node] = self._score(grid, shaping) if shaping else 0 * self.empty.x

    def sweep(self) -> Sweep:
        return replace(self.empty, waves=sorted(self.outcomes), outcomes=dict(self.outcomes))

    def envelope(self) -> RealArray:
        return np.max([0 * self.empty.x, *(score for own in self.scores.values() for score in own.values())], axis=0)

    def decisive_station(self) -> tuple[int, bool]:
        """The first station past the transition point, or else that of the highest score; and whether there is one."""
        point = self._transition()
        if not point:
            return int(self.envelope().argmax()), False
        return max(int(np.searchsorted(self.empty.x, point["x"])), 1), True

    def loose(self, envelope: RealArray) -> RealArray:
        """The error in N that a drawing of the envelope may have."""
        return _DRAWN_ERRORS * self.error + _DRAWN_SHARE * envelope

    def tightened(self, tolerance: RealArray) -> RealArray:
        """The same tolerance, with the least error where the verdict is decided."""
        (index, crosses), envelope, tolerance = self.decisive_station(), self.envelope(), tolerance.copy()
        tolerance[index] = self.error + _DECIDING_SHARE * envelope[index]
        if crosses:
            x, x_over_c = self.empty.x, self.empty.x_over_c
            step = np.diff((x / x[index] if x_over_c is None else x_over_c)[index - 1 : index + 1])[0]
            slope = abs((envelope[index] - envelope[index - 1]) / (step or 1e-300))
            tolerance[index] = np.clip(SETTLED * slope, 0.5 * self.error, 2 * self.error)
        # Between two narrow bands the envelope has a notch, in which an untried wave may get there first.
        near = slice(index if crosses else None)
        deciding = np.interp(self._transition()["x"], self.empty.x, envelope) if crosses else envelope[index]
        closest = np.maximum(_NOTCH_SHARE * (deciding - envelope[near]), tolerance[index])
        tolerance[near] = np.minimum(tolerance[near], closest)
        return tolerance

    def wanted(
        self, grid: WaveGrid, tolerance: RealArray, floor: float, first_step: int = COARSE
    ) -> tuple[dict[GridNode, GridNode], RealArray]:
        """The places to try next, each with the leader that asks for it, and what they might add to the scores."""
        scores = self.scores[grid]
        outcomes = {node: self.outcomes.get(grid.wave(node)) for node in scores}
        narrow = {node for node, outcome in outcomes.items() if outcome and outcome.family == "mack"}
        asked, gains = wanted(grid, scores, tolerance, floor, narrow, first_step)
        return {(grid, node): (grid, parent) for node, parent in asked.items()}, gains

    def _score(self, grid: WaveGrid, outcome: Outcome) -> RealArray:
        """Among travelling waves a stationary one is weighed as they are, so that their ridge has no cliff."""
        weights = self.weights | ({"stationary": self.weights["travelling"]} if grid.slope else {})
        shares = outcome.shares or {outcome.family: outcome.n_factor}
        whole = min(weights[name] for name in shares) * outcome.n_factor
        return np.nan_to_num(np.max([whole, *(weights[name] * own for name, own in shares.items())], axis=0))
