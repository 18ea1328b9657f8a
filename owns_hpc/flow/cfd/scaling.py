"""From the variables and units that a code chose to u, v, w, T and p over those of one stream.

Files seldom declare their units. The right ones give the outer flow the stream's total enthalpy and entropy.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.case.settings import RULES, FlowSettings
from owns_hpc.case.warnings import warning
from owns_hpc.errors import InputError
from owns_hpc.flow.cfd.planes import Arrays
from owns_hpc.flow.cfd.systems import SYSTEMS, in_si, pressure_of, total_temperature
from owns_hpc.flow.gas import LOWEST_MACH, Gas, stream_of

_UNNAMED = {4: ("rho mx my e", "rho u v t", "rho u v p"), 5: ("rho mx my mz e", "rho u v w t", "rho u v w p")}
_WORST_MISFIT = 0.05
_IN_SI = 20  # a temperature above this has dimensions
_SAME = 0.02  # the relative difference within which a key agrees with the file
_HEADER = {"mach": "mach", "temperature": "kelvin", "gamma": "gamma", "prandtl": "prandtl"}  # the note for each key
_SAME_UNIT = 1e-3  # relative, between flow.chord and the file's unit of length, which differ only by rounding
_LEAST_POSITIVE = 0.95  # the share of T and p that must be above 0. Blanked or ghost points may hold anything
_CHECKED_PERCENTILE = 60  # of the speed. Keys are checked against the faster points, a wide sample of the outer flow
_FEWEST_AGREEING = 0.01  # the share of those that must have a key's value, since the stream may fill little of a mesh
_OUTER_PERCENTILE = 80  # of the speed. Faster points are outer flow, even in a mesh that crowds into the layer
_GAUGE_PERCENTILE = 10  # of the outer pressure. So much at or below 0 is a gauge pressure, and not a few bad points
_LEAST_KINETIC = 1e-3  # over the enthalpy: in a slower stream, a misfit relative to the kinetic energy is only noise
_ENTROPY_PERCENTILES = (5, 50)  # of the outer flow: the stream ahead of any shock, and the typical point
_SHOCK_WEIGHT = 0.03  # on a rise of entropy in a supersonic stream, which a shock may explain
_TYPICAL_PENALTY = 0.02  # on the typical point's misfit, so that a match of the lowest entropy wins
_INCOMPRESSIBLE_MACH = 0.3  # the usual limit, up to which velocities alone describe a flow
_LOOSE_SPEED = 2.0  # the factor within which the outer flow's speed confirms a usual unit, since a body speeds it up
_TIGHT_SPEED = 1.15  # the same, where the speed of the stream itself is known
_STREAM_AREA = 0.7  # the share of the mesh's area that must have one speed, for that to be the stream's
_HIGHEST_MACH = 40  # beyond any flight, so the units have been misread


@dataclass(frozen=True)
class Scaled:
    fields: RealArray  # (point, variable)
    gas: Gas
    remark: str
    misfit: float = 0.0
    unit_reynolds: float = 0.0  # per metre, once it is known
    metres: float = 1.0  # in a unit of the grid
    warnings: tuple[str, ...] = ()
    is_incompressible: bool = False
    pascals: float = 0.0  # the reference pressure of a field with dimensions


def scaled(arrays: Arrays, notes: dict[str, float], flow: FlowSettings, areas: RealArray | None = None) -> Scaled:
    """`notes` is what the file says of its stream, which the case's keys overrule. `areas` are those of the points."""
    if flow.chemistry != "perfect":  # the layer is found and scaled as a perfect gas's, and gets its own gas afterwards
        arrays, notes = _primitive(arrays, flow), {name: notes[name] for name in notes.keys() - {"gamma", "prandtl"}}
        flow = replace(flow, chemistry="perfect")
    given, (flow, taken, warnings) = flow, _with_header(flow, notes)
    gas, unit_reynolds = stream_of(flow)
    is_known = flow.mach is not None and _has_temperature(flow)
    with np.errstate(all="ignore"):
        readings = (
            reading for named in _namings(arrays, flow.columns) for reading in _readings(named, gas, is_known, areas)
        )
        best = min(readings, key=lambda reading: np.nan_to_num(reading.misfit, nan=1e9))
    metres = flow.chord if flow.chord != 1 else notes.get("metres", best.metres)
    if "metres" in notes and abs(metres / notes["metres"] - 1) > _SAME_UNIT:
        text = (
            f"flow.file declares a unit of {notes['metres']:g} m, but flow.chord makes it {metres:g} m, which is used."
        )
        warnings.append(warning("header-stream", f"{text} Check which is meant."))
    stated = notes.get("unit_reynolds", notes.get("reynolds", 0) / metres)
    if best.is_incompressible and "nu" in notes:
        stated, is_known = best.unit_reynolds / notes["nu"], True
        if flow.mach is None:
            best = replace(best, gas=replace(gas, mach=max(best.unit_reynolds / gas.sound_speed, LOWEST_MACH)))
    if best.unit_reynolds and not best.is_incompressible:
        warnings += _overruled(given, best)
    elif not is_known or not (unit_reynolds or stated) > 0:
        raise InputError(
            "the variables in flow.file are not in SI, so the stream must be given: set flow.mach, flow.temperature "
            "and flow.unit_reynolds (per metre; flow.chord is the metres in a unit of the grid)."
        )
    else:
        best = replace(best, unit_reynolds=unit_reynolds or stated)
        warnings += _clash("unit_reynolds", unit_reynolds, stated)
        taken += [f"unit_reynolds = {stated:.4g}"] * (not unit_reynolds)
    if not best.misfit < _WORST_MISFIT or not (best.fields[..., 3:] > 0).mean() > _LEAST_POSITIVE:
        raise InputError(
            f"in no usual units is flow.file a stream at Mach {best.gas.mach:.4g} with gamma = {gas.gamma:.4g}. Check "
            "flow.mach and the gas, that pressure is absolute, and the variables' names."
            + " If their order is unusual, give it in flow.columns."
            * ("q0" in arrays)
        )
    remark = best.remark + f"; its lengths are in units of {metres:g} m" * (metres != 1)
    remark += f"; it states {', '.join(taken)}" * bool(taken)
    if flow.columns and "q0" not in arrays:
        warnings.append(warning("key-overruled", "flow.columns is not used, since flow.file names its own variables."))
    return replace(best, metres=metres, remark=remark, warnings=(*best.warnings, *warnings))


