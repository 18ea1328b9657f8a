"""The modes of a flow on planes, found with no guess and followed along the surface."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.flow.planes.streaks import Streaks
from owns_hpc.linalg.eigen import Mode
from owns_hpc.linalg.sharing.teams import Teams
from owns_hpc.modes.continuation import Eigenpair, Track
from owns_hpc.modes.planes.following import follow
from owns_hpc.modes.planes.local import PlaneProblem
from owns_hpc.modes.search import NoModeError
from owns_hpc.operators.planes.system import PlaneSystem

_WAVE_SPEEDS = np.array([0.33, 0.47, 0.65, 0.86])  # over the edge's, at which shifts are placed
_SLOWEST, _FASTEST = 0.15, 1.1  # the same, between which a mode is taken for one of the layer
_FASTEST_DAMPED = 0.96  # a faster wave that decays is one of the stream's own
_CHECK_RATIO = 1.25  # of the points along y and z, on the grid where a damped mode must be found again
_SHIFT_DEPTH = 0.07  # over the wavenumber, which puts growing modes nearer than the crowd of damped ones
_FASTEST_RATE = 0.45  # over the wavenumber. What seems to grow faster is sound that decays upstream
_CLEARLY_DAMPED = 0.005  # over the wavenumber: a rough eigenvalue that decays faster will not turn out to grow
_ROUGH_CONTENT = 0.3  # of the free stream, in a rough shape
_ROUGH_GAP, _ROUGH_LIKENESS = 0.02, 0.9  # two rough modes that are so near and so alike are the same
_SAME_MODE = 2e-3  # the relative gap within which an eigenvalue is one of a track's
_MOST_AT_PROBE = 3  # growing modes that are kept from one station, for each symmetry
_MOST_DAMPED_TRIED = 3  # rough modes that are refined in search of the least damped, where none grows
# A mode is followed if it grows by these shares of the fastest growth at its station, and of that at any.
_WEAKER, _WEAKEST = 0.4, 0.1
_PROBES = 5  # stations at which modes are sought
# In the log of the amplitude: how far into its decay a mode is followed to be ranked, and to be marched.
_RANKED_DECAY, _MARCHED_DECAY = 0.3, 3.0


class PlaneMode(NamedTuple):
    """A mode's track, with the equations and the symmetry that it was followed in."""

    search: PlaneSystem
    track: Track

    @property
    def strength(self) -> tuple[float, float]:
        """Its N-factor, and then its fastest growth, by which modes are ranked."""
        return self.track.n_factor(), float(-self.track.alphas.imag.min())


def probes(streaks: Streaks, start: float, end: float) -> RealArray:
    """The stations at which modes are sought. They take in the ends, and the place where the streaks are strongest."""
    x = np.geomspace(start, end, _PROBES if end > start else 1)
    x[0], x[-1] = start, end
    if end > start:
        close = np.geomspace(start, end, 4 * _PROBES - 3)[2:-2]
        strongest = close[np.interp(close, streaks.x, streaks.amplitudes).argmax()]
        x[1 + np.abs(np.log(x[1:-1] / strongest)).argmin()] = strongest
    return x


def find_modes(systems: Sequence[PlaneSystem], stations: RealArray, teams: Teams) -> list[PlaneMode]:
    """Every mode that grows fast at one of the stations, the most amplified first. Collective.

    If none grows, it is the least damped of each of the `systems`, which differ in their symmetry.
    """
    jobs = [(system, x) for x in stations.tolist() for system in systems]
    found = teams.map(lambda job: modes_at(PlaneProblem(*job, teams)), jobs)
    seeds = [(system, pair) for (system, _), pairs in zip(jobs, found, strict=True) for pair in pairs]
    fastest = {x: min(pair.mode.alpha.imag for _, pair in seeds if pair.x == x) for x in {pair.x for _, pair in seeds}}
    limits = {x: min(_WEAKER * rate, _WEAKEST * min(fastest.values()), 0) for x, rate in fastest.items()}
    growing = [seed for seed in seeds if seed[1].mode.alpha.imag < limits[seed[1].x]]
    seeds = sorted(growing or seeds, key=lambda seed: seed[1].mode.alpha.imag)
    seeds = seeds if growing else list({system: (system, pair) for system, pair in seeds[::-1]}.values())
    modes: list[PlaneMode] = []
    while seeds:  # the modes of one station differ, so they can be followed side by side
        now, seeds = ([seed for seed in seeds if (seed[1].x == seeds[0][1].x) == same] for same in (True, False))
        tracks = teams.map(lambda seed: follow(seed[0], [seed[1]], stations, teams, _RANKED_DECAY), now)
        modes += [PlaneMode(system, track) for (system, _), track in zip(now, tracks, strict=True)]
        seeds = [
            (system, pair)
            for system, pair in seeds
            if not any(
                own.search is system and own.track.passes_through(pair.x, pair.mode.alpha, _SAME_MODE) for own in modes
            )
        ]
    if not modes:
        raise NoModeError(
            "no discrete mode was found on any plane, so this wave is probably stable. Try other frequencies with "
            "`owns sweep`, or give a guess in disturbance.alpha."
        )
    return sorted(modes, key=lambda mode: mode.strength, reverse=True)


