"""A section's table made ready for a boundary layer: its sides, arc length, curvature and chord."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator

from owns_hpc.arrays import RealArray
from owns_hpc.case.warnings import warning
from owns_hpc.flow.bodies.conical import ConeEdge
from owns_hpc.flow.nose import fine_outline
from owns_hpc.flow.ordering import Table, clockwise, in_a_run, is_blunter_behind, require_one_section, take
from owns_hpc.flow.panels import pressure_misfit, surface_speeds
from owns_hpc.flow.smoothing import FEW_POINTS, MOST_TAPS, rounding_noise, smooth
from owns_hpc.flow.wakes import closing_point

_COARSE_NOSE = np.radians(40)  # a wall that turns by more between two points is not resolved; XFOIL's turns by under 20
_STUB = 0.15  # of the chord: a table of one side may keep this much of the other, round the nose
_SHORT = 0.15  # of the chord: the last taps of the two sides are seldom further apart
_NOSE = 0.1  # of the chord: the stretch over which that turning is judged
_IN_PERCENT = 5  # an x/c that covers more than this is in per cent
_NEAR_END = 0.02  # of the chord: a table that comes this near to an end of it reaches that end
_CLOSES_NEAR = 0.03  # of the chord: sides that would meet this near to 1 or 100 show that to be the chord
_TAP_GAP = 0.02  # of the extent: last rows that are further apart are taps, which seldom reach the trailing edge
_LEAST_SHORTFALL = 0.015  # of the extent: sides that would meet sooner behind their last rows end at the trailing edge
_MOST_SHORTFALL = 0.25  # and those that would meet later than this belong to a blunt base
_CLOSED = 0.05  # of the chord: ends that are closer make one trailing edge
_LEAST_INCIDENCE = np.radians(1)  # a chord line that is turned less is taken to lie along x
_ROUNDED_X = 6e-5  # of the chord: what rounding to four decimals can move a node by, with a little to spare
_SAME_FRAME = 0.005  # of the chord: origins and lengths that differ by less are the same, rounded in two ways
_LATEST_FIRST_TAP = 0.11  # in x/c: a table fits a frame if it starts ahead of this
_EARLIEST_LAST_TAP = 0.85  # and ends behind this
_LEAST_COVERED = 0.05  # or behind this, if its x is said to be x/c
_AT_NOSE = 1e-4  # of the chord: a tap this near to the foremost point belongs to neither side
_SPLINED = 32  # points for each one of an outline that is splined to find its true nose
_PANEL_NODES = 161  # of the potential flow that tells the sides apart
_COMPARED_FROM = 0.02  # in x/c: pressures are compared with it clear of the nose, whose peak depends on every detail
_COMPARED_TO = 0.85  # and of the trailing edge, where viscosity matters
_CLEAR_MISFIT = 1.3  # the ratio of the two misfits above which the better is believed
_NEGATIVE_LIFT = 0.02  # in mean Cp: a first side that is higher by more makes the lift plainly negative


@dataclass(frozen=True)
class Section:
    """`table` runs from the lower trailing edge round the nose to the upper, with `s`, `curvature` and `x_over_c`.

    If its rows are sparse, `outline` holds the wall between them, and both have the columns of `fine_outline`.
    `strays` are rows that were left out, and `share` is the chord over that of the table's longest element.
    """

    table: Table
    chord: float  # in the table's unit
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    outline: Table | None = None
    strays: Table = field(default_factory=dict)
    share: float = 1.0
    tip: ConeEdge | None = None  # the stream behind the shock of a body's tip, which `u_ratio` is then referred to


def ordered_section(table: Table, outline: Table | None, in_chords: bool = False) -> Section:
    """A table without y takes it from `outline`. `in_chords` says that x is x/c, however little of it is covered."""
    warnings: list[str] = []
    remarks: list[str] = []
    if outline is None:
        shape = table = clockwise(in_a_run(table))
    else:
        shape = ordered_outline(outline, remarks)
        table = in_a_run(_unrounded(table, shape["x"]))
        shape = _in_frame_of(shape, table["x"], in_chords, warnings)
        table = _placed_on(_reaching(shape, table["x"]), table, warnings, remarks)
    require_one_section(shape)
    fine = fine_outline(shape["x"], shape["y"]) if _is_sparse(table) else None
    if fine is not None:
        own = {name: np.interp(np.arange(len(shape["x"])), fine["given"], fine[name]) for name in fine}
        geometry = own if outline is None else _at_taps(own, shape, table)
        geometry = {name: np.interp(geometry["opened"], fine["opened"], fine[name]) for name in fine if name != "given"}
    elif outline is not None and len(table["x"]) < min(FEW_POINTS, len(shape["x"])):
        geometry = _at_taps(_geometry(shape), shape, table)
    else:
        geometry = _geometry(table)
    nose, chord = _chord_line(shape)
    if outline is None and (whole := _whole_chord(table, abs(chord), in_chords, remarks)):
        nose, chord = 0j, complex(whole)
    elif outline is None and _stops_short(table):
        text = (
            f"the taps of flow.table seem to stop short of the trailing edge, but their extent, {abs(chord):.4g}, is "
            "taken as the chord. If it is not, divide x and y by the chord, and head them x/c and y/c."
        )
        warnings += [warning("assumed-chord", text)] * (not in_chords)

    def along(rows: Table) -> Table:
        return rows | {"x_over_c": ((rows["x"] + 1j * rows["y"] - nose) / chord).real}

    table = along(geometry | table | {"s": geometry["s"]})
    warnings += _warnings_about_ends(table["x_over_c"])
    return Section(table, abs(chord), tuple(warnings), tuple(remarks), fine and along(fine))


def ordered_outline(outline: Table, remarks: list[str]) -> Table:
    """Coordinates from the lower trailing edge round the nose, which is at the lowest x."""
    shape = _without_counts(outline)
    if is_blunter_behind(shape["x"], shape["y"]):
        shape = shape | {"x": shape["x"].min() + shape["x"].max() - shape["x"]}
        remarks.append("the round end of flow.section is at its highest x, so that x is reversed")
    return clockwise(in_a_run(shape))


def _is_sparse(table: Table) -> bool:
    steps = np.diff(table["x"] + 1j * table["y"])
    turns = np.abs(np.angle(steps[1:] * steps[:-1].conj()))[
        table["x"][1:-1] < table["x"].min() + _NOSE * np.ptp(table["x"])
    ]
    return len(steps) < FEW_POINTS or (len(steps) < MOST_TAPS and turns.max(initial=0) > _COARSE_NOSE)


def _at_taps(geometry: Table, shape: Table, table: Table) -> Table:
    parameter, unique = np.unique(_unwrapped(shape["x"], shape["x"].min()), return_index=True)
    places = _unwrapped(table["x"], shape["x"].min(), table["side"])
    return {name: PchipInterpolator(parameter, column[unique])(places) for name, column in geometry.items()}


def _whole_chord(table: Table, covered: float, in_chords: bool, remarks: list[str]) -> float:
    """The chord, 1 or 100, of a table that stops short of the trailing edge. Otherwise 0."""
    whole = 100.0 if covered > _IN_PERCENT else 1.0
    if covered >= (1 - _NEAR_END) * whole or table["x"].min() < -_NEAR_END * whole:
        return 0.0
    if in_chords:
        return whole
    if (
        len(table["x"]) < FEW_POINTS
        and table["x"].min() < _NEAR_END * whole
        and abs(closing_point(table) / whole - 1) < _CLOSES_NEAR
    ):
        remarks.append(
            f"x stops at {table['x'].max():.4g}, but the sides close near {whole:g}, which is taken as the chord"
        )
        return whole
    return 0.0


def _stops_short(table: Table) -> bool:
    """Whether wide gaps lead to two ends whose sides would soon meet. A cusp seems to meet in half the way."""
    x, extent = table["x"], np.ptp(table["x"])
    is_wide = min(x[0] - x[1], x[-1] - x[-2]) > _TAP_GAP * extent
    return bool(is_wide and _LEAST_SHORTFALL < (closing_point(table) - x.max()) / extent < _MOST_SHORTFALL)


def _warnings_about_ends(x_over_c: RealArray) -> list[str]:
    ends = {"lower": x_over_c[0], "upper": x_over_c[-1]}
    name = min(ends, key=ends.__getitem__)
    text = (
        f"the {name} side of flow.table ends at x/c = {ends[name]:.3f}, and the other at {max(ends.values()):.3f}. "
        "If the file is cut off, write it again. Nothing is known of that side behind there."
    )
    return [warning("cut-off", text)] * int(_STUB < ends[name] < max(ends.values()) - _SHORT)


def _geometry(table: Table) -> Table:
    fitted = _fitted_geometry(np.array([table["x"], table["y"]], float).tobytes())
    return {name: column.copy() for name, column in fitted.items()}


@lru_cache(maxsize=4)
def _fitted_geometry(points: bytes) -> Table:
    """A study reads its table many times, and a polar's tables all have one shape."""
    x, y = np.frombuffer(points).reshape(2, -1)
    chords = np.append(0, np.cumsum(np.hypot(np.diff(x), np.diff(y))))
    # Rounding to few decimals would otherwise pass for ripples, with concave stretches between them.
    least = rounding_noise(np.append(x, y))
    fits = [smooth(chords, values, None, degree=5, least_noise=least)[0] for values in (x, y)]

    def speed(parameter: RealArray) -> RealArray:
        return np.hypot(fits[0](parameter, 1), fits[1](parameter, 1))

    pieces = np.diff(chords) * (speed(chords[1:]) + 4 * speed((chords[1:] + chords[:-1]) / 2) + speed(chords[:-1])) / 6
    turning = fits[0](chords, 2) * fits[1](chords, 1) - fits[0](chords, 1) * fits[1](chords, 2)
    return {"curvature": turning / speed(chords) ** 3, "s": np.append(0, np.cumsum(pieces))}


