"""From a structured three-dimensional field to the arrays of a file of planes.

The mean over the span goes through the extraction of a two-dimensional field, which finds the units, the wall and its
normals. What each plane adds to that mean is carried onto the same normals.
"""

from dataclasses import replace

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.case.settings import Case
from owns_hpc.case.warnings import warning
from owns_hpc.errors import InputError
from owns_hpc.flow.cfd.extraction import FieldReport, blocks_of, layer_on, normals_on, stream_in
from owns_hpc.flow.cfd.fitting import fitted_departures
from owns_hpc.flow.cfd.mesh import mesh_of
from owns_hpc.flow.cfd.planes import ROW, Arrays
from owns_hpc.flow.cfd.scaling import Scaled
from owns_hpc.flow.cfd.span import SpanwiseBlock, cylindrical, is_volume, one_period, spanwise_block

_SAME_SPAN = 1e-3  # the relative gap within which blocks share a period and a direction
_SAME_PRANDTL = 0.005  # relative
_UNRESOLVED = 0.02  # the shortest waves of u along the span, over the largest, from which planes are too few


def planes_from_field(case: Case) -> dict[str, RealArray]:
    """The arrays of a file of planes in SI, from the case's field. `remarks` and `warnings` are lines of UTF-8."""
    report = FieldReport()
    with np.errstate(all="ignore"):
        read, notes = blocks_of(case, report)
        blocks = _periods(read, case.flow.axisymmetric, report)
        count, period = len(blocks[0].offsets), blocks[0].period
        names = [name for name in blocks[0].values if all(name in block.values for block in blocks)]
        values = {name: np.concatenate([block.values[name].ravel() for block in blocks]) for name in names}
        stream = stream_in(values, notes, case.flow, None, report)
        fields = stream.fields.reshape(-1, count, 5)
        if (axes := blocks[0].axes) is not None:
            fields[..., :3] = fields[..., :3] @ axes.T
        mean = fields.mean(axis=1)
        mesh = mesh_of(_mean_blocks(blocks, mean))
        rows, first = mesh.values[ROW].astype(int), np.concatenate([block.first.ravel() for block in blocks])
        # Where its planes lie goes with each point, so a grid that follows the streaks is interpolated along them.
        departures = np.dstack([fields[rows] - mean[rows, None], np.repeat(first[rows, None], count, axis=1)])
        stream = replace(stream, fields=mean[rows])
        normals = normals_on(mesh, stream, case.flow, report, departures)
        layer, normals = layer_on(case, normals, stream, report)
    departures = fitted_departures(normals, layer["y"])
    start = float(departures[0, 0, 0, -1])
    departures = _shifted(departures[..., :-1], (start - departures[..., 0, -1]) / period)
    departures[:, 0, :, 0:3:2] = 0
    planes = (layer["fields"][:, :, None] + departures) * _units(stream, case)
    if not (np.isfinite(planes).all() and planes[..., 3:].min() > 0):
        raise InputError(
            "the planes of flow.file are too rough to fit: the temperature or the pressure swings below zero. Check "
            "that the solution has converged, and that its grid resolves the streaks."
        )
    metres, is_round = stream.metres, case.flow.axisymmetric
    z = (start + blocks[0].offsets) * (1 if is_round else metres)
    width = f"{np.degrees(period):.5g} degrees" if is_round else f"{period * metres:.5g} m"
    added = {
        "remarks": [f"one period along the span is {width}, with {count} planes"],
        "warnings": _few_planes(departures[..., 0]) + _other_prandtl(stream, case),
    }
    arrays = {"x": layer["x"] * metres, "y": layer["y"] * metres, "z": z, "curvature": layer["curvature"] / metres}
    arrays |= {name: np.ascontiguousarray(planes[..., k]) for k, name in enumerate("uvwtp")}
    arrays |= {"radius": layer["radius"] * metres} if is_round else {}
    for name, lines in added.items():
        arrays[name] = np.frombuffer("\n".join([*bytes(layer[name]).decode().splitlines(), *lines]).encode(), np.uint8)
    return arrays | {"si": np.array(1.0)}


