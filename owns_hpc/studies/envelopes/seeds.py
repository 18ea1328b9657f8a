"""The modes of listed waves. A few seed waves are searched with no guess, and the rest take over their branches."""

import numpy as np
from mpi4py import MPI

from owns_hpc.linalg.sharing.ranks import attempt, shared_map
from owns_hpc.modes.branch import ModeBranch
from owns_hpc.progress import now_doing
from owns_hpc.results.outcomes import WaveKey
from owns_hpc.studies.envelopes.one_wave import Marcher

_SEED_SPACING = 0.5  # between the waves whose modes are sought with no guess, as a logarithm
_B_OVER_F = 2.5  # of a wave at 45 degrees that moves at 0.4 of the stream's speed
_NEIGHBOUR_REACH = 2.5  # in those spacings: a seed that is further off is too unlike a wave to lend it a mode
_CLEAR_GROWTH = 1  # in N: a wave between two seeds that gain this much must have a mode too


class ContinuationSeeds:
    """Making one is collective. Each seed is also given the branches of the seeds beside it, by a second route."""

    def __init__(self, marcher: Marcher, waves: list[WaveKey], comm: MPI.Intracomm) -> None:
        self._marcher, self._tracker, keys = marcher, marcher.grid.tracker, list[WaveKey]()
        self._h3 = float(self._tracker.flow.h3(self._tracker.stations[-1] * 0.7 + self._tracker.stations[0] * 0.3))
        for wave in waves:
            if all(self._distance(wave, seed) > _SEED_SPACING for seed in keys):
                keys.append(wave)
        now_doing("looking for the waves' modes")
        self._seeds: dict[WaveKey, list[ModeBranch]] = {}
        for work in (self._scanned, self._completed):
            found = shared_map(comm, lambda key, work=work: attempt(lambda: work(key)), keys)  # type: ignore[misc]
            self._seeds = {key: own for key, own in zip(keys, found, strict=True) if isinstance(own, list)}
            keys = list(self._seeds)

    def branches(self, key: WaveKey) -> list[ModeBranch]:
        """As `ModeTracker.branches` gives them. A wave that does not lie between two seeds is scanned for too."""
        if key in self._seeds:
            return self._seeds[key]
        near = self._nearest(key)
        offsets = [self._offset(key, seed) for seed in near]
        is_between = len(near) == 2 and (offsets[0] * offsets[1].conjugate()).real < 0
        neighbours = [branch for seed in near for branch in self._seeds[seed]]
        return self._tracker.branches(self._marcher.wave(key), neighbours, scan=not is_between)

    def has_growing_neighbours(self, key: WaveKey) -> bool:
        near = self._nearest(key)
        return len(near) == 2 and all(
            self._seeds[seed] and self._seeds[seed][0].n_factor > _CLEAR_GROWTH for seed in near
        )

    def _scanned(self, key: WaveKey) -> list[ModeBranch]:
        return self._tracker.branches(self._marcher.wave(key))

    def _completed(self, key: WaveKey) -> list[ModeBranch]:
        neighbours = [branch for seed in self._nearest(key) for branch in self._seeds[seed]]
        known = [branch for branch in self._seeds[key] if branch.n_factor]
        return self._tracker.carried(self._marcher.wave(key), neighbours, known)[0] or self._seeds[key]

    def _nearest(self, key: WaveKey) -> list[WaveKey]:
        near = (
            seed for seed in self._seeds if seed != key and self._distance(key, seed) < _NEIGHBOUR_REACH * _SEED_SPACING
        )
        return sorted(near, key=lambda seed: self._distance(key, seed))[:2]

    def _offset(self, first: WaveKey, second: WaveKey) -> complex:
        """The log of the ratio of two waves' lengths, and as its imaginary part, the angle between them."""
        one, other = (complex(_B_OVER_F * f, b / self._h3) for f, b in (first, second))
        return complex(np.log(other / one)) if one and other and bool(first[0]) == bool(second[0]) else complex(np.inf)

    def _distance(self, first: WaveKey, second: WaveKey) -> float:
        return abs(self._offset(first, second))
