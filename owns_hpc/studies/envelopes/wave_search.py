"""Finding a flow's unstable waves by local theory, until their envelope is settled and has passed its audit."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import RealArray
from owns_hpc.linalg.sharing.ranks import shared_map
from owns_hpc.modes.branch import ModeBranch
from owns_hpc.progress import now_doing
from owns_hpc.results.outcomes import WaveKey
from owns_hpc.studies.envelopes.one_wave import Marcher, highest
from owns_hpc.studies.envelopes.ridges import LEAST_N, GridNode, Ridges
from owns_hpc.studies.envelopes.scan import TrialWaves, goertler_number
from owns_hpc.studies.envelopes.wave_grid import empty_neighbours, leaders
from owns_hpc.studies.simulation import StudyStopped

MOST_WAVES = 1500  # ten times what a swept wing needs
_FIRST_STATIONS = 9  # at which the search starts with no guess, wherever nothing is known to grow
_AUDITED_STATIONS = 8  # spread ahead of the transition point
_WEAKEST_STATIONS = 5  # and where the layer is most unstable: at its lowest shear, and its highest Goertler number
# A wave gains about its growth rate times x in N. With less than this, and less than a tenth of the highest N, it is
# not followed.
_SLIGHT_GAIN = 0.5
_SLIGHT_SHARE = 0.1  # that tenth
_LEAST_GAIN = 0.01  # and a smaller gain than this is never followed, since it is within the grids' error
# Shares of x at which oblique waves are scanned for: those that lead at x grew well ahead of it.
_OBLIQUE_STARTS = (0.15, 0.5)
_PEAK_SHARE = 0.005  # of the envelope's peak, that it may err by there, on top of one wave's error
_CONTENDING = 0.8  # of a grid's highest score: ridges above it are refined even where all are below `LEAST_N`
_RIPPLE = 1e-3  # in the shear or the Goertler number: a smaller rise is noise, and marks no peak


class WaveSearch:
    """Every method is collective, and no result depends on the number of ranks."""

    def __init__(self, marcher: Marcher, comm: MPI.Intracomm, title: str = "") -> None:
        self.marcher, self.comm, self.tracker, self.title = marcher, comm, marcher.grid.tracker, title
        self.trial_waves, self.ridges = TrialWaves(self.tracker), Ridges(marcher.sweep, marcher.grid.tolerance)
        self.branches: dict[WaveKey, list[ModeBranch]] = {}  # those that grow, of every wave that has been tried
        self.has_seen_a_mode = False
        # Growth that a scan found and that could not be followed: the wave, where it starts and ends, and its rate.
        self.unexplained: list[tuple[WaveKey, float, float, float]] = []
        self._carried: set[tuple[WaveKey, WaveKey]] = set()  # each wave, with one whose branches it was given
        self._scanned: dict[tuple[WaveKey, float], list[complex]] = {}

    @property
    def is_exhausted(self) -> bool:
        return len(self.branches) > MOST_WAVES

    def run(self) -> None:
        """Start from a few stations and follow the ridges. Then audit the envelope, until that finds nothing new."""
        stations = self.tracker.stations
        first = _spread(stations, _FIRST_STATIONS)
        for places in (first[-2:-1], first[-5:-4], first):
            self._start_from(places, audit=False)
            self._climb()
        while not self.is_exhausted and self._start_from(self._audited_stations(), audit=True):
            self._climb()

    def best_oblique_wave(self, index: int, to_beat: float) -> tuple[WaveKey, float] | None:
        """A rough search for an oblique wave whose N passes a value by the station of that index."""
        x, stations = self.marcher.sweep.x, self.tracker.stations
        places = [float(stations[np.abs(stations - share * x[index]).argmin()]) for share in _OBLIQUE_STARTS]
        self._start_from(places, audit=False, families=("ts", "stationary", "travelling"))
        tolerance = np.where(np.arange(len(x)) == index, LEAST_N, np.inf)
        while True:
            gains = {key: float(np.nanmax(own.n_factor[: index + 1])) for key, own in self.ridges.outcomes.items()}
            gain, key = max(((gain, key) for key, gain in gains.items() if key[1]), default=(0.0, (0.0, 0.0)))
            if gain > to_beat:
                return key, gain
            if not (asked := self._asked(tolerance)):
                return None
            self.require(asked)

    def require(self, asked: dict[GridNode, GridNode]) -> None:
        """Find the branches of these places too, each with the help of the place beside it."""
        new = {_key(place): _key(parent) for place, parent in asked.items() if _key(place) not in self.branches}
        self._carried |= set(new.items())
        self._record(new, self.shared(lambda item: self._find(*item), list(new.items())), list(asked))

    def shared(self, work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """`work` of each item, dealt out among the ranks, unless a stop has been asked for."""
        results = shared_map(self.comm, lambda item: None if self.marcher.stop_requested() else work(item), items)
        if any(result is None for result in results):
            raise StudyStopped
        return results

    def tolerance(self) -> RealArray:
        """The error in N allowed at each station: least where transition is decided, and at the envelope's peak."""
        envelope = self.ridges.envelope()
        allowed = self.ridges.loose(envelope)
        allowed[envelope.argmax()] = self.ridges.error + _PEAK_SHARE * envelope.max()
        return self.ridges.tightened(allowed)

    def ridge_gains(self) -> RealArray:
        """What waves between those tried might add to the envelope at each station."""
        own = [self.ridges.wanted(grid, self.tolerance(), LEAST_N)[1] for grid in self.ridges.scores]
        return np.max([0 * self.marcher.sweep.x, *own], axis=0)

    def _climb(self) -> None:
        while not self.is_exhausted:
            self._look_again()
            if not (asked := self._asked(self.tolerance())):
                return
            now_doing(f"{self.title}following the envelope by local theory, {len(self.branches)} waves so far")
            self.require(asked)

    def _look_again(self) -> None:
        """A wave with N = 0 beside a leader is given that leader's branches, which its own source may have lacked."""
        tolerance = self.tolerance()
        pairs = [
            (grid.wave(node), grid.wave(leader))
            for grid, scores in self.ridges.scores.items()
            for node, leader in empty_neighbours(grid, scores, tolerance, LEAST_N)
        ]
        if again := dict(pair for pair in pairs if pair not in self._carried):
            self._carried |= set(again.items())
            self._record(again, self.shared(lambda item: self._find(*item), list(again.items())), [])
            self._look_again()

    def _asked(self, tolerance: RealArray) -> dict[GridNode, GridNode]:
        asked: dict[GridNode, GridNode] = {}
        for grid, scores in self.ridges.scores.items():
            # Whatever leads is followed to its top, however low that is.
            floor = min(LEAST_N, _CONTENDING * max(score.max() for score in scores.values()))
            asked |= self.ridges.wanted(grid, tolerance, floor)[0]
            for node, _, _ in leaders(scores, tolerance, floor):
                if (other := self.trial_waves.other_grid((grid, node))) and other not in self.ridges:
                    asked[other] = grid, node
        return asked

    def _audited_stations(self) -> list[float]:
        (index, crosses), flow, stations = self.ridges.decisive_station(), self.tracker.flow, self.tracker.stations
        ahead = stations[: max(int(np.searchsorted(stations, self.marcher.sweep.x[index])), 2) if crosses else None]
        chosen = _spread(ahead, _AUDITED_STATIONS)
        for measure in ([-flow.shear(x) for x in ahead], [goertler_number(flow, x) for x in ahead]):
            values = np.array(measure)
            peaks = 1 + np.flatnonzero((values[1:-1] > values[:-2] + _RIPPLE) & (values[1:-1] >= values[2:]))
            chosen += ahead[peaks[np.argsort(-values[peaks])[:_WEAKEST_STATIONS]]].tolist()
        return sorted(set(chosen))

    def _start_from(self, places: list[float], audit: bool, families: Sequence[str] = ()) -> bool:
        """Scan stations with no guess, and follow what the known waves do not explain. Returns whether there was any.

        An audit scans for every family. Otherwise a family is skipped where it is known to grow already.
        """
        now_doing(f"{self.title}{'auditing the envelope' if audit else 'looking for unstable waves'}")
        known, largest_n = {x: self._fastest_known(x) for x in places}, float(self.ridges.envelope().max())
        trials = [
            (family, place, x)
            for x in places
            for family, place in self.trial_waves.at(x, audit, largest_n, known[x])
            if (audit or family not in known[x]) and family in (families or [family])
            if (_key(place), x) not in self._scanned
        ]
        jobs = list(dict.fromkeys((_key(place), x) for _, place, x in trials))
        self._scanned |= dict(zip(jobs, self.shared(self._scan, jobs), strict=True))
        self.has_seen_a_mode |= any(self._scanned.values())

        slight = np.clip(_SLIGHT_SHARE * largest_n, _LEAST_GAIN, _SLIGHT_GAIN)
        chosen: dict[object, tuple[float, GridNode, float]] = {}
        for family, place, x in trials:
            key, rate = _key(place), self._unexplained_rate(_key(place), x)
            if rate * x < slight:
                continue
            if key in self.branches:  # it was tried, and this growth was lost
                chosen[key, x] = rate, place, x
            elif rate > max(known[x].get(family, 0.0), chosen.get((family, x), (0.0,))[0]):
                chosen[family, x] = rate, place, x
        seeds: dict[WaveKey, list[float]] = {}
        for _, place, x in chosen.values():
            seeds.setdefault(_key(place), []).append(x)
        found = self.shared(lambda item: self._find(*item), list(seeds.items()))
        self._record(seeds, found, [place for _, place, _ in chosen.values()])
        for _, place, x in chosen.values():
            if (rate := self._unexplained_rate(_key(place), x)) * x > slight:
                start, end = (self.tracker.end_of_growth(self.marcher.wave(_key(place)), x, way) for way in (-1, 1))
                self.unexplained.append((_key(place), start, end, rate))
        return bool(chosen)

    def _scan(self, job: tuple[WaveKey, float]) -> list[complex]:
        with self.marcher.costs.timing("mode search"):
            return [seed.mode.alpha for seed in self.tracker.search(self.marcher.wave(job[0]), job[1])]

    def _unexplained_rate(self, key: WaveKey, x: float) -> float:
        """The fastest growth that a scan found, of a mode that lies on none of the wave's known branches."""
        own = self.branches.get(key, [])
        new = [alpha for alpha in self._scanned[key, x] if not any(self.tracker.lies_on(one, x, alpha) for one in own)]
        return max((-alpha.imag for alpha in new), default=0.0)

    def _fastest_known(self, x: float) -> dict[str, float]:
        """The fastest growth at a station of each family that is known to grow there."""
        rates: dict[str, float] = {}
        for branch in (branch for own in self.branches.values() for branch in own):
            for interval, family in zip(branch.intervals, branch.families, strict=True):
                if interval.start <= x <= interval.end:
                    rates[family] = max(rates.get(family, 0.0), -float(branch.track.alpha(x).imag))
        return rates

    def _record(self, tried: dict[WaveKey, Any], found: list[list[ModeBranch]], places: list[GridNode]) -> None:
        self.branches |= dict(zip(tried, found, strict=True))
        # A wave may lie at nodes of several grids, and all of them must see what it has gained.
        others = [(grid, node) for grid, own in self.ridges.scores.items() for node in own if grid.wave(node) in tried]
        for place in dict.fromkeys([*places, *others]):
            branches = self.branches[_key(place)]
            self.ridges.add(place, highest([self.marcher.local(branch) for branch in branches]) if branches else None)

    def _find(self, key: WaveKey, origin: WaveKey | list[float]) -> list[ModeBranch]:
        """A wave's growing branches, by way of a neighbouring wave, or from stations at which it is unstable."""
        if not any(key):
            return []
        parts, name, wave, tracker = self.marcher.parts, ("branches", key, origin), self.marcher.wave(key), self.tracker
        if parts and (saved := parts.load(name)) is not None:
            return [ModeBranch.from_lists(wave, lists) for lists in saved]
        with self.marcher.costs.timing("mode search"):
            if isinstance(origin, list):
                seeds = [seed for x in origin for seed in tracker.search(wave, x) if seed.mode.alpha.imag < 0]
                branches = tracker.follow(wave, seeds, self.branches.get(key, []))
            elif key in self.branches:
                branches = tracker.carried(wave, self.branches[origin], self.branches[key])[0]
            else:
                branches = [own for own in tracker.branches(wave, self.branches[origin], scan=False) if own.n_factor]
        if parts:
            parts.save(name, [branch.as_lists() for branch in branches])
        return branches


def _key(place: GridNode) -> WaveKey:
    return place[0].wave(place[1])


def _spread(stations: RealArray, count: int) -> list[float]:
    """So many of the stations, evenly by index, from after the first to the last."""
    return list(stations[np.unique(np.linspace(0, len(stations) - 1, count + 1)[1:].round().astype(int))].tolist())
