"""What a march steers by: the mode that it follows. Nothing else decides whether a disturbance has one, or which."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from owns_hpc.case.planning_rules import DEFAULT_RULES
from owns_hpc.flow.base import BaseFlow
from owns_hpc.flow.grid import Grid
from owns_hpc.linalg.eigen import Mode
from owns_hpc.linalg.sharing.ranks import on_root
from owns_hpc.modes.branch import ModeBranch
from owns_hpc.modes.continuation import Continuation, Eigenpair, Track, on_one_grid
from owns_hpc.modes.grids import is_cold
from owns_hpc.modes.local import LocalProblem
from owns_hpc.modes.search import NoModeError, mode_near
from owns_hpc.modes.tracker import ModeTracker
from owns_hpc.operators.absorption import Sponge
from owns_hpc.operators.system import System, Wave
from owns_hpc.planning.radiation import for_radiation, radiates, with_sponge
from owns_hpc.planning.stations import tracked_stations

# A mode that loses more than this on the way to its neutral point is lost in the continuous spectrum that it sheds.
DEEPEST_DECAY = 2.5
_DRIFT_SPEED = 0.55  # over the stream's: with no mode, the carrier moves at this speed, midway through the layer's own
# And the filter is also held exact on waves as slow as this, and on those as fast as the stream.
_SLOW_DRIFT_SPEED = 0.35
_DRIFT_SAMPLES = 12  # stations at which that carrier, and the wall's curvature, are sampled
_ROUGH_LEVEL = 3  # the level of grid on which a guessed mode is followed, only to see whether it radiates


@dataclass(frozen=True)
class ReferenceMode:
    search: System  # the equations on the small grid that the mode was tracked on
    track: Track
    has_mode: bool = True  # if not, the track is that of a wave that drifts with the layer

    def other_waves(self, inputs: str | None) -> tuple[complex, ...]:
        """Wavenumbers beside the carrier that must be marched as exactly, when nothing singles out a mode."""
        flow, wave, x = self.search.flow, self.search.wave, float(self.track.x[0])
        if not wave.omega.real or (self.has_mode and inputs in (None, "receptivity")):
            return ()
        stream, carrier = _drifting(flow, wave, x, 1.0), complex(self.track.alphas[0]).real
        return (
            (stream, (stream + carrier) / 2) if self.has_mode else (stream, _drifting(flow, wave, x, _SLOW_DRIFT_SPEED))
        )

    def decay_from(self, inlet: float) -> float:
        """The log of what the mode loses before its main growth."""
        if not self.track.n_factor():
            return 0.0
        logs = -self.track.phase(np.linspace(inlet, self.track.neutral_point(), 200)).imag
        return float(logs.max() - logs[-1])

    def safe_start(self, inlet: float) -> float:
        """The inlet, or if a march from there would lose the mode, a place shortly ahead of its neutral point."""
        lost = self.track.x[0] > inlet and self.track.n_factor() > 0
        return self.track.lifetime()[0] if lost or self.decay_from(inlet) > DEEPEST_DECAY else inlet


def reference_mode(
    search: System,
    start: float,
    end: float,
    guess: complex | None,
    comm: MPI.Intracomm,
    needs_mode: bool,
    is_local: bool = False,
    radiation: str = DEFAULT_RULES.radiation,
) -> ReferenceMode:
    """The mode nearest to a guess at the inlet, or without one the most amplified. Collective.

    Streaks get a reference without a mode, as does any other disturbance that has none and can do without.
    `is_local` says that nothing will be marched, and `radiation` is as in `PlanningRules`.
    """
    flow, wave = search.flow, search.wave
    places = np.geomspace(start, end, _DRIFT_SAMPLES if end > start else 1)
    steady = not wave.omega.real and not flow.swept
    if guess is not None or not steady or min(flow.wall(x).curvature for x in places) < 0:
        with suppress(*[NoModeError] * (guess is None and (steady or not needs_mode))):
            track, grid, sponge = on_root(comm, lambda: _followed(search, start, end, guess, is_local, radiation))
            if guess is not None or not steady or track.n_factor():
                return ReferenceMode(replace(search, grid=grid, sponge=sponge), track)
    return drifting_mode(search, start, end)


def drifting_mode(search: System, start: float, end: float) -> ReferenceMode:
    """The reference of a disturbance that has no mode."""
    places = np.geomspace(start, end, _DRIFT_SAMPLES if end > start else 1)
    drifting = Track(places, np.array([_drifting(search.flow, search.wave, x, _DRIFT_SPEED) for x in places]))
    return ReferenceMode(search, drifting, has_mode=False)


def _drifting(flow: BaseFlow, wave: Wave, x: float, share: float) -> complex:
    """The wavenumber of what moves with a share of the stream's velocity."""
    edge = flow.edge(x)
    return complex(wave.omega.real / share - wave.beta / float(flow.h3(x)) * edge.w) / edge.u


def _followed(
    search: System, start: float, end: float, guess: complex | None, is_local: bool, radiation: str
) -> tuple[Track, Grid, Sponge | None]:
    """The mode's track over the whole march, with the grid and any sponge of the equations that are to be marched."""
    flow, wave, stations = search.flow, search.wave, tracked_stations(start, end)
    tracker = ModeTracker(flow, stations, np.inf)
    if guess is None:
        seeds, rough = _seeds(tracker, wave)
    else:
        on_contour = is_cold(flow, end) and radiation != "ignored" and bool(wave.omega)
        problem = LocalProblem(for_radiation(search, start, end, radiation) if on_contour else search, start)
        seeds = [Eigenpair(start, mode_near(problem, guess), problem.heights)]
        rough = (
            tracker.continuation(wave, _ROUGH_LEVEL).follow_while_alive(seeds[0]) if tracker.grids.supersonic else None
        )
    is_radiating = (
        radiation != "ignored" and rough is not None and radiates(flow, wave, rough, while_growing=not is_local)
    )
    system = for_radiation(search, start, end, radiation) if is_radiating else search
    system.mesh.profiles(stations.tolist(), parallel=True)
    continuation, tracks = Continuation(on_one_grid(system), stations), []
    for seed in seeds:
        problem = continuation.locate(seed.x)
        if mode := problem.refine(Mode(seed.mode.alpha, problem.adopt(seed.mode.vector, seed.heights))):
            tracks.append(continuation.follow(seed.x, mode))
            if tracks[-1].n_factor() or tracks[-1].x[0] == start:
                break
    if not tracks:
        raise NoModeError(
            "no discrete mode was found anywhere on the domain. Check disturbance.f and disturbance.b, "
            "or give a guess in disturbance.alpha."
        )
    # With no growth anywhere, prefer a mode that exists at the inlet.
    track = max(tracks, key=lambda track: (track.n_factor(), track.x[0] == start))
    system = with_sponge(system, track) if system.grid.contour_from and not is_local else system
    return track, system.grid, system.sponge


def _seeds(tracker: ModeTracker, wave: Wave) -> tuple[list[Eigenpair], Track | None]:
    """Eigenpairs to follow, the most promising first, and the first one's track on the tracker's own grids."""
    branches: list[ModeBranch] = tracker.branches(wave)
    seeds = [tracker.eigenpair(branch, branch.track.nearest(branch.centre, tracker.stations)) for branch in branches]
    if not branches or not branches[0].n_factor:
        seeds += tracker.search(wave, float(tracker.stations[0]))
    return [seed for seed in seeds if seed], branches[0].track if branches else None
