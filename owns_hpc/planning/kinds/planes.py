"""Flows that vary along the span: their mean as any other flow, and their streaks beside it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.case.settings import DEFAULTS, Case, data_of, values_of
from owns_hpc.case.warnings import coded, warning
from owns_hpc.errors import InputError
from owns_hpc.files import loading
from owns_hpc.files.planes_file import FEWEST_PLANES, marched_case
from owns_hpc.flow.base import VARIABLES
from owns_hpc.flow.grid import Grid
from owns_hpc.flow.planes import alignment
from owns_hpc.flow.planes.arrays import PlaneData, imported_planes
from owns_hpc.flow.planes.streaks import Streaks
from owns_hpc.flow.stream import free_stream
from owns_hpc.flow.tabulated import Layer, TabulatedFlow
from owns_hpc.operators.system import System, Wave
from owns_hpc.planning.forcing import make_forcing
from owns_hpc.planning.kinds.imported import overruled_keys, with_residuals
from owns_hpc.planning.kinds.tables import Arrays, stored_lines, tabulated
from owns_hpc.planning.scaled_flow import ScaledFlow

_NEGLIGIBLE = 1e-7  # of the edge's speed and temperature: the rounding of single precision
_UNRESOLVED = 3e-3  # of the edge speed, in the highest harmonic: the shear along z is then a few per cent off
_AT_TOP = 0.01  # of the edge speed: a streak that reaches the top of its data with more has been cut off
_LEAST_LIKENESS = 0.9  # of the streaks at neighbouring stations, for a spline to hold between them
_PERIODS = (0.1, 200)  # in thicknesses of the layer: far outside those of any streak
_DISTORTED = 1e-6  # of the edge speed: the mean flow is kept up to where its distortion has fallen to this
_MARCH_DOUBTS = ("few-harmonics", "stalling", "coarse-grid", "coarse-steps", "low-domain", "tall-roughness")


def solve_planes(case: Case, whole: bool) -> Arrays:
    """Only another code's field takes time to turn into planes."""
    if {"z", "harmonics"} & set(data_of(case)["flow.file"]):
        return {}
    from owns_hpc.flow.cfd.volumes import planes_from_field

    return planes_from_field(case)


def planes(case: Case, stored: Arrays, laminar_flow: Callable[[Case], ScaledFlow]) -> ScaledFlow:
    """`laminar_flow` gives the flow of the case on which a nonlinear march was made."""
    arrays = stored if "z" in stored else data_of(case)["flow.file"]
    notes = stored_lines(stored, "remarks")
    if "harmonics" in arrays:
        sections, data = marched_case(arrays)
        marched = loading.load(sections, {}, needs_wave=False, arrays=data)
        laminar = laminar_flow(marched)
        arrays, notes = _behind_roughness(arrays, marched, laminar)
        found, gas, reynolds = _from_march(arrays, laminar), laminar.flow.gas, laminar.flow.reynolds
        metres, warnings = laminar.scales.length, [*laminar.warnings, *_march_warnings(case, marched, arrays)]
    else:
        stream, unit_reynolds = free_stream(case)
        if case.flow.chemistry == "equilibrium":  # its density does not give its pressure by one gas constant
            arrays = {name: array for name, array in arrays.items() if name != "rho"}
        found, gas, reynolds = imported_planes(arrays, stream, case.flow.axisymmetric)
        metres = 1.0 if arrays["si"] else reynolds / unit_reynolds if unit_reynolds else None
        warnings = list(stored_lines(stored, "warnings"))
    scaled = tabulated(case, found.mean, gas, reynolds, metres, "the planes end")
    flow = scaled.flow
    assert isinstance(flow, TabulatedFlow)
    if "harmonics" in arrays:
        velocity = laminar.scales.velocity and laminar.scales.velocity * flow.speed
        places = laminar.chordwise and (laminar.chordwise[0] / flow.length, laminar.chordwise[1])
        scaled = replace(scaled, chordwise=places)
    else:
        velocity = flow.gas.mach * flow.gas.sound_speed
        warnings += overruled_keys(case, arrays, flow.gas) if arrays is not stored else []
    streaks, doubts = _streaks(found, flow)
    remarks = (*notes, *found.remarks, _describe(streaks, scaled))
    scales = replace(scaled.scales, velocity=velocity)
    scaled = replace(scaled, scales=scales, streaks=streaks, remarks=remarks, warnings=(*warnings, *doubts))
    # A flow that does not change along x is not steady, but it is just what local theory takes it for.
    is_parallel = case.march.method == "lst" and not np.ptp(found.mean.fields, axis=0).any()
    return scaled if "harmonics" in arrays or is_parallel else with_residuals(case, scaled)