def mode_near(systems: Sequence[PlaneSystem], guess: complex, x: float, teams: Teams) -> PlaneMode:
    """The mode at `x` that is nearest to a guess. Collective."""

    def nearest(system: PlaneSystem) -> Eigenpair | None:
        problem = PlaneProblem(system, x, teams)
        rough = [
            mode for mode in problem.rough_modes(guess * (1 - 0.01j)) if problem.belongs_to_layer(mode, _ROUGH_CONTENT)
        ]
        for start in sorted(rough, key=lambda mode: abs(mode.alpha - guess))[:_MOST_DAMPED_TRIED]:
            if (mode := problem.refine(start)) and problem.belongs_to_layer(mode):
                return Eigenpair(problem.x, mode, problem.heights)
        return None

    found = [(system, pair) for system, pair in zip(systems, teams.map(nearest, systems), strict=True) if pair]
    if not found:
        raise NoModeError(f"no discrete mode lies near disturbance.alpha = {guess:.5g}. Remove the guess to search.")
    system, pair = min(found, key=lambda seed: abs(seed[1].mode.alpha - guess))
    return PlaneMode(system, Track.of([pair]))


def extended(mode: PlaneMode, stations: RealArray, teams: Teams) -> PlaneMode:
    """The mode, followed as far as a march needs it. Collective."""
    track = teams.map(
        lambda own: follow(mode.search, own, stations, teams, _MARCHED_DECAY), [list(mode.track.eigenpairs)]
    )
    return PlaneMode(mode.search, track[0])


def modes_at(problem: PlaneProblem) -> list[Eigenpair]:
    """The fastest-growing modes of a station, or if there is none, the least damped."""
    system, edge = problem.system, problem.edge
    # A wave that travels along the streaks at some speed has a wavenumber along them, and then the Floquet one.
    sideways = (
        0.0 if system.span.symmetry else system.span.floquet * system.streaks.phase(problem.x, 1) / system.span.beta
    )
    along = system.line.wave.omega.real / edge.u
    rough: list[Mode] = []
    for speed in _WAVE_SPEEDS:
        rough += problem.rough_modes(sideways + along / speed * (1 - 1j * _SHIFT_DEPTH))

    def is_plausible(alpha: complex) -> bool:
        own = alpha - sideways
        return bool(along / _FASTEST < own.real < along / _SLOWEST and abs(own.imag) < _FASTEST_RATE * own.real)

    modes, tried = list[Mode](), list[Mode]()
    for start in sorted(rough, key=lambda mode: mode.alpha.imag):
        is_damped = start.alpha.imag > _CLEARLY_DAMPED * abs(start.alpha - sideways)
        if len(modes) == _MOST_AT_PROBE or (is_damped and (modes or len(tried) >= _MOST_AT_PROBE + _MOST_DAMPED_TRIED)):
            break
        is_of_stream = is_damped and (start.alpha - sideways).real < along / _FASTEST_DAMPED
        if is_of_stream or not is_plausible(start.alpha) or not problem.belongs_to_layer(start, _ROUGH_CONTENT):
            continue
        if any(_are_alike(problem, start, other) for other in (*tried, *modes)):
            continue
        tried.append(start)
        mode = problem.refine(start)
        if mode and is_plausible(mode.alpha) and problem.belongs_to_layer(mode) and _is_discrete(problem, mode):
            modes += [mode] * (not any(_are_alike(problem, mode, other) for other in modes))
    return [Eigenpair(problem.x, mode, problem.heights) for mode in modes]


def _is_discrete(problem: PlaneProblem, mode: Mode) -> bool:
    """A grid turns the continuous spectrum into damped eigenvalues, which another grid does not have."""
    if mode.alpha.imag < 0:
        return True
    finer = problem.finer(_CHECK_RATIO)
    start = Mode(mode.alpha, finer.adopt(mode.vector, problem.heights))
    return (other := finer.refine(start)) is not None and _are_alike(finer, start, other)


def _are_alike(problem: PlaneProblem, one: Mode, other: Mode) -> bool:
    is_near = abs(one.alpha - other.alpha) < _ROUGH_GAP * abs(one.alpha)
    return is_near and problem.correlation(one.vector, other.vector) > _ROUGH_LIKENESS
