"""A structured three-dimensional block as copies of one plane of its grid, over one period along the span."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from owns_hpc.arrays import RealArray
from owns_hpc.errors import InputError
from owns_hpc.flow.cfd.planes import VARIABLES, VECTORS, Arrays

FEWEST_PLANES = 6  # of a period. With fewer, its seam cannot be told from a jump
_ROUNDING = 2e-5  # of the largest coordinate or value: what six digits in a text file leave
_EVEN = 1e-3  # of the period: planes that lie this near to even places are taken to lie on them
_MOST_REPEATED = 4  # planes at the end of a period: its first again, and a solver's ghosts
_REPEATED = 0.02  # of the change from one plane to the next: the gap within which a plane repeats another
# Across the seam, a difference of each order may be so many times the largest elsewhere. A streak may lie on the seam.
_SEAM_LIMITS = {1: 2.0, 4: 20.0}
_SEAM_ORDER = 4  # of the difference by which seams are ranked: a high one, to which a smooth wave adds little


@dataclass(frozen=True)
class SpanwiseBlock:
    """Arrays are (row, column, plane). On a body of revolution, places along the span are angles in radians."""

    x: RealArray  # of the nodes, in the plane normal to the span
    y: RealArray  # the radius, on a body of revolution
    values: Arrays  # at the nodes or in the cells, in the file's own units
    first: RealArray  # the place along the span of each value of the first plane, which may be sheared
    offsets: RealArray  # of each plane from the first
    axes: RealArray | None  # rows that turn a vector into x, y and the span; None on a body of revolution
    iblank: RealArray | None
    period: float = 0.0  # once the planes are evenly spaced over one


def is_volume(block: Arrays) -> bool:
    return (
        "cells" not in block and all(np.ndim(block.get(axis, 0)) == 3 for axis in "xyz") and min(block["x"].shape) > 2
    )


def spanwise_block(block: Arrays, is_round: bool) -> SpanwiseBlock:
    """The span is found from the grid, whichever index runs along it, and whichever way it points."""
    shape, values = block["x"].shape, {name: block[name] for name in VARIABLES if name in block}
    cells = tuple(size - 1 for size in shape)
    if {block["y"].shape, block["z"].shape} != {shape} or {own.shape for own in values.values()} not in (
        {shape},
        {cells},
    ):
        raise InputError(
            f"the grid of flow.file has {' by '.join(map(str, shape))} points, which its variables do not fit. "
            "Write a velocity and two of rho, T and p, all at the nodes or all in the cells."
        )
    points = np.stack([block[axis] for axis in "xyz"], axis=-1).astype(float)
    if not np.isfinite(points).all():
        raise InputError("the grid of flow.file holds NaN or infinity. Write it again.")
    axis = _spanwise_index(points, values, is_round)
    points = np.moveaxis(points, axis, 2)
    values = {name: np.moveaxis(own, axis, 2).astype(float) for name, own in values.items()}
    iblank = np.moveaxis(block["iblank"], axis, 2).all(axis=2) if np.ndim(block.get("iblank", 0)) == 3 else None
    if is_round:
        radial, axes = points[..., 1] + 1j * points[..., 2], None
        x, y, offsets, middle = (
            points[..., 0].mean(axis=2),
            np.abs(radial).mean(axis=2),
            _turns(radial),
            radial[..., 0].sum(),
        )
        first = np.angle(middle) + np.unwrap(np.unwrap(np.angle(radial[..., 0] * middle.conjugate()), axis=0), axis=1)
    else:
        order, axes = _frame((points[:, :, -1] - points[:, :, 0]).mean(axis=(0, 1)))
        x, y, z = np.moveaxis(points[..., order] @ axes.T, -1, 0)
        offsets = (z - z[..., :1]).mean(axis=(0, 1))
        x, y, first = x.mean(axis=2), y.mean(axis=2), (z - offsets).mean(axis=2)
        for names in (names for names in VECTORS if set(names) <= set(values)):
            values |= dict(zip(names, [values[names[k]] for k in order], strict=True))
    if next(iter(values.values())).shape != points.shape[:3]:
        first = (first[1:, 1:] + first[1:, :-1] + first[:-1, 1:] + first[:-1, :-1]) / 4
        middles = (offsets[1:] + offsets[:-1]) / 2
        found = SpanwiseBlock(x, y, values, first + middles[0], middles - middles[0], axes, iblank, abs(offsets[-1]))
    else:
        found = SpanwiseBlock(x, y, values, first, offsets, axes, iblank)
    if found.offsets[-1] < 0:
        last, values = found.offsets[-1], {name: own[..., ::-1] for name, own in values.items()}
        found = replace(found, values=values, first=found.first + last, offsets=found.offsets[::-1] - last)
    if (np.diff(found.offsets) <= 0).any() or len(found.offsets) < FEWEST_PLANES:
        raise InputError(
            f"flow.file has {len(found.offsets)} planes along the span, but a period needs at least {FEWEST_PLANES}, "
            'in order. For a flow that does not vary along the span, use flow.kind = "cfd".'
        )
    return found


def _turns(radial: RealArray) -> RealArray:
    """The angle of each plane from the first."""
    return np.unwrap(np.angle((radial * radial[..., :1].conj()).sum(axis=(0, 1))))


def _frame(direction: RealArray) -> tuple[list[int], RealArray]:
    """The file's axes with the one nearest to the span last, and the rotation that then makes it the span."""
    nearest = 1 + int(np.abs(direction[1:]).argmax())  # even a strongly swept wing has its stream along x
    order = [0, 3 - nearest, nearest]
    span = direction[order] * np.sign(direction[nearest]) / np.linalg.norm(direction)
    along = np.array([1.0, 0, 0]) - span[0] * span
    along /= np.linalg.norm(along)
    return order, np.array([along, np.cross(span, along), span])


