"""From a case's field to the laminar part of the layer on its wall, as the arrays kept with the case."""

from dataclasses import asdict, dataclass, field, replace

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.case.settings import Case, FlowSettings, data_of
from owns_hpc.case.warnings import warning
from owns_hpc.errors import InputError
from owns_hpc.flow.cfd.fitting import FADING, fitted_layer, smooth_height
from owns_hpc.flow.cfd.mesh import UNKNOWN_NAMES, FieldMesh, mesh_of, split, with_grids
from owns_hpc.flow.cfd.normals import Normals, along_normals
from owns_hpc.flow.cfd.outline import Outline
from owns_hpc.flow.cfd.planes import Arrays
from owns_hpc.flow.cfd.scaling import Scaled, scaled
from owns_hpc.flow.cfd.stretch import ENOUGH_POINTS, laminar_stretch
from owns_hpc.flow.cfd.survey import NormalSample, look_at
from owns_hpc.flow.cfd.walls import FEWEST_STATIONS, chosen_side, find_walls
from owns_hpc.flow.gas import Gas
from owns_hpc.flow.tabulated import Layer

_NOTES = ("mach", "kelvin", "reynolds", "unit_reynolds", "prandtl", "gamma", "metres", "nu")
# The square of a layer's thickness grows as the distance from its origin, which is fitted over this share of the wall.
_FITTED_SHARE = 0.3
_SLOWEST_START = 0.5  # an edge that starts at less than this share of its later speed starts at an attachment line
_PLAIN_CROP = 0.1  # of the wall: no leading edge moves the fitted origin so far ahead
_FORMED = 0.7  # the share of the fitted square that the first station of a cropped layer has at least
_LEAST_CROP = 3  # in the first steps along the wall; the stations cannot show a shorter one
_SAME_ORIGIN = 1.6  # the fit confirms the grid's origin, or a cone's tip, within this factor
_AT_ORIGIN = 0.02  # of the wall: a first point this near to the grid's origin is measured from there
_SAME_WALL = 0.02  # the relative gap within which flow.wall agrees with the field's temperature
_ENTROPY_LAYER = 0.05  # the excess of temperature from which one is kept. A sharp edge's curved shock leaves less
_LARGEST_NOTE = 1e12  # no stream has a larger Reynolds number, so such a note is filler
_AHEAD_RATIO = 2  # a node lies ahead of the wall if it is so many times further upstream than to one side
_STEEPEST_SINE = 0.999  # of the wall's angle, which keeps its secant finite at a blunt nose
_AXIAL_MISFIT = 0.5  # s is taken to run along the axis if that leaves under this share of the slope's misfit
_LARGEST_RADIUS = 1e3  # in lengths of the wall. A body with a larger one is as good as plane
_FEWEST_FITTED = 4  # stations, for a line through their squared thicknesses to be more than noise
_FEWEST_ENTROPY_STATIONS = 5  # fewer with that excess are stray profiles, and not a layer
_LAST_STATIONS = 3  # an entropy layer that reaches these is said to last to the end
_LOWEST_PRESSURE = 0.3  # over the stream's: it keeps Bernoulli's pressure positive under a strong suction peak


@dataclass
class FieldReport:
    """What there is to say about the field."""

    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    section: tuple[float, float] | None = None
    has_stream_ahead: bool = False  # whether the mesh goes on upstream of the wall, which then has its true start


def reference_lengths(case: Case) -> RealArray | None:
    """Those that a LASTRAC file's lengths were multiplied by, unless they are all 1."""
    return data_of(case)["flow.file"].get("0.reference_length")


def extract_layer(case: Case, in_metres: bool = False) -> Arrays:
    """`in_metres` undoes those reference lengths."""
    report = FieldReport()
    with np.errstate(all="ignore"):
        normals, stream = _normals(case, report, in_metres)
    return layer_on(case, normals, stream, report)[0]