def _behind_roughness(arrays: Arrays, marched: Case, laminar: ScaledFlow) -> tuple[Arrays, tuple[str, ...]]:
    """Planes have a wall that is flat along z, so those over a roughness are left out."""
    if marched.forcing.kind != "roughness":
        return arrays, ()
    line = System(laminar.flow, Wave(0.0), Grid(len(arrays["y"]), 1, 4))
    forcing = make_forcing(marched, line, laminar.domain(marched), laminar.scales.length)
    assert forcing is not None
    kept = arrays["x"] >= forcing.end * (1 - 1e-9)
    if kept.sum() < FEWEST_PLANES:
        raise InputError(
            f"flow.file holds only {kept.sum()} planes behind its roughness, and {FEWEST_PLANES} are needed. March "
            "further, or with output.field_stride = 1."
        )
    first = float(laminar.flow.r_delta(arrays["x"][kept][0]))
    behind = {name: arrays[name][kept] for name in ("x", "drift")} | {"harmonics": arrays["harmonics"][:, kept]}
    return arrays | behind, (f"the planes start behind the roughness, at R_delta = {np.ceil(first):.0f}",)


def _from_march(arrays: Arrays, laminar: ScaledFlow) -> PlaneData:
    """The laminar flow is computed again, and the march's mean distortion is added to it."""
    flow, x, y = laminar.flow, arrays["x"], arrays["y"]
    harmonics = arrays["harmonics"] * [1, 1, 1, 1, 1 / flow.gas.pressure]
    distorted = y[np.abs(harmonics[0][..., [0, 2, 3]]).max(axis=(0, 2)) > _DISTORTED].max(initial=0)
    heights = y[: np.searchsorted(y, max(distorted, *map(flow.top, x))) + 1]
    profiles = [flow.profile(place, heights) for place in x]
    fields = np.array([[profile[name] for name in VARIABLES] for profile in profiles]).swapaxes(1, 2)
    fields = fields / [1, 1, 1, 1, flow.gas.pressure] + harmonics[0][:, : len(heights)].real
    curvature, radius = np.array([own.wall.curvature for own in profiles]), flow.radius * flow.h3(x)
    mean = Layer(x, np.tile(heights, (len(x), 1)), fields, curvature, x[[0, -1]], radius if flow.radius else x[:0])
    beta = float(arrays["beta"])
    streaks = harmonics[1:].transpose(1, 2, 0, 3)
    if beta < 0:
        return PlaneData(mean, np.tile(y, (len(x), 1)), streaks.conj(), -beta * (flow.radius or 1), -arrays["drift"])
    return PlaneData(mean, np.tile(y, (len(x), 1)), streaks, beta * (flow.radius or 1), arrays["drift"])


def _march_warnings(case: Case, marched: Case, arrays: Arrays) -> list[str]:
    theirs, skipped = values_of(marched), ("flow.kind", "flow.file", "flow.axisymmetric")
    warnings = [
        warning("key-overruled", f"{name} is {value}, but the flow is that of the march in flow.file. Remove the key.")
        for name, value in values_of(case).items()
        if name.startswith("flow.") and name not in skipped and value not in (DEFAULTS[name], theirs.get(name))
    ]
    doubts = [
        own.removesuffix(f" [{own.code}]")
        for own in coded(filter(None, stored_lines(arrays, "warnings")))
        if own.code in _MARCH_DOUBTS
    ]
    doubts += filter(None, stored_lines(arrays, "message"))
    return warnings + [warning("doubtful-streaks", f"the march that gave flow.file said: {text}") for text in doubts]