def _is_copied(points: RealArray, is_round: bool) -> bool:
    """Whether each plane along the third index is the first, moved along one line or turned round the x axis."""
    tolerance, moved = _ROUNDING * np.abs(points).max(), points - points[:, :, :1]
    if is_round:
        radial = points[..., 1] + 1j * points[..., 2]
        turns = _turns(radial)
        misfit = np.abs(radial - radial[..., :1] * np.exp(1j * turns)).max() + np.abs(moved[..., 0]).max()
        return bool(misfit < 2 * tolerance < np.abs(moved).max())
    steps = moved.mean(axis=(0, 1))
    length = np.linalg.norm(steps[-1])
    return bool(
        np.abs(steps[-1, 1:]).max() > tolerance
        and np.abs(moved - steps).max() < tolerance
        and np.abs(np.cross(steps, steps[-1])).max() < tolerance * length
    )


def _spanwise_index(points: RealArray, values: Arrays, is_round: bool) -> int:
    """On a rectangular grid every index copies a plane, so the one that leaves the wall is ruled out by the flow."""
    name = next((name for name in ("u", "mx", "q1") if name in values), None)
    if name is None:
        raise InputError(f"flow.file lacks u. It has {', '.join(values)}. Write the velocity or the momentum.")
    speed = np.nan_to_num(np.abs(values[name]), posinf=0)
    normal = min(range(3), key=lambda axis: min(speed.take(end, axis).mean() for end in (0, -1)))
    others = {axis: np.moveaxis(points, axis, 2) for axis in range(3) if axis != normal}

    def share_along_x(axis: int) -> float:
        step = (others[axis][:, :, 1] - others[axis][:, :, 0]).mean(axis=(0, 1))
        return float(abs(step[0]) / (np.linalg.norm(step) or 1))

    if copied := [axis for axis, own in others.items() if _is_copied(own, is_round)]:
        return min(copied, key=share_along_x)
    if any(_is_copied(own, not is_round) for own in others.values()):
        shape, fix = ("straight along its span", "Remove") if is_round else ("a sector round the x axis", "Set")
        raise InputError(f"the grid of flow.file is {shape}. {fix} flow.axisymmetric{' = true' * (not is_round)}.")
    raise InputError(
        "the grid of flow.file changes along the span, as it does round a roughness or on a tapered wing. Its planes "
        "must be copies of one another, along a straight span or round the x axis. Crop it to where they are, or "
        "interpolate it onto such a grid."
    )


