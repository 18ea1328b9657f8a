"""Marching the waves that make an envelope. A march has leaders of its own, so its ridges are followed too."""

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import RealArray
from owns_hpc.progress import now_doing
from owns_hpc.results.envelope import growing_families
from owns_hpc.results.outcomes import Outcome, WaveKey
from owns_hpc.studies.envelopes.ridges import LEAST_N, GridNode, Ridges
from owns_hpc.studies.envelopes.wave_grid import COARSE
from owns_hpc.studies.envelopes.wave_search import WaveSearch

_CONTENDING = 0.8  # of the score that decides the verdict: a ridge that is lower cannot be refined up to it
_LEAST_SCORE = 0.02  # a lower envelope is as good as none
_TRIAL = 4  # marches, of the waves that matter most, which show whether this layer can be marched at all
_DRAWN_SLACK = 1.5  # the drawn envelope may err by this many times what local theory's does, and its low parts by more
_GAP_SHARE = 0.5  # of its depth below the deciding score, that the envelope may err by away from the deciding station
_LOW_SLACK = 3  # the further factor on that error where a family's envelope is below half of the top


class MarchedSearch:
    """Every method is collective."""

    def __init__(self, local: WaveSearch) -> None:
        self.local, self.marcher = local, local.marcher
        self.ridges = Ridges(self.marcher.sweep, local.ridges.error)

    def run(self) -> None:
        """March enough of local theory's leaders to draw each envelope, and then where the verdict is decided."""
        index, outcomes = self.local.ridges.decisive_station()[0], self.local.ridges.outcomes
        drawn = sorted(
            self._drawn(), key=lambda place: -np.nan_to_num(outcomes[place[0].wave(place[1])].n_factor[index])
        )
        for batch in (drawn[:_TRIAL], drawn[_TRIAL : 3 * _TRIAL], drawn[3 * _TRIAL :]):
            if not self.has_given_up:
                self._add(batch)
        while not (self.local.is_exhausted or self.has_given_up) and (asked := self.wanted()[0]):
            self.local.require(asked)
            self._add(list(asked))

    @property
    def has_given_up(self) -> bool:
        """Whether so many marches have failed that more would only take time."""
        trusted = [outcome.trusted for outcome in self.ridges.outcomes.values()]
        return trusted.count(False) > max(_TRIAL - 1, trusted.count(True))

    def wanted(self) -> tuple[dict[GridNode, GridNode], RealArray]:
        """The places to march next, and what they might add to the envelope at each station."""
        ridges, asked = self.ridges, dict[GridNode, GridNode]()
        (index, crosses), envelope = ridges.decisive_station(), ridges.envelope()
        deciding, gains = min(envelope[index], ridges.level), np.zeros(len(envelope))
        # Elsewhere it is enough to know that the envelope stays below the score that decides.
        tolerance = np.maximum(ridges.loose(envelope), _GAP_SHARE * (deciding - envelope))
        tolerance[index + 1 if crosses else len(envelope) :] = np.inf
        for grid in ridges.scores:
            more, own = ridges.wanted(
                grid, ridges.tightened(tolerance), _CONTENDING * max(deciding, _LEAST_SCORE), COARSE // 2
            )
            asked, gains = asked | more, np.maximum(gains, own)
        return asked, gains

    def _drawn(self) -> list[GridNode]:
        """For each family, the fewest waves whose envelope is within the tolerance of them all."""
        local, chosen = self.local.ridges, list[GridNode]()
        # A stationary wave lies among the travelling ones too. Its own grid comes last here, and so claims it.
        grids = sorted(local.scores, key=lambda grid: not grid.slope)
        places = {grid.wave(node): (grid, node) for grid in grids for node in local.scores[grid]}
        sweep, tolerance = local.sweep(), self.local.tolerance()
        top = min(sweep.envelope().max(), local.level)
        for family in growing_families(sweep):
            table = np.nan_to_num([sweep.outcomes[key].share(family) for key in sweep.waves])
            envelope, picked = table.max(axis=0), list[int]()
            needed = np.where(
                envelope > LEAST_N, envelope - np.where(envelope > top / 2, 1, _LOW_SLACK) * _DRAWN_SLACK * tolerance, 0
            )
            needed[envelope.argmax()] = (
                envelope.max() - tolerance[envelope.argmax()] - local.error if envelope.max() > LEAST_N else 0
            )
            while (short := table[picked].max(axis=0, initial=0) < needed).any():
                picked.append(int((table[:, short] >= needed[short]).sum(axis=1).argmax()))
            chosen += [places[sweep.waves[index]] for index in picked or [int(table.max(axis=1).argmax())]]
        return chosen

    def _add(self, places: list[GridNode]) -> None:
        keys = {place: place[0].wave(place[1]) for place in places}
        new = [
            key for key in dict.fromkeys(keys.values()) if self.local.branches[key] and key not in self.ridges.outcomes
        ]
        new.sort(key=self._cost, reverse=True)  # dealt out in turn, they then give the ranks even shares
        outcomes = self.ridges.outcomes | dict(zip(new, self.local.shared(self._march, new), strict=True))
        for place, key in keys.items():
            self.ridges.add(place, outcomes.get(key), self.local.ridges.outcomes.get(key))

    def _cost(self, key: WaveKey) -> int:
        """A wave's stations, counted twice if it is oblique, since it then has one more variable."""
        spans = np.searchsorted(self.marcher.grid.x, [branch.track.lifetime() for branch in self.local.branches[key]])
        return int(np.diff(spans).sum()) * (2 if key[1] else 1)

    def _march(self, key: WaveKey) -> Outcome | None:
        parts, branches = self.marcher.parts, self.local.branches[key]
        now_doing(f"{self.local.title}marching the leading waves, {len(self.ridges.outcomes)} so far")
        name = ("marched", key, len(branches))
        if (outcome := parts.outcome(name) if parts else None) is None:
            outcome = self.marcher.marched(key, branches, MPI.COMM_SELF)
            if outcome.status == "pending":
                return None
            if parts:
                parts.save(name, outcome._asdict())
        return outcome