def _chord_line(shape: Table) -> tuple[complex, complex]:
    """The leading edge, and the way from it to the trailing edge. A mesh may hold the section at its incidence."""
    points = shape["x"] + 1j * shape["y"]
    ends = points[[0, -1]]
    tail = ends.mean() if abs(ends[0] - ends[1]) < _CLOSED * np.ptp(shape["x"]) else None
    if tail is not None:
        nose = points[np.abs(points - tail).argmax()]
        if abs(np.angle(tail - nose)) > _LEAST_INCIDENCE:
            return complex(nose), complex(tail - nose)
    return complex(shape["x"].min()), complex(np.ptp(shape["x"]))


def _without_counts(table: Table) -> Table:
    """Lednicer's files start with the number of points on each side."""
    counted = abs(table["x"][0] + table["y"][0] - len(table["x"]) + 1) <= 2 and min(table["x"][0], table["y"][0]) > 1.5
    return take(table, slice(1, None)) if counted else table


def _unrounded(table: Table, nodes: RealArray) -> Table:
    """A panel code lists the outline's own nodes, but to so few decimals that those at the nose run together."""
    if len(nodes) != len(table["x"]):
        return table
    x = min((nodes, nodes[::-1]), key=lambda own: np.abs(own - table["x"]).sum())
    return table | {"x": x} if np.abs(x - table["x"]).max() < _ROUNDED_X * np.ptp(x) else table


