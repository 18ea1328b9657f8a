"""Local theory's growth rate over R_delta and f, its neutral curve, and the critical point."""

from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI
from scipy.integrate import trapezoid
from scipy.interpolate import Akima1DInterpolator
from scipy.optimize import brentq, minimize_scalar

from owns_hpc.arrays import RealArray
from owns_hpc.case.consistency import require_lines
from owns_hpc.case.settings import Case, changed
from owns_hpc.case.warnings import warning
from owns_hpc.errors import InputError
from owns_hpc.flow.base import BaseFlow
from owns_hpc.linalg.eigen import Mode
from owns_hpc.linalg.sharing.ranks import on_root, shared_map
from owns_hpc.modes.branch import ModeBranch
from owns_hpc.modes.continuation import Track
from owns_hpc.modes.grids import FINEST_LEVEL
from owns_hpc.modes.tracker import ModeTracker
from owns_hpc.progress import now_doing
from owns_hpc.results.outcomes import WaveKey
from owns_hpc.results.studies import Neutral
from owns_hpc.studies.envelopes.seeds import ContinuationSeeds
from owns_hpc.studies.envelopes.sweep import prepare_sweep

_STATIONS = 200  # at which growth rates are reported
_FINER = 3  # levels of grid, for the critical point
_CROSSING_SAMPLES = 4000  # of x, between which a neutral point is interpolated linearly
_POLISHING_LEVELS = 2  # of grid, above the branch's own, for the neutral curve
# Stricter than the tracker's, since a mode that is mixed with the stream's has a false rate.
_MOST_FREE_STREAM_CONTENT = 0.05
_SAME_MODE = 0.02  # the relative gap within which the finer grid's eigenvalue is the track's
_FREQUENCY_STEP = 0.04  # in log omega: short enough for Newton's iteration to stay on the mode
_ALPHA_EXPONENT = 0.9  # alpha goes about as this power of omega, since the phase speed rises slowly with it
_NEWTON_TOLERANCE = 1e-6  # tight, because the search for the least decay compares nearly equal rates
_FURTHEST_FREQUENCY = 0.6  # in log omega, from the neutral point that the search starts at
_FREQUENCY_WINDOW = 0.2  # in log omega, either way from the last optimum
_FREQUENCY_TOLERANCE = 2e-3  # in log omega. The decay is stationary there, so its error is about the square
_BRACKET_STEP = 0.96  # the ratio in x of the steps that bracket the critical point
_MOST_BRACKET_STEPS = 40  # which together span a factor of five in x
_CRITICAL_TOLERANCE = 1e-5  # relative, in x: finer than the grid's own error


class _LostError(Exception):
    """The mode did not follow the search."""


def neutral_curve(case: Case, lists: dict[str, str], comm: MPI.Intracomm) -> Neutral:
    """`lists` holds the text of --f or --hertz, if one was given. Collective."""
    require_lines(case, "neutral")
    if case.forcing.kind or case.disturbance.profile:
        raise InputError("a neutral curve is of modes, so it takes no forcing and no inlet profile. Remove them.")
    local = changed(case, {"march.method": "lst", "march.nx": None, "march.spacing": None, "march.carrier": "mode"})
    marcher, warnings = prepare_sweep(local, lists or {"f": "auto"}, False, comm)
    sweep, tracker, flow = marcher.sweep, marcher.grid.tracker, marcher.scaled.flow
    waves = sorted(sweep.waves)
    seeds = ContinuationSeeds(marcher, waves, comm)

    def follow(key: WaveKey) -> list[tuple[ModeBranch, Track]]:
        now_doing(f"following wave {waves.index(key) + 1} of {len(waves)}")
        tracks = [(branch, tracker.extended(branch, 0.0)) for branch in seeds.branches(key)]
        return [(branch, polished) for branch, track in tracks if (polished := _polished(tracker, branch, track))]

    found = shared_map(comm, follow, waves)
    samples = np.geomspace(tracker.stations[0], sweep.x[-1], _CROSSING_SAMPLES)
    rising = np.maximum.accumulate(flow.r_delta(samples))  # where a stream slows down, R_delta may fall
    start = sweep.x[0] if case.march.r_start or case.march.from_metres else samples[0]
    r_delta = np.linspace(np.interp(start, samples, rising), rising[-1], _STATIONS)
    x = np.interp(r_delta, rising, samples)
    rates, points = np.full((len(x), len(waves)), np.nan), []
    for column, (key, own) in enumerate(zip(waves, found, strict=True)):
        if own:
            rates[:, column] = np.fmax.reduce([_rates(track, x) for _, track in own])
            each = np.array([np.nan_to_num(_rates(track, samples), nan=-np.inf) for _, track in own])
            for index in np.flatnonzero(np.diff(each.max(axis=0) > 0)):
                pair = each[:, index : index + 2]
                (branch, track), ends = own[pair.max(axis=1).argmax()], pair[pair.max(axis=1).argmax()]
                if np.isfinite(ends).all():
                    place = samples[index] + np.diff(samples)[index] * ends[0] / (ends[0] - ends[1])
                    kind = branch.families[int(branch.interval_at(place))]
                    points.append((place, key[0], 1 + int(ends[0] > 0), kind, branch, track))
    listed = sorted(points, key=lambda point: point[0])
    f = np.array([key[0] for key in waves])
    one = sweep.scales.hertz(1, flow.reynolds)
    result = Neutral(
        case=case,
        length=sweep.scales.length,
        velocity=sweep.scales.velocity,
        r_delta=r_delta,
        x=x,
        f=f,
        hertz=f * one if one else None,  # type: ignore[arg-type]
        growth_rate=rates,
        neutral_r_delta=flow.r_delta(np.array([point[0] for point in listed])),
        neutral_f=np.array([point[1] for point in listed]),
        neutral_branch=np.array([point[2] for point in listed], int),
        neutral_family=np.array([point[3] for point in listed], str),
        warnings=tuple(warnings),
        edge_mach=sweep.edge_mach,
    )
    first = tracker.stations[0]
    if any(track.x[0] <= first and track.alphas[0].imag < 0 for own in found for _, track in own):
        text = (
            f"a wave grows at R_delta = {flow.r_delta(first):.0f} already, so the critical point lies further "
            "upstream. If the flow is known there, lower march.r_start."
        )
        return replace(
            result, critical_r_delta=float(flow.r_delta(first)), warnings=(*warnings, warning("late-inlet", text))
        )
    if not (starts := [point for point in listed if point[2] == 1]):
        return result
    place, _, _, _, branch, track = starts[0]
    place, omega = on_root(comm, lambda: _critical_point(tracker, branch, track, place))
    return replace(
        result,
        critical_r_delta=float(flow.r_delta(np.array(place))),
        critical_f=omega / flow.reynolds,
        critical_r_displacement=_displacement_reynolds(flow, place),
    )