def layer_on(case: Case, normals: Normals, stream: Scaled, report: FieldReport) -> tuple[Arrays, Normals]:
    """The arrays that are kept, and the normals that they were fitted to."""
    with np.errstate(all="ignore"):
        seen = _surveyed(normals, stream.gas)
    origin, said = _origin(normals, seen, report.has_stream_ahead)
    normals, metres, gas = replace(normals, s=normals.s + origin), stream.metres, stream.gas
    stretch = laminar_stretch(normals.s * metres, seen, gas.mach > 1)
    cut, seen = normals[stretch.kept], NormalSample(*np.array(seen)[:, stretch.kept])
    outer, entropy = _entropy_layer(cut.s * metres, seen)
    layer = fitted_layer(cut, np.array(seen.thickness), stretch.ratio, outer)
    if not (np.isfinite(layer.fields).all() and layer.fields[..., 3:].min() > 0 and layer.fields[:, -1, 0].min() > 0):
        raise InputError(
            "the profiles in flow.file are too rough to fit: the temperature, the pressure or the edge speed swings "
            "below zero. Check that the solution has converged, and that the file is whole."
        )
    layer = _with_pressure(layer, gas) if stream.is_incompressible else layer
    points, ends = int(np.median(seen.points)), metres * cut.s[[0, -1]]
    remarks = [
        f"flow.file holds {stream.remark}",
        *report.remarks,
        f"the layer is usable from {ends[0]:.4g} to {ends[1]:.4g} m along the wall, with about {points} points across",
        *said,
        *stretch.remarks,
        *entropy,
    ]
    text = (
        f"the field has only about {points} points across the layer, so growth rates may be off by several per cent. "
        f"Compute it again with {2 * ENOUGH_POINTS}, and compare."
    )
    warnings = [*stream.warnings, *report.warnings, *_other_wall(case, layer, gas)]
    warnings += [warning("coarse-field", text)] * (points < ENOUGH_POINTS)
    if ending := stretch.ending:
        warnings.append(warning("layer-ends", f"{ending}, so the layer is used only up to {ends[1]:.4g} m."))
    texts = {"remarks": remarks, "warnings": warnings, "ending": [f"{ending}; it ends" if ending else "the field ends"]}
    # The last number is where the layer was cut off for separating, which only earlier releases did.
    numbers = {"stream": [gas.mach, gas.temperature, gas.prandtl, stream.unit_reynolds * metres, metres, 0]}
    if report.section and cut.x is not None:
        numbers["x_over_c"] = ((cut.x - report.section[0]) / report.section[1]).tolist()
    return (
        asdict(layer)
        | {name: np.frombuffer("\n".join(lines).encode(), np.uint8) for name, lines in texts.items()}
        | {name: np.array(values) for name, values in numbers.items()}
        | {"has_entropy_layer": np.array(int(outer is not None)), "pascals": np.array(stream.pascals)}
        | {"is_incompressible": np.array(int(stream.is_incompressible))}
    ), cut


def blocks_of(case: Case, report: FieldReport) -> tuple[list[Arrays], dict[str, float]]:
    """The field's blocks with their grids, and what it states of its stream."""
    flow, blocks = case.flow, split(data_of(case)["flow.file"])
    report.remarks += [f"in flow.file, {line}" for line in bytes(blocks[0].get("remarks", b"")).decode().splitlines()]
    if flow.grid_file:
        blocks = with_grids(blocks, split(data_of(case)["flow.grid_file"]))
    notes = {
        name: float(own[name])
        for own in blocks[::-1]
        for name in _NOTES
        if name in own and 0 < own[name] < _LARGEST_NOTE
    }
    return blocks, notes


def stream_in(
    values: Arrays, notes: dict[str, float], flow: FlowSettings, areas: RealArray | None, report: FieldReport
) -> Scaled:
    try:
        return scaled(values, notes, flow, areas)
    except InputError as error:  # an unknown name is the likeliest cause
        raise InputError(
            " ".join([str(error), *(f"Note that {line}." for line in report.remarks if UNKNOWN_NAMES in line)])
        ) from None