def _primitive(arrays: Arrays, flow: FlowSettings) -> Arrays:
    """Velocity, temperature and pressure alone, since a real gas's density and energy do not give them by constants."""
    named = _namings(arrays, flow.columns)[0]
    if "rho" in named and "u" not in named:
        named = named | {
            name: named[f"m{axis}"] / named["rho"]
            for name, axis in zip("uvw", "xyz", strict=True)
            if f"m{axis}" in named
        }
    if not {"t", "p"} <= set(named) or not np.nanmedian(named["t"]) > _IN_SI or not np.nanmedian(named["p"]) > 0:
        raise InputError(
            f'with flow.chemistry = "{flow.chemistry}", flow.file must hold the temperature and the absolute pressure, '
            f"with dimensions. It has {', '.join(named)}. Write those two as well."
        )
    return {name: named[name] for name in "uvwtp" if name in named}


def _with_header(flow: FlowSettings, notes: dict[str, float]) -> tuple[FlowSettings, list[str], list[str]]:
    """The keys with what the file states in place of those that are absent, which those are, and any clashes."""
    taken, warnings = {}, []
    for key, note in _HEADER.items():
        given, stated, rule = getattr(flow, key), notes.get(note, 0), RULES[f"flow.{key}"]
        if not stated or not rule.low <= stated <= rule.high or stated == given:
            continue
        is_absent = given is None and not (key == "temperature" and flow.stagnation_temperature)
        if is_absent or (key == "prandtl" and given == FlowSettings.prandtl):
            taken[key] = stated
        else:
            warnings += _clash(key, given or stream_of(replace(flow, **taken))[0].temperature, stated)  # type: ignore[arg-type]
    return replace(flow, **taken), [f"{key} = {value:.4g}" for key, value in taken.items()], warnings  # type: ignore[arg-type]


def _clash(key: str, given: float, stated: float) -> list[str]:
    text = f"flow.file states {key} = {stated:.4g}, but the case's {given:.4g} is used. Check which is meant."
    return [warning("header-stream", text)] * bool(given and stated and abs(given / stated - 1) > _SAME)


