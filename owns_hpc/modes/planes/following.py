"""Following one mode from plane to plane, in steps that lengthen and shorten with it.

An eigenvalue on a plane costs hundreds on a line. So the shape is extrapolated too, and few steps are wasted.
"""

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.curves import extrapolation_weights
from owns_hpc.linalg.eigen import Mode
from owns_hpc.linalg.sharing.teams import Teams
from owns_hpc.modes.continuation import Eigenpair, Track
from owns_hpc.modes.planes.local import PlaneProblem
from owns_hpc.operators.planes.system import PlaneSystem

# A step is taken if its mode is this near to the prediction: in radians of its shape, and over its wavenumber.
_LARGEST_TURN, _LARGEST_GAP = 0.3, 0.02
_AIM = 0.45  # the share of those limits for which the next step is sized
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 0.02, 0.004, 0.15  # in log x
_LONGEST_SHARE = 0.125  # of the whole way, so that the track's spline holds between its stations
_MOST_GROWTH = 2.0  # from one step to the next
_LEAP = (
    0.04  # in log x: once, a mode that is lost is looked for so far on, past the continuous branch that it may cross
)
_LEAP_SLACK = 2.0  # on both limits, for that leap


def follow(system: PlaneSystem, known: list[Eigenpair], stops: RealArray, teams: Teams, depth: float) -> Track:
    """Both ways from what is known, until the mode is lost or has decayed by `depth` in the log of its amplitude.

    It is found at each of the `stops` that it passes, of which the first and last bound it. Collective over a team.
    """
    longest = min(_LONGEST_STEP, _LONGEST_SHARE * np.log(stops[-1] / stops[0]))
    forward = _walk(system, known, stops[stops > known[-1].x], teams, depth, longest)
    return Track.of(_walk(system, forward[::-1], stops[stops < known[0].x][::-1], teams, depth, longest)[::-1])


def _walk(
    system: PlaneSystem, path: list[Eigenpair], stops: RealArray, teams: Teams, depth: float, longest: float
) -> list[Eigenpair]:
    path, shortest = list(path), min(_SHORTEST_STEP, longest / 4)
    step = min(max(abs(np.log(path[-1].x / path[-2].x)), shortest) if len(path) > 1 else _FIRST_STEP, longest)
    for stop in stops.tolist():
        while path[-1].x != stop:
            if _decay(path) > depth:
                return path
            is_leap, left = step < shortest, np.log(stop / path[-1].x)
            # Even steps to the stop leave no sliver before it.
            parts = max(round(abs(left) / _LEAP) if is_leap else int(np.ceil(abs(left) / step - 0.1)), 1)
            x = stop if parts == 1 else float(path[-1].x * np.exp(left / parts))
            found, miss = _try(PlaneProblem(system, x, teams), path[-1:] if is_leap else path[-3:])
            if found and miss <= (_LEAP_SLACK if is_leap else 1):
                path.append(found)
                step = float(
                    np.clip(abs(left) / parts * min((_AIM / (miss or 1e-9)) ** 0.5, _MOST_GROWTH), shortest, longest)
                )
            elif is_leap:
                return path
            else:
                step = abs(left) / parts / 3
    return path


def _try(problem: PlaneProblem, recent: list[Eigenpair]) -> tuple[Eigenpair | None, float]:
    """The mode at the problem's station, and how far it is from the prediction, over the most that is allowed."""
    x, last = problem.x, recent[-1]
    shares = extrapolation_weights([one.x for one in recent], x)
    alpha = sum(one.mode.alpha * share for one, share in zip(recent, shares, strict=True))
    shape = problem.adopt(last.mode.vector, last.heights)
    if len(recent) > 1:
        earlier, weights = problem.adopt(recent[-2].mode.vector, recent[-2].heights), problem.scale**2 * shape.conj()
        earlier *= (weights @ shape) / (weights @ earlier)
        shape = shape + (shape - earlier) * (x - last.x) / (last.x - recent[-2].x)
    mode = problem.refine(Mode(complex(alpha), shape))
    if mode is None or not problem.belongs_to_layer(mode):
        return None, np.inf
    turn = np.arccos(min(problem.correlation(mode.vector, shape), 1))
    gap = abs(mode.alpha - alpha) / np.hypot(abs(alpha), problem.beta / 2)
    return Eigenpair(x, mode, problem.heights), max(turn / _LARGEST_TURN, gap / _LARGEST_GAP)


def _decay(path: list[Eigenpair]) -> float:
    """The log of what the mode has lost since it last grew, in whichever direction the path runs."""
    x, rates = np.array([(pair.x, pair.mode.alpha.imag) for pair in path]).T
    decay = np.cumsum(np.append(0, np.abs(np.diff(x)) * (rates[1:] + rates[:-1]) / 2))
    return float(decay[-1] - decay.min())