def _normals(case: Case, report: FieldReport, in_metres: bool) -> tuple[Normals, Scaled]:
    flow, (blocks, notes) = case.flow, blocks_of(case, report)
    if "n" in blocks[0]:
        block, unit = blocks[0], blocks[0]["reference_length"] if in_metres else np.ones(1)
        block = block | {"s": block["s"] / unit, "radius": block["radius"] / unit, "n": block["n"] / unit[:, None]}
        block["curvature"] = block["curvature"] * unit
        return _as_given(block, scaled({name: block[name] for name in "uvwtp"}, notes, flow), case)
    mesh = mesh_of(blocks)
    stream = stream_in(mesh.values, notes, flow, mesh.areas, report)
    return normals_on(mesh, stream, flow, report), stream


def normals_on(
    mesh: FieldMesh, stream: Scaled, flow: FlowSettings, report: FieldReport, departures: RealArray | None = None
) -> Normals:
    """Those of the wall that the case asks for. `departures` are as in `along_normals`."""
    report.remarks += [f"in flow.file, {line}" for line in mesh.remarks]
    is_round = flow.axisymmetric or mesh.is_wedge
    if is_round and not flow.axisymmetric:
        report.remarks.append("the mesh is a wedge round the x axis, so the flow is taken to be axisymmetric")
    side, remarks = chosen_side(find_walls(mesh, stream.fields), flow.side == "upper", flow.element, is_round)
    report.remarks, report.section = report.remarks + remarks, side.section
    if is_round and side.is_upper != (side.wall.points.imag.mean() > 0):
        raise InputError(
            "the flow in flow.file lies between the wall and the axis, as in a nozzle, but only flows round a body of "
            "revolution are solved, with the axis along x. If the layer is thin beside the radius, give it as a "
            "plane field."
        )
    if flow.side == "lower" and (side.is_upper or is_round):
        report.warnings.append(
            warning("key-overruled", 'flow.side is "lower", but the wall that is followed has no such side.')
        )
    along = (mesh.nodes - side.wall.points[0]) / (side.wall.points[1] - side.wall.points[0])
    report.has_stream_ahead = bool((along.real < -1 - _AHEAD_RATIO * np.abs(along.imag)).any())
    outline = Outline(side)
    normals = along_normals(mesh, stream.fields, side, outline, is_round, departures)
    if len(outline.corners) or mesh.is_cloud:  # these need the layer's thickness, so a first pass finds it
        thickness = np.array(_surveyed(normals, stream.gas).thickness)
        if (found := np.isfinite(thickness) & (normals.s > 0)).sum() >= FEWEST_STATIONS:
            s, smoothed = normals.s[found], smooth_height(normals.s[found], thickness[found])
            outline = Outline(side, np.interp(outline.chords - side.origin, s, smoothed))
            normals = along_normals(mesh, stream.fields, side, outline, is_round, departures)
    if len(outline.corners):
        sharpest = (outline.corners[outline.turns.argmax()] - side.origin) * stream.metres
        report.remarks.append(f"the wall's corner {sharpest:.4g} m from its start is rounded, over a few stations")
    return normals


def _surveyed(normals: Normals, gas: Gas) -> NormalSample:
    return NormalSample(*np.array([look_at(*pair, gas) for pair in zip(normals.n, normals.fields, strict=True)]).T)


def _as_given(block: Arrays, stream: Scaled, case: Case) -> tuple[Normals, Scaled]:
    """LASTRAC's profiles. Some writers give the distance along the axis as s, which the wall's slope reveals."""
    s, radius, sine = block["s"], block["radius"], np.clip(block["sine"], -_STEEPEST_SINE, _STEEPEST_SINE)
    if len(s) < FEWEST_STATIONS or (np.diff(s) <= 0).any():
        raise InputError(f"flow.file needs at least {FEWEST_STATIONS} stations, whose s rises. Write it again.")
    slope, secant = np.gradient(radius, s), (1 - sine**2) ** -0.5
    if np.abs(slope - sine * secant).sum() < _AXIAL_MISFIT * np.abs(slope - sine).sum():
        s = s[0] * secant[0] + np.append(0, np.cumsum(np.diff(s) * (secant[1:] + secant[:-1]) / 2))
    kelvin, viscosity = block["viscosity"]
    ours = replace(stream.gas, temperature=kelvin).dynamic_viscosity
    is_round = case.flow.axisymmetric or bool((radius[1:] > 0).all() and radius[-1] < _LARGEST_RADIUS * s[-1])
    normals = Normals(s, block["n"], stream.fields, block["curvature"], radius if is_round else np.zeros(0))
    return normals, replace(stream, unit_reynolds=stream.unit_reynolds * ours / viscosity)