def _in_frame_of(shape: Table, x: RealArray, in_chords: bool, warnings: list[str]) -> Table:
    """The outline, with the origin and unit of the table's x."""
    nose, chord = shape["x"].min(), np.ptp(shape["x"])
    frames = [(nose, chord), (0.0, 1.0), (0.0, 100.0)]
    for origin, size in frames[in_chords:]:
        low, high = (x.min() - origin) / size, (x.max() - origin) / size
        if (
            -_SAME_FRAME < low < _LATEST_FIRST_TAP
            and (_LEAST_COVERED if in_chords else _EARLIEST_LAST_TAP) < high < 1 + _SAME_FRAME
        ):
            if abs(origin - nose) + abs(size - chord) < _SAME_FRAME * chord:
                return shape
            break
    else:
        origin, size = x.min(), np.ptp(x)
        if abs(size / chord - 1) > _SAME_FRAME:
            text = (
                f"x in flow.table runs from {x.min():.4g} to {x.max():.4g}, which is taken as the whole chord of "
                "flow.section. If it is only a part, head the column x/c."
            )
            warnings.append(warning("assumed-chord", text))
    return {"x": origin + (shape["x"] - nose) * size / chord, "y": shape["y"] * size / chord}


def _reaching(shape: Table, x: RealArray) -> Table:
    """The outline, splined if a panel code's foremost node lies ahead of all its points, between two of them."""
    tip = int(x.argmin())
    if x[tip] >= shape["x"].min() - _ROUNDED_X * np.ptp(shape["x"]) or not 0 < tip < len(x) - 1:
        return shape
    # Its nodes are evenly spaced there, so x is a parabola in their number.
    before, after = x[[tip - 1, tip + 1]] - x[tip]
    foremost = x[tip] - (after - before) ** 2 / (8 * (after + before))
    points = shape["x"] + 1j * shape["y"]
    along = np.append(0, np.cumsum(np.abs(np.diff(points))))
    fine = CubicSpline(along, points)(
        np.interp(np.arange(0, len(along) - 1 + 1e-9, 1 / _SPLINED), range(len(along)), along)
    )
    # The panel code's spline is not quite this one, so what is left of the gap is closed over the nose.
    shortfall = fine.real.min() - foremost
    nearness = np.exp(-(fine.real - fine.real.min()) / (_NOSE * np.ptp(fine.real)))
    return {"x": fine.real - shortfall * nearness, "y": fine.imag}