def _periods(read: list[Arrays], is_round: bool, report: FieldReport) -> list[SpanwiseBlock]:
    """The volumes among the blocks, which must all span the same period."""
    if "x" not in read[0]:
        raise InputError("flow.file has no x, y and z. A Plot3D solution needs flow.grid_file.")
    blocks = [spanwise_block(block, is_round) for block in read if is_volume(block)]
    if not blocks:
        raise InputError(
            "flow.file holds no structured three-dimensional block. Resample an unstructured field onto a grid that "
            'follows the wall. For a single plane, use flow.kind = "cfd".'
        )
    if len(blocks) < len(read):
        report.remarks.append(
            f"{len(read) - len(blocks)} blocks of flow.file are not structured volumes, and are left out"
        )
    found = [one_period(cylindrical(block) if is_round else block) for block in blocks]
    blocks, lead = [block for block, _ in found], found[0][0]
    report.remarks += [f"in flow.file, {line}" for line in dict.fromkeys(line for _, lines in found for line in lines)]
    for block in blocks[1:]:
        is_turned = (
            block.axes is not None and lead.axes is not None and np.abs(block.axes - lead.axes).max() > _SAME_SPAN
        )
        if is_turned or len(block.offsets) != len(lead.offsets) or abs(block.period / lead.period - 1) > _SAME_SPAN:
            raise InputError(
                f"the blocks of flow.file differ along the span: one has {len(lead.offsets)} planes over "
                f"{lead.period:.5g}, and another {len(block.offsets)} over {block.period:.5g}"
                f"{', in another direction' * bool(is_turned)}. Merge them into one block."
            )
    return blocks


def _mean_blocks(blocks: list[SpanwiseBlock], mean: RealArray) -> list[Arrays]:
    """The mean flow as a two-dimensional field, whose points keep their rows in `mean`."""
    flat, start = [], 0
    for block in blocks:
        rows = start + np.arange(block.first.size).reshape(block.first.shape)
        own = {"x": block.x, "y": block.y, ROW: rows} | {name: mean[rows, k] for k, name in enumerate("uvwtp")}
        flat.append(own if block.iblank is None else own | {"iblank": block.iblank})
        start += rows.size
    return flat


def _shifted(planes: RealArray, periods: RealArray) -> RealArray:
    """(station, point, plane, variable) at places that lie so many periods further along the span."""
    count = planes.shape[2]
    turns = np.exp(2j * np.pi * periods[..., None] * np.arange(count // 2 + 1))
    return np.fft.irfft(np.fft.rfft(planes, axis=2) * turns[..., None], count, axis=2)


def _units(stream: Scaled, case: Case) -> RealArray:
    """Of u, v, w, T and p. A field without dimensions gets the pressure that gives it its Reynolds number."""
    gas = stream.gas
    speed = gas.mach * gas.sound_speed
    pascals = stream.unit_reynolds * gas.dynamic_viscosity / speed * gas.gas_constant * gas.temperature
    return np.array([speed] * 3 + [gas.temperature, pascals if case.flow.chemistry == "perfect" else stream.pascals])


def _few_planes(u: RealArray) -> list[str]:
    sizes = np.abs(np.fft.rfft(u, axis=2)).max(axis=(0, 1))[1:]
    text = (
        f"the shortest waves that the {u.shape[2]} planes of flow.file hold are {sizes[-1] / (sizes.max() or 1):.0%} "
        "of its streaks, so their shear is not resolved. Compute it again with twice as many."
    )
    return [warning("coarse-field", text)] * bool(sizes[-1] > _UNRESOLVED * sizes.max() > _UNRESOLVED**2)


def _other_prandtl(stream: Scaled, case: Case) -> list[str]:
    """The arrays cannot carry the one that the file states."""
    stated, given = stream.gas.prandtl, case.flow.prandtl
    text = f"flow.file states prandtl = {stated:.4g}, but the case's {given:.4g} is used. Set flow.prandtl."
    return [warning("header-stream", text)] * bool(abs(stated / given - 1) > _SAME_PRANDTL)
