"""Fields with dimensions: whether they are in SI or in US units, and whether they agree with the case's gas."""

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.case.warnings import warning
from owns_hpc.errors import InputError
from owns_hpc.flow.cfd.planes import Arrays
from owns_hpc.flow.gas import Gas

FOOT, SLUG, POUND = 0.3048, 14.593902937, 0.45359237  # in metres and kilograms
_PSF = SLUG / FOOT
_US = {"speed": FOOT, "rho": SLUG / FOOT**3, "t": 5 / 9, "p": _PSF, "mu": _PSF}
_SI = dict.fromkeys(_US, 1.0)
# What each unit is in SI. Files seldom declare them, but p / (rho T) is the gas constant in only one.
SYSTEMS = {
    "SI": _SI,
    "US units (ft, slug, degrees Rankine and lbf/ft^2)": _US,
    "US units (ft, slug, degrees Rankine and psi)": _US | {"p": 144 * _PSF},
    "US units (ft, lbm, degrees Rankine and psi)": _US | {"p": 144 * _PSF, "rho": POUND / FOOT**3},
    "US units (ft, lbm, degrees Rankine and lbf/ft^2)": _US | {"rho": POUND / FOOT**3},
}
_SAME_GAS, _OTHER_GAS = 0.01, 0.1  # relative differences in the gas constant
_SAME_VISCOSITY = 0.03
_SAME_TOTAL_TEMPERATURE = 0.03  # relative. The wrong system is out by a factor of nearly two
_VISCOSITY_PERCENTILES = (10, 90)  # between which it is compared, so that a few stray points raise no warning
_CONSTANT_RATIO = 1e-3  # the relative spread of p / (rho T) that rounding explains. A gauge pressure's is wider


def pressure_of(gas: Gas, density: RealArray, internal_energy: RealArray) -> RealArray:
    """The energy is per unit of mass. Any consistent units will do."""
    return (gas.gamma - 1) * density * internal_energy


def total_temperature(gas: Gas, kelvin: RealArray, speed: RealArray) -> RealArray:
    return kelvin + (gas.gamma - 1) * speed**2 / (2 * gas.gamma * gas.gas_constant)


def in_si(state: Arrays, gas: Gas, stream_is_known: bool) -> tuple[RealArray, RealArray, str, list[str]]:
    """Temperature and pressure in SI, the name of the file's system of units, and any warnings.

    `state` has the speed and at least two of rho, t and p. `gas` is the stream, if that is known.
    """
    warnings, name = list[str](), "SI"
    if {"rho", "t", "p"} <= set(state):
        name, warnings = _by_gas_law(state, gas)
    elif stream_is_known:
        wanted = total_temperature(gas, np.array(gas.temperature), np.array(gas.mach * gas.sound_speed))

        def misfit(own: str) -> float:
            total = total_temperature(gas, _converted(state, own, gas)[0], SYSTEMS[own]["speed"] * state["speed"])
            return float(abs(np.nanmedian(total[state["speed"] >= np.nanmedian(state["speed"])]) / wanted - 1))

        name = next((own for own in list(SYSTEMS)[:2] if misfit(own) < _SAME_TOTAL_TEMPERATURE), "SI")
    kelvin, pascals = _converted(state, name, gas)
    if "mu" in state:
        ours = gas.dynamic_viscosity * gas.viscosity(np.abs(kelvin) / gas.temperature)
        low, high = np.nanpercentile(SYSTEMS[name]["mu"] * state["mu"] / ours, _VISCOSITY_PERCENTILES)
        text = (
            f"the viscosity in flow.file is {low:.3g} to {high:.3g} times the case's, which is used. Set "
            "flow.viscosity and flow.sutherland to the solver's law, or the Reynolds number is wrong."
        )
        warnings += [warning("other-gas", text)] * bool(max(1 - low, high - 1) > _SAME_VISCOSITY)
    return kelvin, pascals, name, warnings


def _converted(state: Arrays, system: str, gas: Gas) -> tuple[RealArray, RealArray]:
    """The density comes before the pressure, which may be a gauge pressure."""
    own = {name: array * SYSTEMS[system][name] for name, array in state.items()}
    kelvin = own["t"] if "t" in own else own["p"] / (own["rho"] * gas.gas_constant)
    return kelvin, own["rho"] * gas.gas_constant * kelvin if "rho" in own else own["p"]


def _by_gas_law(state: Arrays, gas: Gas) -> tuple[str, list[str]]:
    low, middle, high = np.nanpercentile(state["p"] / (state["rho"] * state["t"]), [5, 50, 95])
    ratios = {name: middle * own["p"] / (own["rho"] * own["t"] * gas.gas_constant) for name, own in SYSTEMS.items()}
    name = min(ratios, key=lambda own: abs(ratios[own] - 1))
    if abs(ratios[name] - 1) < _SAME_GAS:
        return name, []
    is_constant = high - low < _CONSTANT_RATIO * middle
    if is_constant and abs(ratios[name] - 1) > _OTHER_GAS:
        raise InputError(
            f"p / (rho T) in flow.file is {middle:.5g}, but the gas constant is {gas.gas_constant:.5g} in SI, and no "
            "usual units explain that. Check flow.gas, and that the pressure is absolute; or declare the units."
        )
    text = (
        f"p / (rho T) in flow.file is {middle:.5g}, but the gas constant is {gas.gas_constant:.5g} in SI. Its density "
        "and temperature are used, and not its pressure. That is right for a gauge pressure; otherwise check flow.gas."
    )
    return name if is_constant else "SI", [warning("other-gas", text)]