def _unwrapped(x: RealArray, nose: float, side: RealArray | None = None) -> RealArray:
    """A parameter that rises clockwise. Near a round nose, y is smooth in sqrt(x)."""
    side = np.sign(np.arange(len(x)) - x.argmin()) if side is None else side
    return side * np.sqrt(np.maximum(x - nose, 0))


def _placed_on(shape: Table, table: Table, warnings: list[str], remarks: list[str]) -> Table:
    """A run of x and pressures, turned clockwise and given its y."""
    x, nose = table["x"], shape["x"].min()
    if "side" not in table:
        upper_first = _lists_upper_first(shape, table, warnings, remarks)
        side = np.sign(np.arange(len(x)) - x.argmin()) * (-1 if upper_first else 1)
        # The foremost point of sparse taps lies on one side or the other: that which spaces them the more evenly.
        if np.count_nonzero(x == x.min()) > 1:
            side[x.argmin()] = 1 if upper_first else -1
        elif x.min() > nose + (_AT_NOSE if len(x) < FEW_POINTS else 0) * np.ptp(x):
            near = np.abs(np.arange(len(x)) - x.argmin()) == 1
            side[x.argmin()] = side[near][x[near].argmax()]
        table = table | {"side": side}
    table = take(table, np.unique(_unwrapped(x, nose, table["side"]), return_index=True)[1])
    parameter, unique = np.unique(_unwrapped(shape["x"], nose), return_index=True)
    heights = PchipInterpolator(parameter, shape["y"][unique])(_unwrapped(table["x"], nose, table["side"]))
    return table | {"y": heights}


def _lists_upper_first(shape: Table, table: Table, warnings: list[str], remarks: list[str]) -> bool:
    """Whether the pressures fit the potential flow round the outline better that way round than the other."""
    x, nose, chord = table["x"], shape["x"].min(), np.ptp(shape["x"])
    first = np.arange(len(x)) < x.argmin() + (np.count_nonzero(x == x.min()) > 1)
    has_one_side = min(x[0], x[-1]) < nose + _STUB * chord
    if "cp" not in table:
        return bool(not has_one_side or x[0] > x[-1])
    cp = table["cp"]
    parameter, unique = np.unique(_unwrapped(shape["x"], nose), return_index=True)
    panels = np.sin(np.linspace(-np.pi / 2, np.pi / 2, _PANEL_NODES)) * min(-parameter[0], parameter[-1])
    points = nose + panels**2 + 1j * PchipInterpolator(parameter, shape["y"][unique])(panels)
    speeds, used = surface_speeds(points)[1], (x > nose + _COMPARED_FROM * chord) & (x < nose + _COMPARED_TO * chord)
    misfits = []
    for sign in (1, -1):
        places = _unwrapped(x, nose, np.where(first, sign, -sign))[used]
        there = [np.interp(places, (panels[1:] + panels[:-1]) / 2, column) for column in speeds.T]
        misfits.append(pressure_misfit(np.array(there).T, cp[used]))
    if max(misfits) > _CLEAR_MISFIT * min(misfits):
        return misfits[0] < misfits[1]
    if has_one_side:
        remarks.append("the table holds one side, and the section's shape does not tell which. It is called the upper")
        return bool(x[0] > x[-1])
    if (
        (first & used).any()
        and (~first & used).any()
        and cp[first & used].mean() > cp[~first & used].mean() + _NEGATIVE_LIFT
    ):
        text = (
            "flow.table has no y, and the section is too nearly symmetric to tell its sides apart. The side listed "
            "first is taken as the upper, which makes the lift negative. If that is wrong, reverse the rows."
        )
        warnings.append(warning("assumed-sides", text))
    return True
