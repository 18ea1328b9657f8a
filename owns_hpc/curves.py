"""N-factors, peaks and crossings of curves."""

from collections.abc import Sequence
from math import prod

import numpy as np

from owns_hpc.arrays import RealArray


def n_factor(amplitude: RealArray, first: int = 0) -> RealArray:
    """The log of an amplitude over its running minimum, counted from station `first`."""
    factor = np.zeros(len(amplitude))
    logs = np.log(np.maximum(amplitude[first:], np.finfo(float).tiny))
    factor[first:] = logs - np.fmin.accumulate(logs)
    return factor


def peak(x: RealArray, values: RealArray, logarithmic: bool = False) -> tuple[float, float]:
    """The maximum and its place, from the parabola through the highest station and its neighbours."""
    top = int(values.argmax())
    near = slice(top - 1, top + 2)
    if top in (0, len(x) - 1) or values[near].min() <= 0:
        return float(values[top]), float(x[top])
    quadratic, slope, height = np.polyfit(x[near] - x[top], np.log(values[near]) if logarithmic else values[near], 2)
    offset = -slope / (2 * quadratic) if quadratic < 0 else 0.0
    value = height + slope * offset / 2
    return float(np.exp(value) if logarithmic else value), float(x[top] + offset)


def first_crossing(x: RealArray, values: RealArray, level: float) -> float | None:
    """Where a curve first reaches a level, or None if it never does."""
    reached = np.flatnonzero(values >= level)
    if not len(reached):
        return None
    near = slice(max(reached[0] - 1, 0), reached[0] + 1)
    return float(np.interp(level, values[near], x[near]))


def growth_rate(x: RealArray, amplitude: RealArray) -> RealArray:
    """The slope of an amplitude's logarithm, and 0 where the amplitude is."""
    if len(x) < 2:
        return np.zeros(len(x))
    with np.errstate(all="ignore"):
        rate = np.gradient(np.log(amplitude), x, edge_order=2 if len(x) > 2 else 1)
    return np.where(np.isfinite(rate) | np.isnan(amplitude), rate, 0)


def extrapolation_weights(known: Sequence[float], x: float) -> list[float]:
    """What multiplies the value at each `known` place in the polynomial through them all, taken at x (Lagrange's)."""
    return [prod((x - other) / (one - other) for j, other in enumerate(known) if j != k) for k, one in enumerate(known)]