def _overruled(flow: FlowSettings, reading: Scaled) -> list[str]:
    """A field with dimensions sets its own stream. A key is contradicted if no point of the outer flow has it."""
    gas, fields = reading.gas, reading.fields.reshape(-1, 5)
    speed = np.hypot(fields[:, 0], fields[:, 1])
    speed, temperature, pressure = (
        own[speed >= np.nanpercentile(speed, _CHECKED_PERCENTILE)] for own in (speed, *fields.T[3:])
    )
    with np.errstate(all="ignore"):
        found = {
            "mach": gas.mach * speed / np.sqrt(temperature),
            "temperature": gas.temperature * temperature,
            "stagnation_temperature": total_temperature(
                gas, gas.temperature * temperature, gas.mach * gas.sound_speed * speed
            ),
            "unit_reynolds": reading.unit_reynolds * pressure * speed / (temperature * gas.viscosity(temperature)),
        }
    clashes = [
        f"flow.{key} is {given:g}, but the field has {np.nanmedian(values):.4g}"
        for key, values in found.items()
        if (given := getattr(flow, key)) and (np.abs(values / given - 1) < _SAME).mean() < _FEWEST_AGREEING
    ]
    text = f"{'; '.join(clashes)}. A field with dimensions sets its own stream. Check its units, or remove such keys."
    unused = "flow.stagnation_pressure is not used, since a field with dimensions sets its own stream."
    return [warning("key-overruled", text)] * bool(clashes) + [warning("key-overruled", unused)] * bool(
        flow.stagnation_pressure
    )


def _has_temperature(flow: FlowSettings) -> bool:
    return bool(flow.temperature or flow.stagnation_temperature or flow.viscosity in ("constant", "power"))


def _namings(arrays: Arrays, columns: str | None) -> list[Arrays]:
    unnamed = [arrays[f"q{k}"] for k in range(6) if f"q{k}" in arrays]
    if not unnamed:
        return [arrays]
    choices = [columns.lower()] if columns else _UNNAMED[min(len(unnamed), 5)]
    return [dict(zip(names.replace(",", " ").split(), unnamed, strict=False)) for names in choices]


def _readings(arrays: Arrays, gas: Gas, stream_is_known: bool, areas: RealArray | None) -> Iterator[Scaled]:
    """Each way to read the arrays, one at a time, since a volume is large."""
    rho, temperature, pressure = (arrays.get(name) for name in ("rho", "t", "p"))
    if {"u", "v"} <= set(arrays):
        velocity = np.stack([arrays["u"], arrays["v"], arrays.get("w", 0 * arrays["u"])], axis=-1)
    elif {"mx", "my"} <= set(arrays) and rho is not None:
        velocity = np.stack([arrays["mx"], arrays["my"], arrays.get("mz", 0 * rho)], axis=-1) / rho[..., None]
    else:
        raise InputError(
            f"flow.file lacks u and v. It has {', '.join(arrays) or 'only a grid'}. Write the velocity or the momentum."
        )
    if pressure is None and rho is not None and "e" in arrays:
        pressure = pressure_of(gas, rho, arrays["e"] / rho - (velocity**2).sum(axis=-1) / 2)
    speed = np.hypot(velocity[..., 0], velocity[..., 1])
    outer = speed >= np.nanpercentile(speed, _OUTER_PERCENTILE)
    held = ", ".join(name for name in arrays if name not in ("x", "y"))
    if sum(item is not None for item in (rho, temperature, pressure)) < 2:
        yield _incompressible(velocity, speed, outer, gas, areas)
        return
    if np.nanmedian(pressure / (rho * gas.gas_constant) if temperature is None else temperature) > _IN_SI:  # type: ignore[operator]
        if rho is None and not np.nanpercentile(pressure[outer], _GAUGE_PERCENTILE) > 0:  # type: ignore[index]
            raise InputError(
                "the pressure in flow.file is not positive, so it is a gauge pressure. Write the absolute pressure or "
                "the density as well."
            )
        state = {"speed": speed, "rho": rho, "t": temperature, "p": arrays.get("p"), "mu": arrays.get("mu")}
        state |= {"p": pressure} if temperature is None or rho is None else {}
        known = {name: array for name, array in state.items() if array is not None}
        kelvin, pascals, system, warnings = in_si(known, gas, stream_is_known)
        foot = SYSTEMS[system]["speed"]
        reading = _in_si(foot * velocity, kelvin, pascals, outer, gas)
        is_sure = {"rho", "t", "p"} <= set(known) or system != "SI"
        remark = f"{held} in {system}" if is_sure else f"{held}, which are taken to be in SI"
        yield replace(reading, remark=remark, metres=foot, warnings=tuple(warnings))
        return

    squared = gas.gamma * gas.mach**2
    speeds = {"U": 1, "its speed of sound": 1 / gas.mach, "sqrt(p / rho)": squared**-0.5}
    for (name, unit), thermal in product(speeds.items(), (1, gas.gamma, squared)):
        heat = thermal * (pressure / rho if temperature is None else temperature)  # type: ignore[operator]
        choices = [rho * heat] if rho is not None else [pressure * factor for factor in (1, gas.gamma, squared)]  # type: ignore[operator]
        for over_stream in choices:
            total = heat + gas.eckert * (unit * speed) ** 2 / 2
            enthalpy = abs(np.nanmedian(total[outer]) - 1 - gas.eckert / 2) / (gas.eckert / 2 + _LEAST_KINETIC)
            entropy = np.nanpercentile(
                np.log(heat**gas.gamma / over_stream ** (gas.gamma - 1))[outer], _ENTROPY_PERCENTILES
            )
            # A shock raises the entropy, and only a solver's error lowers it. Such points are often the fastest.
            misfit = enthalpy + min(
                np.abs(entropy) * np.where((entropy > 0) & (gas.mach > 1), _SHOCK_WEIGHT, 1) + [0, _TYPICAL_PENALTY]
            )
            fields = np.concatenate([unit * velocity, np.stack([heat, over_stream], axis=-1)], axis=-1)
            yield Scaled(fields, gas, f"{held} over the stream's, with speeds over {name}", float(misfit))