def _streaks(found: PlaneData, flow: TabulatedFlow) -> tuple[Streaks, list[str]]:
    """In the inlet's scales, and in coordinates that follow them."""
    x, y = found.mean.x / flow.length, found.y / flow.length
    beta = found.beta / flow.radius if flow.radius else found.beta * flow.length
    harmonics = found.harmonics / flow.units
    sizes = np.abs(harmonics[..., :4]).max(axis=(0, 1, 3))
    harmonics = harmonics[:, :, : np.flatnonzero(sizes > _NEGLIGIBLE).max(initial=-1) + 1]
    if not harmonics.shape[2]:
        return Streaks(x, y, harmonics, beta, 0 * x, symmetric=False), []
    mirror = None if flow.swept else alignment.mirror_phase(harmonics, y)
    if mirror is None:
        outer = found.mean.fields[:, -1]
        expected = (
            -beta * outer[:, 2] / (outer[:, 0] * flow.h3(x)) if found.drift is None else found.drift * flow.length
        )
        phase = alignment.drift_phase(x, harmonics, expected)
    else:
        phase = np.full(len(x), mirror)
    phase -= 2 * np.pi * np.ceil(phase[0] / (2 * np.pi) - 1e-3)  # so that the streak starts within the first period
    harmonics = alignment.turned(harmonics, phase)
    harmonics = harmonics if mirror is None else alignment.mirrored(harmonics)

    def at(curve: RealArray) -> str:
        return f"R_delta = {float(flow.r_delta(x[curve.argmax()])):.0f}"

    doubts, highest = list(found.doubts), np.abs(found.harmonics[:, :, -1, 0]).max(axis=1) / flow.speed
    if found.harmonics.shape[2] > 2 and highest.max() > _UNRESOLVED:
        doubts.append(
            f"the highest harmonic along z reaches {2 * highest.max():.1%} of U at {at(highest)}, so the streaks' "
            "shear is not resolved. Give the flow more points along z, over exactly one period, or its march more "
            "harmonics."
        )
    if (top := 2 * np.abs(harmonics[:, -1, :, 0]).sum(axis=1)).max() > _AT_TOP:
        doubts.append(f"u still varies along z by {top.max():.1%} of U at the top, at {at(top)}. Give taller planes.")
    if (unlike := _LEAST_LIKENESS - alignment.likeness(harmonics)).max() > 0:
        doubts.append(f"the streaks change too much between the stations near {at(unlike)}. Give more stations.")
    period = 2 * np.pi * flow.h3(x[-1]) / (beta * flow.thickness(x[-1]))
    if not _PERIODS[0] < period < _PERIODS[1]:
        doubts.append(f"the period along z is {period:.2g} of the layer's thickness. Check that z has the unit of y.")
    streaks = Streaks(x, y, harmonics, beta, phase, symmetric=mirror is not None)
    return streaks, [warning("doubtful-streaks", f"in flow.file, {text}") for text in doubts]


def _describe(streaks: Streaks, scaled: ScaledFlow) -> str:
    if not streaks.count:
        return "the flow is uniform along z, so the wave is the one of disturbance.b alone"
    flow, x = scaled.flow, float(streaks.x[streaks.amplitudes.argmax()])
    place = float(flow.r_delta(np.array(x)))
    size = f"{streaks.amplitudes.max() / flow.edge(x).u:.1%} of the edge's at R_delta = {place:.0f}"
    if streaks.symmetric:
        period = 2 * np.pi / streaks.beta
        lie = (
            f"the low-speed one is symmetric about z = {round(float(streaks.centre(x)) / period, 3) % 1 * period:.4g} L"
        )
    else:
        slope = -float(streaks.phase(x, 1) * flow.h3(x)) / streaks.beta
        lie = f"they have no mirror plane, and run at {np.degrees(np.arctan(slope)):.1f} degrees to x there"
    return f"the streaks have b = {streaks.beta / flow.reynolds:.6g} and move u by up to {size}; {lie}"
