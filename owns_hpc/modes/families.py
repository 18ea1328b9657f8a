"""Telling Tollmien-Schlichting waves, crossflow waves, Görtler vortices and Mack modes apart."""

from dataclasses import replace
from functools import partial

import numpy as np

from owns_hpc.flow.base import Derivatives
from owns_hpc.linalg.eigen import Mode, newton
from owns_hpc.modes.branch import unstable_intervals
from owns_hpc.modes.continuation import Locator, Track
from owns_hpc.modes.local import ROUGH_TOLERANCE, LocalProblem
from owns_hpc.operators.pencil import Pencil

# Angles between the wave vector and the outer streamline. Between these two, either mechanism may drive a wave.
_STREAMWISE_ANGLE, _CROSSFLOW_ANGLE = np.radians(45), np.radians(82)
# Radians of sound between the wall and the relative sonic line. The second mode traps about a quarter of a wave there,
# and the first mode less than an eighth.
_TRAPPED_PHASE = 1.0
_CROSSFLOW_STEPS = 6  # in which the crossflow is taken away, short enough for the mode to be followed
_PHASE_SAMPLES = 60  # heights across the layer, over which the trapped sound's phase is summed


def families_of(locate: Locator, track: Track) -> tuple[str, ...]:
    """The family of each of a track's unstable intervals, judged where it has made half of its gain."""
    problems = [locate(track.nearest(interval.centre)) for interval in unstable_intervals(track)]
    return tuple(_family(problem, track.guess(problem)) for problem in problems)


def _family(problem: LocalProblem, mode: Mode) -> str:
    """One of `case.families.FAMILIES`, for a mode of this problem."""
    flow, edge, beta, alpha = problem.system.flow, problem.edge, problem.beta, mode.alpha
    omega, size, speed = problem.system.wave.omega.real, np.hypot(alpha.real, beta), np.hypot(edge.u, edge.w)
    if not omega:
        return "stationary" if flow.swept else "goertler"
    if speed > edge.sound_speed:
        y = np.linspace(0, problem.thickness, _PHASE_SAMPLES)
        profile = flow.profile(problem.x, y)
        intrinsic = omega - alpha.real * profile["u"] - beta * profile["w"]
        squared = (intrinsic / profile.state(flow.gas).sound_speed) ** 2 - size**2
        if np.sqrt(squared[np.cumprod(squared > 0) > 0]).sum() * y[1] > _TRAPPED_PHASE:
            return "mack"
    angle = np.arccos(min(abs(alpha.real * edge.u + beta * edge.w) / (size * speed), 1))
    if not flow.swept or angle < _STREAMWISE_ANGLE:
        return "ts"
    return "travelling" if angle > _CROSSFLOW_ANGLE or _needs_crossflow(problem, mode) else "ts"


def _needs_crossflow(problem: LocalProblem, mode: Mode) -> bool:
    """Whether the wave would decay in the streamwise profile alone."""
    profile, direction = problem.profile, np.array(problem.edge[:2]) / np.hypot(*problem.edge[:2])
    across = np.array([-direction[1], direction[0]])
    parts = np.array([[getattr(profile.fields[name], part) for part in ("value", "y", "yy")] for name in "uw"])
    parts -= np.multiply.outer(across, np.tensordot(across, parts, 1))
    streamwise = {name: Derivatives(own[0], y=own[1], yy=own[2]) for name, own in zip("uw", parts, strict=True)}
    without = replace(profile, fields=profile.fields | streamwise)

    def between(share: float, alpha: complex) -> Pencil:
        return (1 - share) * problem.folded(alpha) + share * problem.system.folded(without, alpha)

    found, slope = problem.refine(mode), 0j
    for share in np.linspace(0, 1, _CROSSFLOW_STEPS + 1)[1:]:
        if found is None or found.alpha.imag > 0:
            break
        last, guess = found, Mode(found.alpha + slope, found.vector)
        found = newton(problem.system.pattern, partial(between, share), guess, ROUGH_TOLERANCE)
        slope = found.alpha - last.alpha if found else 0j
    return found is None or found.alpha.imag > 0