def _incompressible(
    velocity: RealArray, speed: RealArray, outer: RealArray, gas: Gas, areas: RealArray | None
) -> Scaled:
    """Its `unit_reynolds` is that for a kinematic viscosity of 1."""
    if gas.mach > _INCOMPRESSIBLE_MACH:
        raise InputError(f"flow.file needs two of density, temperature and pressure for a flow at Mach {gas.mach:g}.")
    typical, slack = float(np.nanmedian(speed[outer])), _LOOSE_SPEED
    if areas is not None:  # a mesh that reaches far from the body is mostly filled by the stream itself
        order = np.argsort(speed)
        middle = float(speed[order][np.argmax(np.cumsum(areas[order]) >= areas.sum() / 2)])
        if areas[np.abs(speed / middle - 1) < _SAME].sum() > _STREAM_AREA * areas.sum():
            typical, slack = middle, _TIGHT_SPEED
    usual = min((1.0, gas.mach * gas.sound_speed), key=lambda unit: abs(np.log(typical / unit)))
    unit = usual if 1 / slack < typical / usual < slack else typical
    fields = np.concatenate([velocity / unit, np.ones((*speed.shape, 2))], axis=-1)
    remark = f"velocities alone, in a stream whose speed is {unit:.4g} of their units"
    return Scaled(fields, gas, remark, unit_reynolds=unit, is_incompressible=True)


def _in_si(velocity: RealArray, kelvin: RealArray, pascals: RealArray, outer: RealArray, gas: Gas) -> Scaled:
    """Any state of the outer flow will serve as the reference."""
    speed, temperature, pressure = (
        float(np.nanmedian(values[outer])) for values in (np.hypot(velocity[..., 0], velocity[..., 1]), kelvin, pascals)
    )
    gas = replace(gas, temperature=abs(temperature) or 1.0)
    gas = replace(gas, mach=max(speed / gas.sound_speed, LOWEST_MACH))
    reynolds = pressure / (gas.gas_constant * gas.temperature) * speed / gas.dynamic_viscosity
    fields = np.concatenate([velocity / speed, np.stack([kelvin / temperature, pascals / pressure], axis=-1)], axis=-1)
    total = (fields[..., 3] + gas.eckert * (fields[..., :3] ** 2).sum(axis=-1) / 2)[outer]
    scatter = np.nanmedian(np.abs(total / np.nanmedian(total) - 1)) + (not (reynolds > 0 and gas.mach < _HIGHEST_MACH))
    return Scaled(fields, gas, "", float(scatter), reynolds or np.nan, pascals=pressure)