def _polished(tracker: ModeTracker, branch: ModeBranch, track: Track) -> Track | None:
    """The track on a finer grid. An N-factor forgives errors that would move a weak mode's neutral point a long way."""
    kept = []
    for x in tracker.stations[np.isin(tracker.stations, track.x)].tolist():
        problem = tracker.problem(branch.wave, min(branch.level + _POLISHING_LEVELS, FINEST_LEVEL), x)
        mode = problem.refine(track.guess(problem))
        if mode and problem.belongs_to_layer(mode, _MOST_FREE_STREAM_CONTENT):
            kept += [(x, mode.alpha)] * track.passes_through(x, mode.alpha, _SAME_MODE)
    return Track(np.array([x for x, _ in kept]), np.array([alpha for _, alpha in kept])) if len(kept) > 1 else None


def _rates(track: Track, x: RealArray) -> RealArray:
    """Akima's interpolation does not overshoot beside a gap, as a spline would."""
    rates, inside = -track.alphas.imag, np.clip(x, track.x[0], track.x[-1])
    values = Akima1DInterpolator(track.x, rates)(inside) if len(rates) > 3 else np.interp(inside, track.x, rates)
    return np.where(np.isclose(inside, x, rtol=1e-9), values, np.nan)


def _critical_point(tracker: ModeTracker, branch: ModeBranch, track: Track, start: float) -> tuple[float, float]:
    """The x at which the fastest growth of any frequency is zero, and that omega, from a neutral point near it."""
    level, omega = min(branch.level + _FINER, FINEST_LEVEL), branch.wave.omega.real
    first = tracker.problem(branch.wave, level, start)
    last: list[Any] = [first.refine(track.guess(first)), first.heights, omega]

    def decay(x: float, log_omega: float) -> float:
        mode, heights, before = last
        for frequency in np.geomspace(
            before, np.exp(log_omega), 2 + int(abs(np.log(before) - log_omega) / _FREQUENCY_STEP)
        )[1:]:
            problem = tracker.problem(replace(branch.wave, omega=frequency), level, x)
            if mode is None:
                raise _LostError
            guess = mode.alpha + (frequency - before) * _ALPHA_EXPONENT * mode.alpha.real / before * (
                not tracker.flow.swept
            )
            mode, heights, before = (
                problem.refine(Mode(guess, problem.adopt(mode.vector, heights)), _NEWTON_TOLERANCE),
                problem.heights,
                frequency,
            )
        if mode is None:
            raise _LostError
        last[:] = mode, heights, before
        return float(mode.alpha.imag)

    def least_decay(x: float) -> float:
        near = (
            np.clip(np.log(last[2] / omega), -_FURTHEST_FREQUENCY, _FURTHEST_FREQUENCY)
            + np.log(omega)
            + np.array([-_FREQUENCY_WINDOW, _FREQUENCY_WINDOW])
        )
        return float(
            minimize_scalar(lambda log: decay(x, log), bounds=near, options={"xatol": _FREQUENCY_TOLERANCE}).fun
        )

    try:
        x, way = start, _BRACKET_STEP if least_decay(start) < 0 else 1 / _BRACKET_STEP
        for _ in range(_MOST_BRACKET_STEPS):
            if not tracker.stations[0] <= x * way <= tracker.stations[-1]:
                break
            if (least_decay(x * way) < 0) != (way < 1):
                return float(brentq(least_decay, x, x * way, rtol=_CRITICAL_TOLERANCE)), float(last[2])
            x *= way
    except (_LostError, ValueError):
        pass  # the listed frequencies' own first neutral point stands
    return start, omega


def _displacement_reynolds(flow: BaseFlow, x: float) -> float:
    y, edge = np.linspace(0, flow.top(x), 4001), flow.edge(x)
    profile = flow.profile(x, y)
    flux = profile["u"] * profile.state(flow.gas).density
    return float(trapezoid(1 - flux / flux[-1], y) * edge.u / edge.diffusivity)
