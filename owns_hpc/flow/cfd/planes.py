"""One block of a field as cells in the plane of the flow, however its file held it."""

from dataclasses import dataclass, replace

import numpy as np

from owns_hpc.arrays import ComplexArray, IndexArray, RealArray
from owns_hpc.errors import InputError

Arrays = dict[str, RealArray]
ROW = "row"  # a number that a caller may give each point, to find it again in the mesh
VARIABLES = ("u", "v", "w", "mx", "my", "mz", "rho", "t", "p", "e", "mu", *(f"q{k}" for k in range(6)), ROW)
VECTORS = (("u", "v", "w"), ("mx", "my", "mz"), ("q1", "q2", "q3"))
_MOST_PLANES = 5  # of a block that stands for a two-dimensional flow
_LARGEST = 1e20  # solvers fill what they have not computed with such numbers
_VOLUME = "flow.file is a volume, or a curved surface. Cut one plane from it, along the flow and normal to the wall."
_ON_AXIS = 1e-9  # of the grid's extent: a smaller radius is rounding
_FLAT_SOLID = 1e-9  # of that extent: cells with over four nodes may be solid, and a very thin layer of them is not flat
_FLAT = 1e-5  # the same for other cells, whose plane may be out by the rounding of a text file
_LEAST_WEDGE = 1e-4  # radians. Points within a smaller angle lie in one plane through the axis
_ON_BACK_PLANE = 0.02  # of a layer's depth: nodes this near to its back lie on it, but for rounding
_LEAST_CELL_DEPTH = 0.1  # of that depth. A shallower cell is a face, or one of a volume's many planes


class NotPlaneError(InputError):
    """The block may be a patch of the boundary, beside others that hold the field."""


@dataclass(frozen=True)
class Part:
    nodes: ComplexArray  # x + i y
    cells: IndexArray  # the nodes of each, in any order and perhaps repeated
    values: Arrays  # at the nodes, or in the cells
    centred: bool
    is_layer: bool = False  # whether its cells were three-dimensional
    is_wedge: bool = False
    blanked: int = 0  # cells that the file marks as unused
    invalid: int = 0  # cells without finite values
    is_cloud: bool = False  # whether the file had no cells


def in_plane(block: Arrays) -> Part:
    if "x" not in block or not {"y", "z"} & set(block):
        raise NotPlaneError("flow.file has no x and y. A Plot3D solution needs flow.grid_file.")
    arrays = {name: block[name] for name in (*"xyz", *VARIABLES, "iblank") if name in block}
    if "cells" in block:
        cells, centred = block["cells"].astype(int), bool(block.get("centred", 0))
    else:
        arrays, cells, centred = _listed(arrays)
    x, iblank = arrays["x"], arrays.pop("iblank", None)
    for name, array in arrays.items():
        if array.shape != ((len(cells),) if centred and name in VARIABLES else (x.size,)):
            raise InputError(f"{name} in flow.file has {array.size} values, which does not fit the grid. Check both.")
    points = np.column_stack([arrays.pop(axis, np.zeros(x.size)) for axis in "xyz"]).astype(float)
    if not np.abs(points).max(initial=0) < _LARGEST:
        raise InputError("the grid of flow.file holds NaN or infinity. Write it again.")
    values = {name: array.astype(float) for name, array in arrays.items()}
    part = _flattened(points, cells, values, centred, iblank)
    return part if len(cells) else replace(part, is_cloud=True)


def _listed(arrays: Arrays) -> tuple[Arrays, IndexArray, bool]:
    """A structured block as a list of cells. Of several planes, two in the middle are kept."""
    shape = arrays["x"].shape
    if sum(size > 1 for size in shape) < 2:
        return {name: array.ravel() for name, array in arrays.items()}, np.zeros((0, 3), int), False
    inner = tuple(max(size - 1, 1) for size in shape)
    for name, array in arrays.items():
        if array.shape != shape and (array.shape != inner or name in ("y", "z")):
            raise InputError(f"{name} in flow.file has shape {array.shape}, but x has {shape}. Check the grid.")
    places = {array.shape for name, array in arrays.items() if name in VARIABLES}
    if len(places) > 1:
        raise InputError("flow.file has some variables at the nodes and some in the cells. Write them all at one.")
    sizes = [size for size in shape if size > 1]
    if len(sizes) > 3 or (len(sizes) == 3 and min(sizes) > _MOST_PLANES):
        raise InputError(f"flow.file is a volume of {' by '.join(map(str, shape))} points. Cut one plane from it.")
    if sum(size > 2 for size in sizes) < 2:
        raise NotPlaneError("flow.file has no plane of at least 3 by 3 points. Give the whole field.")
    if len(sizes) == 3:
        axis, first = shape.index(min(sizes)), (min(sizes) - 1) // 2
        arrays = {
            name: array.take(np.arange(first, first + 1 + (array.shape == shape)), axis)
            for name, array in arrays.items()
        }
    corners = np.squeeze(np.arange(arrays["x"].size).reshape(arrays["x"].shape))[..., None]
    for axis in range(len(sizes)):
        corners = np.concatenate([np.delete(corners, -1, axis), np.delete(corners, 0, axis)], axis=-1)
    return (
        {name: array.ravel() for name, array in arrays.items()},
        corners.reshape(-1, corners.shape[-1]),
        places == {inner},
    )