def _origin(normals: Normals, seen: NormalSample, has_stream_ahead: bool) -> tuple[float, list[str]]:
    """How far behind the layer's origin the wall's first point lies, as in a field that has been cropped."""
    s, thickness, speed = normals.s, np.array(seen.thickness), np.array(seen.speed)
    first = np.flatnonzero(np.isfinite(thickness) & (s < _FITTED_SHARE * s[-1]))
    if normals.start is None or len(first) < _FEWEST_FITTED or speed[first[0]] < _SLOWEST_START * speed[first[-1]]:
        return 0.0, []
    slope, height = np.polyfit(s[first], thickness[first] ** 2, 1)
    virtual = height / slope if slope > 0 else 0.0
    # At a true leading edge the layer starts from nothing, whatever the fit says. A cropped one starts fully formed.
    starts_thick = (
        not has_stream_ahead and first[0] == 0 and thickness[first[0]] ** 2 > _FORMED * (height + slope * s[first[0]])
    )
    is_cropped = virtual > _PLAIN_CROP * s[-1] or (starts_thick and virtual > _LEAST_CROP * s[first[1]])
    stated = [abs(normals.start) if len(normals.radius) and normals.start.real else abs(normals.start.real)]
    if len(normals.radius) and is_cropped:  # a cone's own tip
        widening, radius = np.polyfit(s[first], normals.radius[first], 1)
        stated += [radius / widening] if widening > 0 else []
    for own in stated:
        if own / _SAME_ORIGIN < virtual < own * _SAME_ORIGIN or (own < _AT_ORIGIN * s[-1] and not is_cropped):
            return own, [f"the layer starts {own:.4g} of the grid's units ahead of the field"] * bool(is_cropped)
    if not is_cropped:
        return 0.0, []
    return virtual, [f"by its growth, the layer starts {virtual:.4g} of the grid's units ahead of the field"]


def _entropy_layer(s: RealArray, seen: NormalSample) -> tuple[RealArray | None, list[str]]:
    """The heights that hold the entropy layer, if there is one."""
    excess = np.array(seen.entropy_excess)
    strong = excess > _ENTROPY_LAYER
    if strong.sum() < _FEWEST_ENTROPY_STATIONS:
        return None, []
    last = np.flatnonzero(strong)[-1]
    last += int(np.argmin(np.append(excess[last + 1 :] > 0, False)))
    middle = int(np.searchsorted(s, (s[0] + s[np.flatnonzero(strong)[-1]]) / 2))
    ending = (
        f"it sinks into the boundary layer by {s[last]:.3g} m"
        if last < len(s) - _LAST_STATIONS
        else "it lasts to the end"
    )
    remark = (
        f"an entropy layer is kept above the boundary layer. At {s[middle]:.3g} m it makes the edge "
        f"{excess[middle]:.0%} hotter than the flow outside it, and {ending}"
    )
    return np.minimum(np.array(seen.entropy_height) / FADING, seen.room), [remark]


def _with_pressure(layer: Layer, gas: Gas) -> Layer:
    """An incompressible layer with the pressure that its edge speed implies, at constant density."""
    fields = layer.fields.copy()
    speed = fields[:, -1, 0] * (1 + layer.curvature * layer.y[:, -1])
    fields[..., 3:] = np.maximum(1 + (1 - speed**2) / (2 * gas.pressure), _LOWEST_PRESSURE)[:, None, None]
    return replace(layer, fields=fields)


def _other_wall(case: Case, layer: Layer, gas: Gas) -> list[str]:
    given, found = case.flow.wall, gas.temperature * float(np.median(layer.fields[:, 0, 3]))
    if isinstance(given, str) or abs(given / found - 1) < _SAME_WALL:
        return []
    return [warning("key-overruled", f"flow.wall is {given:g}, but the field's own {found:.4g} K is used. Remove it.")]
