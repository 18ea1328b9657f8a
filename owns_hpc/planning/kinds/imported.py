"""Flows that another code has computed: profiles along normals, or a whole field."""

from dataclasses import replace

import numpy as np

from owns_hpc.case.settings import Case, data_of
from owns_hpc.case.warnings import warning
from owns_hpc.errors import InputError
from owns_hpc.flow.gas import Gas, stream_of
from owns_hpc.flow.profiles import imported_layer
from owns_hpc.flow.stream import free_stream
from owns_hpc.flow.tabulated import TabulatedFlow
from owns_hpc.operators.residual import steady_residuals
from owns_hpc.planning.kinds.tables import Arrays, stored_layer, stored_lines, tabulated
from owns_hpc.planning.scaled_flow import ScaledFlow

_LARGEST_RESIDUAL = 0.1  # over an equation's typical term. Fields that give a good N have a tenth of this or less
_ABSURD_RESIDUAL = 10  # only a wrong unit gives this, such as inches taken for metres


def profiles(case: Case, _: Arrays) -> ScaledFlow:
    arrays, (stream, unit_reynolds) = data_of(case)["flow.file"], free_stream(case)
    if case.flow.chemistry == "equilibrium":  # its density does not give its pressure by one gas constant
        arrays = {name: array for name, array in arrays.items() if name != "rho"}
    layer, gas, reynolds = imported_layer(arrays, stream, case.flow.axisymmetric)
    metres = 1.0 if arrays["si"] else reynolds / unit_reynolds if unit_reynolds else None
    scaled = tabulated(case, layer, gas, reynolds, metres, "the profiles end")
    gas = scaled.flow.gas
    scales = replace(scaled.scales, velocity=gas.mach * gas.sound_speed)
    return with_residuals(case, replace(scaled, scales=scales, warnings=tuple(overruled_keys(case, arrays, gas))))


def overruled_keys(case: Case, arrays: Arrays, gas: Gas) -> list[str]:
    """Warnings of what the case and its arrays disagree on. `gas` is the edge at the inlet."""
    warnings = []
    for name in ("mach", "temperature") if arrays["si"] else ():
        given, found = getattr(case.flow, name), getattr(gas, name)
        if given is not None and abs(given - found) > 0.02 * found:
            text = f"flow.{name} is {given:g}, but the {case.flow.kind} give {found:.4g} at the inlet and are used."
            warnings.append(warning("key-overruled", f"{text} Check their units."))
    if "radius" in arrays and not case.flow.axisymmetric:
        text = "flow.file has a radius, which is not used. For a body of revolution, set flow.axisymmetric."
        warnings.append(warning("unused-radius", text))
    return warnings


def solve_field(case: Case, whole: bool) -> Arrays:
    """LASTRAC's lengths are over a reference length, but some converters write metres. The equations tell which."""
    from owns_hpc.flow.cfd.extraction import extract_layer, reference_lengths

    if reference_lengths(case) is None:
        return extract_layer(case)

    def imbalance(stored: Arrays) -> float:
        flow = TabulatedFlow(stored_layer(stored), *stored_stream(case, stored)[:2], None, "the field ends")
        return steady_residuals(flow, flow.reynolds, flow.x_range[1])["momentum"]

    scaled, in_metres = extract_layer(case), extract_layer(case, in_metres=True)
    if imbalance(scaled) <= imbalance(in_metres):
        return scaled
    remark = b"\nthe lengths in flow.file are taken as metres, since its reference length does not fit its layer"
    return in_metres | {"remarks": np.append(in_metres["remarks"], np.frombuffer(remark, np.uint8))}


def stored_stream(case: Case, stored: Arrays) -> tuple[Gas, float, float]:
    """A field's reference state, and the Reynolds number and the metres of its unit of length."""
    mach, kelvin, prandtl, reynolds, metres, _ = stored["stream"].tolist()
    perfect = stream_of(replace(case.flow, chemistry="perfect"))[0]
    perfect = replace(perfect, mach=mach, temperature=kelvin, prandtl=prandtl)
    if case.flow.chemistry == "perfect":
        return perfect, reynolds, metres
    speed, pascals = mach * perfect.sound_speed, float(stored["pascals"])
    gas = free_stream(case)[0].in_state(kelvin, pascals)
    gas = replace(gas, mach=speed / gas.sound_speed)
    return gas, metres * pascals / (gas.gas_constant * kelvin) * speed / gas.dynamic_viscosity, metres


def field(case: Case, stored: Arrays) -> ScaledFlow:
    layer, (gas, reynolds, metres) = stored_layer(stored), stored_stream(case, stored)
    scaled = tabulated(case, layer, gas, reynolds, metres, stored_lines(stored, "ending")[0])
    length, edge = (scaled.scales.length or 1) / metres, scaled.flow.gas
    per_metre = scaled.flow.reynolds / (length * metres)
    inlet = f"at the inlet the edge has Mach {edge.mach:.4g}, {edge.temperature:.5g} K and {per_metre:.4g} per metre"
    return with_residuals(
        case,
        replace(
            scaled,
            remarks=(*stored_lines(stored, "remarks"), inlet),
            warnings=stored_lines(stored, "warnings"),
            chordwise=(layer.x / length, stored["x_over_c"]) if "x_over_c" in stored else None,
            separation=float(stored["stream"][-1]) / length or None,
        ),
    )


def with_residuals(case: Case, scaled: ScaledFlow) -> ScaledFlow:
    residuals = steady_residuals(scaled.flow, *scaled.domain(case), scaled.streaks)
    flow = scaled.flow
    if np.ptp(flow.profile(flow.reynolds, np.linspace(0, flow.top(flow.reynolds), 20))["T"]) < 1e-9:
        del residuals["energy"]  # an incompressible code has not solved it
    remark = "residuals of the steady equations: " + ", ".join(
        f"{name} {value:.1e}" for name, value in residuals.items()
    )
    text = (
        f"the {'planes' if scaled.streaks else 'profiles'} are far from a steady solution ({remark}). "
        "Check flow.file for a wrong unit, a swapped "
        "axis, an x that is not measured from the layer's origin, too few stations, or a solver that had not "
        "converged; and check the gas, the Reynolds number and flow.axisymmetric."
    )
    if case.flow.kind == "cfd" and max(residuals.values()) > _ABSURD_RESIDUAL:
        raise InputError(
            f"flow.file is no steady flow at this Reynolds number ({remark}). If its lengths are not in metres, give "
            "the metres in one unit as flow.chord. Otherwise check the stream's keys and the gas."
        )
    warnings = [warning("not-steady", text)] * (max(residuals.values()) > _LARGEST_RESIDUAL)
    return replace(scaled, remarks=(*scaled.remarks, remark), warnings=(*warnings, *scaled.warnings))