def _flattened(points: RealArray, cells: IndexArray, values: Arrays, centred: bool, iblank: RealArray | None) -> Part:
    extent, radial = np.ptp(points, axis=0) if len(points) else np.zeros(3), points[:, 1] + 1j * points[:, 2]
    if np.sort(extent)[1] == 0:
        raise NotPlaneError('flow.file holds a line, not a field. For a wall\'s pressures, use flow.kind = "edge".')
    # Round the x axis. Nodes on the axis belong to every plane.
    on_axis, farthest = np.abs(radial) <= _ON_AXIS * extent.max(), radial[np.abs(radial).argmax()]
    angle = np.angle(radial * farthest.conjugate())
    angle[on_axis] = angle[~on_axis].min(initial=0)
    thin, hidden, is_layer = 2 - int(extent[::-1].argmin()), _hidden(cells, values, centred, iblank, len(points)), False
    kept = np.ones(len(cells), bool)
    if extent[thin] > (_FLAT_SOLID if cells.shape[1] > 4 else _FLAT) * extent.max():
        thin, is_layer = 3, np.ptp(angle) > _LEAST_WEDGE
    turn = radial[cells].mean(axis=1) if centred else np.where(on_axis, farthest, radial)
    if is_layer:
        faces = [_back_faces(depth, cells) for depth in (*points.T, angle)]
        thin = max((2, 1, 0, 3), key=lambda axis: faces[axis][0].sum())
        kept, cells = faces[thin]
        if kept.sum() * (_MOST_PLANES - 1) < max(len(kept), 1):
            raise NotPlaneError(_VOLUME)
    order = [axis for axis in range(3) if axis != thin] + [thin] * (thin < 3)
    nodes = points[:, order[0]] + 1j * (np.abs(radial) if thin == 3 else points[:, order[1]])
    for names in VECTORS:
        if names[0] in values and thin != 2 and (names[0] != "q1" or "q4" in values):
            parts = [values.get(name, 0 * values[names[0]]) for name in names]
            if thin == 3:
                turned = (parts[1] + 1j * parts[2]) * np.exp(-1j * np.angle(turn))
                parts[1:] = turned.real, turned.imag
            # Two components that are given in the plane's own axes stay as they are.
            values = (
                values | dict(zip(names, [parts[axis] for axis in order], strict=True))
                if names[2] in values
                else values
            )
    blanked, invalid = hidden
    used = kept & ~blanked & ~invalid
    if not len(cells):
        used = ~_bad(values, len(nodes)) & (True if iblank is None or iblank.size != len(nodes) else iblank != 0)
        own = {name: array[used] for name, array in values.items()}
        return Part(nodes[used], triangles(nodes[used]), own, False, invalid=int((~used).sum()))
    values = {name: array[used] for name, array in values.items()} if centred else values
    counts = int(blanked.sum()), int((invalid & ~blanked).sum())
    return Part(nodes, cells[used], values, centred, bool(is_layer), bool(is_layer and thin == 3), *counts)


def _back_faces(depth: RealArray, cells: IndexArray) -> tuple[RealArray, IndexArray]:
    """Which cells stand on the plane of least depth and reach well above it, and their nodes in that plane."""
    share = (depth - depth.min()) / (np.ptp(depth) or 1)
    on_plane = share[cells] < _ON_BACK_PLANE
    low, high = (np.where(on_plane, cells, fill) for fill in (len(depth), -1))
    first, last = low.min(axis=1, keepdims=True), high.max(axis=1, keepdims=True)
    has_face = (on_plane & (cells > first) & (cells < last)).any(axis=1)
    return has_face & (share[cells].max(axis=1) > _LEAST_CELL_DEPTH), np.where(on_plane, cells, last)


def _bad(values: Arrays, count: int) -> RealArray:
    return ~np.all([np.abs(array) < _LARGEST for array in values.values()] or [np.ones(count, bool)], axis=0)


def _hidden(
    cells: IndexArray, values: Arrays, centred: bool, iblank: RealArray | None, nodes: int
) -> tuple[RealArray, RealArray]:
    """The cells that are blanked, and those that touch a value that is not finite."""
    invalid = _bad(values, len(cells)) if centred else _bad(values, nodes)[cells].any(axis=1)
    if iblank is None or iblank.size not in (nodes, len(cells)):
        return np.zeros(len(cells), bool), invalid
    return (iblank[cells] == 0).any(axis=1) if iblank.size == nodes else iblank == 0, invalid


def triangles(nodes: ComplexArray) -> IndexArray:
    from scipy.spatial import Delaunay, QhullError

    try:
        return Delaunay(np.column_stack([nodes.real, nodes.imag])).simplices.astype(int)
    except (QhullError, ValueError):
        raise NotPlaneError("the points of flow.file do not fill a plane. Give the whole field.") from None