def cylindrical(block: SpanwiseBlock) -> SpanwiseBlock:
    """A sector's vectors along the axis, the radius and the circumference, in which they are periodic."""
    values, turn = dict(block.values), np.exp(-1j * (block.first[..., None] + block.offsets))
    for _, second, third in (names for names in VECTORS if set(names) <= set(values)):
        turned = (values[second] + 1j * values[third]) * turn
        values |= {second: turned.real, third: turned.imag}
    return replace(block, values=values)


def one_period(block: SpanwiseBlock) -> tuple[SpanwiseBlock, list[str]]:
    """Evenly spaced planes without a repeated end, and remarks. A field that is not periodic is refused."""
    offsets, varying = block.offsets, _varying(block.values)
    count, repeated = len(offsets), 0
    if varying:
        counts = range(min(_MOST_REPEATED, count - FEWEST_PLANES + 1) + 1)
        fitting = [m for m in counts if (all(_repeats(own, m) for own in varying) if m else _joins(varying))]
        if not fitting:
            raise InputError(
                "flow.file is not periodic along the span: its last plane neither repeats its first nor leads smoothly "
                "on to it. Give one whole period, with every block spanning it. If it is half a period between planes "
                "of symmetry, add its mirror image."
            )
        # Two planes on either side of a plane of symmetry are alike too, so the smoothest seam decides.
        repeated = min(fitting, key=lambda m: sum(_seam(own[:, : count - m], _SEAM_ORDER)[0] for own in varying))
    elif not block.period:
        repeated = 1
    kept = count - repeated
    period = float(offsets[kept]) if repeated else block.period or float(offsets[-1]) * count / (count - 1)
    values, even = {name: own[..., :kept] for name, own in block.values.items()}, period * np.arange(kept) / kept
    remarks = ["it does not vary along the span, so its whole width is taken as the period"] * (not varying)
    if np.abs(offsets[:kept] - even).max() > _EVEN * period:
        if not (repeated or block.period):
            raise InputError(
                "the planes of flow.file are unevenly spaced and its end is not repeated, so its period is not known. "
                "Write the last plane too."
            )
        places = np.append(offsets[:kept], period)
        weights = CubicSpline(places, np.eye(kept)[np.arange(kept + 1) % kept], bc_type="periodic")(even)
        values = {name: own @ weights.T for name, own in values.items()}
        remarks.append("its planes are unevenly spaced, and are interpolated onto even ones")
    return replace(block, values=values, offsets=even, period=period), remarks


def _varying(values: Arrays) -> list[RealArray]:
    """As (point, plane) and over its own change along the span, each variable that changes by more than rounding."""
    tables = {name: own.reshape(-1, own.shape[2]) for name, own in values.items() if name != "mu"}
    finite = np.all([np.isfinite(own).all(axis=1) for own in tables.values()], axis=0)
    sizes = {name: np.abs(own[finite]).max(initial=0) for name, own in tables.items()}
    for names in VECTORS:
        sizes |= dict.fromkeys(names, max(sizes.get(name, 0) for name in names))
    changes = {name: np.ptp(own[finite], axis=1).max(initial=0) for name, own in tables.items()}
    return [own[finite] / changes[name] for name, own in tables.items() if changes[name] > _ROUNDING * sizes[name]]


def _repeats(table: RealArray, count: int) -> bool:
    gap = np.linalg.norm(table[:, -count:] - table[:, :count], axis=0).max()
    return bool(gap < _REPEATED * np.linalg.norm(np.diff(table), axis=0).max())


def _seam(table: RealArray, order: int) -> tuple[float, float]:
    """The largest difference of that order across the seam of a period, and the largest elsewhere."""
    sizes = np.linalg.norm(np.diff(np.hstack([table, table[:, :order]]), order), axis=0)
    return float(sizes[-order:].max()), float(sizes[:-order].max(initial=0))


def _joins(tables: list[RealArray]) -> bool:
    seams = ((*_seam(own, order), limit) for own in tables for order, limit in _SEAM_LIMITS.items())
    return all(across <= limit * elsewhere for across, elsewhere, limit in seams)
