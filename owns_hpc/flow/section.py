"""Putting a section's points in order, whichever way they were listed."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from owns_hpc.arrays import IndexArray, RealArray
from owns_hpc.errors import InputError
from owns_hpc.flow.smoothing import smooth

Table = dict[str, RealArray]


def ordered_section(table: Table, outline: Table | None) -> Table:
    """The table from the lower trailing edge round the nose to the upper one, with `s` and `curvature` added.

    A table without y takes it from `outline`, and must list the upper side first.
    """
    if outline is not None:
        table = _loop(table)
        table["y"] = _heights(table["x"], _clockwise(_loop(_without_counts(outline))))
    table = _clockwise(_loop(table))
    x, y = table["x"], table["y"]
    chords = np.append(0, np.cumsum(np.hypot(np.diff(x), np.diff(y))))
    fits = [smooth(chords, values, None, degree=5)[0] for values in (x, y)]

    def speed(parameter: RealArray) -> RealArray:
        return np.hypot(fits[0](parameter, 1), fits[1](parameter, 1))

    pieces = np.diff(chords) * (speed(chords[1:]) + 4 * speed((chords[1:] + chords[:-1]) / 2) + speed(chords[:-1])) / 6
    turning = fits[0](chords, 2) * fits[1](chords, 1) - fits[0](chords, 1) * fits[1](chords, 2)
    return {"curvature": turning / speed(chords) ** 3} | table | {"s": np.append(0, np.cumsum(pieces))}


def _take(table: Table, index: IndexArray) -> Table:
    return {name: column[index] for name, column in table.items()}


def _without_counts(table: Table) -> Table:
    """Lednicer's files start with the number of points on each side."""
    counted = table["x"][0] + table["y"][0] == len(table["x"]) - 1 and min(table["x"][0], table["y"][0]) > 1
    return _take(table, np.arange(1, len(table["x"]))) if counted else table


def _loop(table: Table) -> Table:
    """One run from the trailing edge round the nose and back, without repeated points."""
    x = table["x"]
    if len(x) < 12:
        raise InputError(f"a section needs at least 12 points, and this one has {len(x)}.")
    index, chord = np.arange(len(x)), np.ptp(x)
    jumps = np.flatnonzero(np.abs(np.diff(x)) > chord / 2)
    if len(jumps) == 1:  # the two sides are listed one after the other, in the same direction
        first, second = index[: jumps[0] + 1], index[jumps[0] + 1 :]
        index = np.append(first[::-1], second) if x[0] < x[jumps[0]] else np.append(first, second[::-1])
    elif max(x[0], x[-1]) < x.max():  # a closed loop that starts away from the trailing edge
        index = np.roll(index, -int(x.argmax()))
    moves = np.abs(np.diff(x[index])) + np.abs(np.diff(table.get("y", 0 * x)[index]))
    index = index[np.append(True, moves > 1e-9 * chord)]
    nose = int(x[index].argmin())
    backtracking = np.maximum(np.diff(x[index[: nose + 1]]), 0).sum() + np.maximum(-np.diff(x[index[nose:]]), 0).sum()
    if backtracking > 0.05 * chord or min(nose, len(index) - 1 - nose) < 3:
        raise InputError(
            "the section's points do not run round it in order. List both sides, from the trailing edge "
            "round the nose and back (Selig), or each from the nose (Lednicer)."
        )
    return _take(table, index)


def _clockwise(table: Table) -> Table:
    x, y = table["x"], table["y"]
    area = np.sum(x * np.roll(y, -1) - y * np.roll(x, -1)) / 2
    if abs(area) < 1e-3 * np.ptp(x) ** 2:
        raise InputError("the section has no thickness, or its sides cross. Check the columns x and y.")
    return _take(table, np.arange(len(x))[:: -1 if area > 0 else 1])


def _heights(x: RealArray, outline: Table) -> RealArray:
    """y on the upper side up to the nose, then on the lower. Near a round nose, y is smooth in sqrt(x)."""

    def unwrapped(points: RealArray, sign: int) -> RealArray:
        side = sign * np.sign(np.arange(len(points)) - points.argmin())
        return side * np.sqrt(np.maximum(points - outline["x"].min(), 0))

    parameter, unique = np.unique(unwrapped(outline["x"], 1), return_index=True)
    if abs(np.ptp(x) / np.ptp(outline["x"]) - 1) > 0.05:
        raise InputError("x in flow.table and in flow.section span different chords. Give both in the same unit.")
    heights: RealArray = PchipInterpolator(parameter, outline["y"][unique])(unwrapped(x, -1))
    return heights
