"""Which stations of a field can be marched: those with a laminar layer that the mesh resolves and covers."""

from dataclasses import dataclass

import numpy as np

from owns_hpc.arrays import IndexArray, RealArray
from owns_hpc.errors import InputError
from owns_hpc.flow.cfd.survey import NormalSample
from owns_hpc.flow.cfd.walls import FEWEST_STATIONS

FEWEST_POINTS, ENOUGH_POINTS = 7, 30  # in the layer
_TURBULENT = 6.0  # a fullness that no laminar layer has, even under suction
_LONGEST_GAP = 3  # stations that the splines along the wall can bridge
_AT_ORIGIN = 1e-7  # of the wall's length: a station this close is the sharp edge itself, but for rounding
_NEAR_THE_END = 0.05  # of the wall's length. Normals often leave a mesh there, which is not worth a warning
_STAYS_TURBULENT = 0.5  # the share of the stations behind its start that a turbulent layer must fill
_TRANSITIONAL = 0.6  # of the turbulent fullness. The layer is cut where it was last below this
_EARLY_PART = 3  # one station in so many, from the start, does not set the height: a shock lies close there
_LOW_PERCENTILE = 10  # of the grid's height in thicknesses, so that most stations reach the height that is kept
_LOWEST_RATIO = 1.15  # thicknesses that are kept at least, so that the profiles level off
_HIGHEST_RATIO = 2.0  # and at most, since the rest is outer flow
_COVERED = 0.9  # of that height, which a profile must reach. The top fades to a uniform stream anyway
_LASTING = 5  # stations on end, which a few stray profiles do not make
_MOST_EVENTS = 6  # separations and reattachments that a remark lists


@dataclass(frozen=True)
class Stretch:
    kept: IndexArray
    ratio: float  # the height to keep, in thicknesses
    ending: str  # why the layer ends before the wall does, if it does
    remarks: list[str]


def laminar_stretch(s: RealArray, seen: NormalSample, is_supersonic: bool) -> Stretch:
    """`s` is in metres."""
    thickness, room, points, fullness, _, height, *_ = map(np.array, seen)
    found = np.isfinite(thickness) & (s > _AT_ORIGIN * s[-1])
    if found.sum() < FEWEST_STATIONS:
        raise InputError(
            "the profiles in flow.file never level off, so the layer's edge is not found. The grid must reach well "
            "above the layer, and hold a converged solution."
        )
    sound, ending = found & (points >= FEWEST_POINTS), ""
    if sound.sum() < FEWEST_STATIONS:
        raise InputError(
            f"flow.file has only about {np.median(points[found]):.0f} points across the layer, too few for its "
            f"second derivatives. Compute it again with {2 * ENOUGH_POINTS}."
        )
    # A turbulent layer stays so. Round a blunt nose a few laminar profiles can look as full.
    is_full = sound & (fullness > _TURBULENT)
    stays = np.cumsum(is_full[::-1])[::-1] > _STAYS_TURBULENT * np.cumsum(sound[::-1])[::-1]
    if (turbulent := np.flatnonzero(_lasting(is_full) & stays)).size:
        ending = f"the layer in flow.file is turbulent from {s[turbulent[0]]:.4g} m"
        # Ahead of that, the profiles are already on their way there.
        sound[np.flatnonzero(fullness[: turbulent[0]] < _TRANSITIONAL * _TURBULENT).max(initial=-1) + 1 :] = False
    spare = (height / thickness)[sound], (room / thickness)[sound]
    later = slice(int(sound.sum()) // _EARLY_PART, None)
    ratio = _HIGHEST_RATIO
    if sound.any():
        available = min(np.percentile(spare[0][later], _LOW_PERCENTILE), np.median(spare[1][later]))
        ratio = float(np.clip(available, _LOWEST_RATIO, _HIGHEST_RATIO))
    # The shock from the tip must have left the layer. One that meets it further on is part of the flow.
    is_clear = room >= _COVERED * ratio * thickness
    kept = _longest_run(
        sound & (height >= _COVERED * ratio * thickness) & np.maximum.accumulate(_lasting(sound & is_clear))
    )
    if len(kept) < FEWEST_STATIONS:
        cause = ending or "a shock, or the top of the grid, lies within the layer in flow.file"
        raise InputError(f"{cause}, which leaves too little to march. Give a laminar field that reaches above it.")
    if not ending and s[-1] - s[kept[-1]] > _NEAR_THE_END * s[-1] and kept[-1] < len(s) - 1 - _LONGEST_GAP:
        ending = f"behind {s[kept[-1]]:.4g} m the mesh of flow.file does not resolve the layer, or cover it to its edge"
    remarks = _bubbles(s[kept], fullness[kept])
    if skipped := kept[-1] + 1 - kept[0] - len(kept):
        remarks.append(f"{skipped} stations without a usable profile are bridged by their neighbours")
    if is_supersonic and len(crossed := kept[~is_clear[kept]]):
        remarks.append(
            f"a shock or a fan crosses the top of the profiles from {s[crossed[0]]:.4g} to {s[crossed[-1]]:.4g} m"
        )
    return Stretch(kept, ratio, ending, remarks)


def _lasting(mask: RealArray) -> RealArray:
    """Where a mask holds for several stations on end."""
    return np.convolve(mask, np.ones(_LASTING))[_LASTING - 1 :] == _LASTING


def _longest_run(mask: RealArray) -> IndexArray:
    places = np.flatnonzero(mask)
    return max(np.split(places, np.flatnonzero(np.diff(places) > _LONGEST_GAP + 1) + 1), key=len)


def _bubbles(s: RealArray, fullness: RealArray) -> list[str]:
    changes = np.flatnonzero(np.diff(fullness <= 0))
    places = [s[k] + (s[k + 1] - s[k]) * fullness[k] / (fullness[k] - fullness[k + 1]) for k in changes]
    events = [
        f"{'separates' if fullness[k] > 0 else 'reattaches'} at {place:.4g} m"
        for k, place in zip(changes, places, strict=True)
    ]
    listed = ", ".join(events[:_MOST_EVENTS]) + " and so on" * (len(events) > _MOST_EVENTS)
    return [f"the layer {listed}, and is marched through"] * bool(events)
