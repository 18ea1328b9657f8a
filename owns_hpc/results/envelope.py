"""The envelopes of a sweep's N-factors, and where they reach their critical N."""

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.case.families import FAMILIES, critical_n
from owns_hpc.curves import first_crossing
from owns_hpc.results.naming import place_at
from owns_hpc.results.outcomes import SweptWaves, ordered_outcomes


def growing_families(sweep: SweptWaves) -> list[str]:
    """The families in which something grows."""
    present = {name for outcome in sweep.outcomes.values() for name in outcome.shares or [outcome.family]}
    return [name for name in FAMILIES if name in present and envelope_and_leaders(sweep, name)[0].any()]


def envelope_and_leaders(sweep: SweptWaves, family: str | None = None) -> tuple[RealArray, RealArray]:
    """An envelope, and at each station the wave that sets it, or -1 where nothing has grown."""
    curves = np.zeros((1 + len(sweep.waves), len(sweep.x)))
    for row, item in enumerate(ordered_outcomes(sweep), 1):
        if item.trusted and (not family or family in (item.shares or [item.family])):
            curves[row] = item.share(family) if family else item.n_factor
    curves = np.fmax(curves, 0)
    return curves.max(axis=0), curves.argmax(axis=0) - 1


def critical_crossing(sweep: SweptWaves, shift: float = 0.0) -> tuple[dict[str, float], str]:
    """The transition, and the family that sets it, with `shift` added to every critical N.

    Each family's gain is held against its own critical N. A wave that gains in several also counts whole, against
    the highest of theirs.
    """
    found = []
    for family in growing_families(sweep):
        envelope, leader = envelope_and_leaders(sweep, family)
        if (x := first_crossing(sweep.x, envelope, critical_n(sweep.case, family) + shift)) is not None:
            found.append((x, int(leader[np.searchsorted(sweep.x, x)]), family))
    for index, item in enumerate(ordered_outcomes(sweep)):
        if item.trusted and item.shares:
            held = np.array([np.nan_to_num(own) for own in item.shares.values()])
            critical = np.array([critical_n(sweep.case, name) for name in item.shares])[:, None]
            excess = np.nan_to_num(item.n_factor) - np.where(held > 0, critical, critical.min()).max(axis=0)
            if (x := first_crossing(sweep.x, excess, shift)) is not None:
                found.append((x, index, list(item.shares)[held[:, np.searchsorted(sweep.x, x)].argmax()]))
    if not found:
        return {}, ""
    x, wave, family = min(found)
    return place_at(sweep, x) | dict(zip("fb", sweep.waves[wave], strict=True)), family


def shifted_transition(sweep: SweptWaves, shift: float) -> float | None:
    """The x of transition if every critical N were higher by so much."""
    return critical_crossing(sweep, shift)[0].get("x")
