"""The rules that tie one key to another."""

from owns_hpc.arrays import RealArray
from owns_hpc.case.gases import MOLE_FRACTIONS, SPECIES, total_temperature
from owns_hpc.case.settings import DEFAULTS, RULES, Case, FlowSettings, data_of, values_of
from owns_hpc.case.warnings import warning
from owns_hpc.errors import InputError

# The kinds of flow that each key belongs to, and the keys that each kind needs.
_ONLY_FOR: dict[str, tuple[str, ...]] = dict.fromkeys(
    ("table", "section", "slice", "pressures", "suction", "smoothing", "shock"), ("edge",)
)
_ONLY_FOR |= dict.fromkeys(("columns", "chord", "side", "element"), ("edge", "cfd", "planes"))
_ONLY_FOR |= {"sweep": ("edge", "falkner-skan"), "file": ("profiles", "cfd", "planes"), "grid_file": ("cfd", "planes")}
_ONLY_FOR |= {"half_angle": ("cone",), "hartree": ("falkner-skan",)}
_ONLY_FOR |= {"axisymmetric": ("cfd", "edge", "profiles", "planes", "cone")}
_NEEDS = {
    "edge": ("table", "unit_reynolds"),
    "profiles": ("file",),
    "cfd": ("file",),
    "planes": ("file",),
    "cone": ("half_angle",),
    "falkner-skan": ("hartree",),
}
ENDLESS = ("flat-plate", "cone", "falkner-skan")
# Keys that say the same thing in other terms.
ALTERNATIVES = (
    ("disturbance.f", "disturbance.frequency"),
    ("disturbance.b", "disturbance.wavelength", "disturbance.m"),
    ("flow.temperature", "flow.stagnation_temperature"),
    ("flow.unit_reynolds", "flow.stagnation_pressure"),
    ("output.critical_n", "output.turbulence"),
    ("march.r_start", "march.from_metres"),
    ("march.r_end", "march.to_metres"),
)
_COLDEST = 30  # K, of a wall or a stream at rest
_LIQUID_AIR = 78


def check_consistency(case: Case, needs_wave: bool) -> None:
    given = {name for name, value in values_of(case).items() if value != DEFAULTS[name]}
    for names in ALTERNATIVES:
        if present := [name for name in names if name in given]:
            _refuse(given, present[1:], f"says the same as {present[0]}. Remove one of them")
            given.add(names[0])
    _check_flow(case, given)
    _check_wave(case, given, needs_wave)
    _check_march(case, given, needs_wave)
    _check_forcing(case, given)
    _check_nonlinear(case, given)
    _check_planes(case, given)
    if case.optimal.variables is not None and not set() < set(case.optimal.variables) <= set("uvwt"):
        raise InputError(f"optimal.variables is {list(case.optimal.variables)}, but must list some of u, v, w and t.")


def _require(given: set[str], *names: str) -> None:
    for name in names:
        if name not in given:
            section, item = name.split(".")
            raise InputError(f"{name} is missing. Add {item} = ... under [{section}]: {RULES[name].meaning}.")


def _refuse(given: set[str], names: list[str], reason: str) -> None:
    for name in names:
        if name in given:
            raise InputError(f"{name} {reason}.")


def _check_flow(case: Case, given: set[str]) -> None:
    flow = case.flow
    for name, kinds in _ONLY_FOR.items():
        if flow.kind not in kinds:
            choices = " or ".join(f'"{kind}"' for kind in kinds)
            _refuse(given, [f"flow.{name}"], f"needs flow.kind = {choices}. Set that, or remove the key")
    _require(given, *(f"flow.{name}" for name in _NEEDS.get(flow.kind, ())))
    if flow.gas == "water":
        _check_water(case, given)
    if flow.chemistry != "perfect":
        _check_real_gas(case, given)
    if not flow.axisymmetric:
        _refuse(given, ["flow.shock"], "is that of a body of revolution. Set flow.axisymmetric, or remove the key")
    if flow.viscosity == "keyes" and not SPECIES[flow.gas].keyes[0]:
        raise InputError(f'Keyes\' law has no constants for {flow.gas}. Use flow.viscosity = "power".')
    if flow.viscosity != "power" and flow.gas != "helium":
        _refuse(given, ["flow.viscosity_exponent"], 'needs flow.viscosity = "power". Set that, or remove the key')
    if flow.axisymmetric or flow.kind == "cone":
        _refuse(given, ["flow.sweep", "flow.section"], "does not apply to a body of revolution. Remove it")
    if flow.kind == "cone":
        _refuse(given, ["flow.curvature"], "does not apply to a straight cone. Remove it")
    if _imported_arrays(case):
        _refuse(given, ["flow.wall"], f"has no effect on {flow.kind}, which bring their own temperature. Remove it")
        fields_only = [f"flow.{name}" for name in ("columns", "chord", "side", "element", "grid_file")]
        _refuse(given, fields_only, "is for a field of another code, and flow.file holds arrays. Remove it")
    if flow.kind in ("cfd", "profiles", "planes") and _imported_arrays(case).get("si", True):
        return  # what a field needs depends on what it holds
    _require(given, "flow.mach", "flow.temperature")
    if not isinstance(flow.curvature, str) and flow.curvature:
        _require(given, "flow.unit_reynolds")
    if flow.stagnation_pressure and not flow.mach:
        raise InputError("flow.stagnation_pressure gives no Reynolds number at Mach 0. Give flow.unit_reynolds.")
    total = total_temperature(flow)
    for name, kelvin in (("temperature", total), ("wall", flow.wall)):
        if not isinstance(kelvin, str) and kelvin < _COLDEST:
            raise InputError(
                f"flow.{name} is {getattr(flow, name):g}, which looks like Celsius. Give it in kelvin: add 273.15."
            )


def _imported_arrays(case: Case) -> dict[str, RealArray]:
    """Those of profiles or of planes. A field of another code, or a march's result, gives none."""
    arrays = data_of(case)["flow.file"] if case.flow.kind in ("profiles", "planes") else {}
    return arrays if "u" in arrays else {}


def _check_real_gas(case: Case, given: set[str]) -> None:
    flow, chemistry = case.flow, f'flow.chemistry = "{case.flow.chemistry}"'
    if flow.gas not in MOLE_FRACTIONS:
        raise InputError(f"{chemistry} is for {' and '.join(MOLE_FRACTIONS)}, and not {flow.gas}. Remove it.")
    reason = f"cannot go with {chemistry}, whose properties come from its tables. Remove one of them"
    _refuse(given, ["flow.gamma", "flow.prandtl"] + ["flow.viscosity"] * (flow.viscosity != "keyes"), reason)
    arrays = _imported_arrays(case)
    if arrays and "p" not in arrays and (flow.chemistry == "equilibrium" or "rho" not in arrays):
        raise InputError(f"with {chemistry}, flow.file needs the pressure p. Add it.")
    has_pressure = (flow.kind in ("cfd", "planes") and not arrays) or bool(arrays.get("si"))
    has_pressure = has_pressure or ("flow.unit_reynolds" in given and flow.mach != 0)
    if flow.chemistry == "equilibrium" and not has_pressure:
        raise InputError(
            f"{chemistry} depends on the pressure. Give flow.unit_reynolds or flow.stagnation_pressure, which set it, "
            "with a flow.mach above 0."
        )


def _check_water(case: Case, given: set[str]) -> None:
    flow = case.flow
    if flow.mach:
        raise InputError("water is incompressible here. Leave out flow.mach, or --mach: the Reynolds number is enough.")
    if flow.kind in ("cone", "cfd", "profiles") or (
        flow.kind == "planes" and "harmonics" not in data_of(case)["flow.file"]
    ):
        raise InputError(f'water cannot go with flow.kind = "{flow.kind}". Give the wall\'s pressures as a table.')
    keys = ["wall", "stagnation_temperature", "stagnation_pressure"]
    keys += ["prandtl", "gamma", "sutherland", "bulk_viscosity", "viscosity"]
    _refuse(given, [f"flow.{name}" for name in keys], "does not apply to water, which has one temperature. Remove it")
    if not 273 <= flow.temperature <= 373.15:
        raise InputError(
            f"flow.temperature is {flow.temperature:g} K, at which water is not liquid. Give it in kelvin."
        )


def odd_temperatures(flow: FlowSettings) -> list[str]:
    """Warnings of temperatures that a cryogenic tunnel may have, but that are more often in Celsius."""
    if flow.mach is None or flow.temperature is None or flow.gas == "helium":
        return []
    odd = {"temperature": total_temperature(flow) < _LIQUID_AIR}
    odd["wall"] = not isinstance(flow.wall, str) and flow.wall < min(_LIQUID_AIR, flow.temperature / 2)
    return [
        warning(
            "celsius",
            f"flow.{name} is {getattr(flow, name):g} K, at which air is liquid. If that is in Celsius, add 273.15.",
        )
        for name in odd
        if odd[name]
    ]


def _check_wave(case: Case, given: set[str], needs_wave: bool) -> None:
    if needs_wave:
        _require(given, "disturbance.f")
    if case.disturbance.m and not (case.flow.axisymmetric or case.flow.kind in ("cone", "cfd", "planes")):
        raise InputError("disturbance.m counts waves round a body of revolution. For this flow, give disturbance.b.")
    if case.disturbance.wavelength == 0:
        raise InputError("disturbance.wavelength is 0. Leave it out for a plane wave.")
    if case.disturbance.alpha == 0:
        raise InputError("disturbance.alpha is 0. Leave it out to have the mode found for you.")


def _check_march(case: Case, given: set[str], needs_inlet: bool) -> None:
    march, projector, grid = case.march, case.projector, case.grid
    if (needs_inlet and case.flow.kind != "planes") or case.forcing.kind or case.disturbance.profile:
        _require(given, "march.r_start")
    inlet_only = march.method == "lst" and march.nx == 1
    if case.flow.kind in ENDLESS and not inlet_only:
        _require(given, "march.r_end")
    for names in (("r_start", "r_end"), ("from_metres", "to_metres")):
        start, end = (getattr(march, name) for name in names)
        if start and end and (end < start or (end == start and not inlet_only)):
            raise InputError(f"march.{names[1]} ({end:g}) must be above march.{names[0]} ({start:g}).")
    if (march.from_metres or march.to_metres) and case.flow.kind not in ("profiles", "cfd", "planes"):
        _require(given, "flow.unit_reynolds")
    fewest = {"lst": 1, "lhns": 8}.get(march.method, 3)
    if march.nx is not None and march.nx < fewest:
        raise InputError(
            f"march.nx is {march.nx}, but {march.method} needs at least {fewest}. For the inlet alone, "
            'use method = "lst".'
        )
    if grid.y_half and grid.y_max and grid.y_max < 2 * grid.y_half:
        raise InputError(f"grid.y_max ({grid.y_max:g}) must be at least twice grid.y_half ({grid.y_half:g}).")
    if march.method == "owns-r":
        _refuse(
            given,
            ["projector.weights"],
            'cannot be changed in OWNS-R, whose product has no weights. Use method = "owns-s"',
        )
    if projector.ranks_per_pole > 1 and projector.solver in ("band", "lapack"):
        raise InputError(
            f"projector.ranks_per_pole is {projector.ranks_per_pole}, but {projector.solver} factorises on one rank. "
            "Set it to 1, or use the solver mumps."
        )
    if projector.placement == "greedy" and not isinstance(projector.order, str) and projector.order > projector.pool:
        raise InputError(
            f"projector.order ({projector.order}) exceeds projector.pool ({projector.pool}). Raise the pool."
        )
    for half, extent in (("h_a", "l_a"), ("h_v", "l_v"), ("h_1", "l_1"), ("h_2", "l_2")):
        if getattr(case.heuristic, half) >= getattr(case.heuristic, extent):
            raise InputError(f"heuristic.{half} must be below heuristic.{extent}.")


def _check_forcing(case: Case, given: set[str]) -> None:
    forcing, method = case.forcing, case.march.method
    if any(name.startswith("forcing.") for name in given):
        _require(given, "forcing.kind")
        _refuse(
            given,
            ["disturbance.profile"] * (not case.nonlinear.harmonics),
            "cannot go with a forcing, whose inlet is quiet. March them apart, and add the two",
        )
        if forcing.centre_metres or forcing.width_metres:
            _require(given, "forcing.centre_metres", "forcing.width_metres")
            others = ["forcing.r_from", "forcing.r_to", "forcing.shape"]
            _refuse(given, others, "cannot go with forcing.centre_metres, which sets the shape. Remove one of them")
        elif forcing.shape is None:
            _require(given, "forcing.r_from", "forcing.r_to")
        else:
            _refuse(
                given, ["forcing.r_from", "forcing.r_to"], "is set by the table in forcing.shape. Remove one of them"
            )
        if forcing.kind == "freestream":
            _refuse(
                given, ["forcing.shape"], "does not apply to a free-stream wave. Use forcing.r_from and forcing.r_to"
            )
        if forcing.amplitude == 0:
            raise InputError("forcing.amplitude is 0, so nothing would be marched. Give it a value.")
        if forcing.kind == "wall" and forcing.variable == "t" and case.disturbance.wall == "adiabatic":
            raise InputError('an adiabatic wall cannot be given a temperature. Set disturbance.wall = "isothermal".')
    if method in ("lst", "pse"):
        reason = f"cannot go with {method}, which follows a single mode. Use owns-s or lhns"
        _refuse(given, ["forcing.kind", "disturbance.profile"], reason)


def _check_nonlinear(case: Case, given: set[str]) -> None:
    harmonics, waves = case.nonlinear.harmonics or (), case.nonlinear.waves or ()
    if not any(name.startswith("nonlinear.") for name in given):
        return
    _require(given, "nonlinear.harmonics")
    if case.disturbance.profile and not waves:
        raise InputError(
            "with [nonlinear], disturbance.profile is the shape of the first wave in nonlinear.waves, which gives its "
            "amplitude. Add that, as in waves = [[0, 1, 1e-3]]."
        )
    if not case.forcing.kind:
        _require(given, "nonlinear.waves")
    _refuse(given, ["march.carrier"], "cannot go with [nonlinear]. Remove one")
    if case.forcing.kind == "freestream":
        raise InputError(
            'forcing.kind = "freestream" cannot go with [nonlinear], since the incident wave solves only the linear '
            "equations, and would steepen in the stream. Force the wall or the volume, or list nonlinear.waves."
        )
    if case.march.method not in ("owns-s", "lhns"):
        raise InputError(f"{case.march.method} is linear only. With [nonlinear], use owns-s or lhns.")
    if len(harmonics) != 2 or not all(isinstance(k, float) and k.is_integer() and k >= 0 for k in harmonics):
        raise InputError("nonlinear.harmonics must be two whole numbers, as [4, 0]: the highest multiples of f and b.")
    if not (waves or case.forcing.kind) or not all(isinstance(wave, tuple) and len(wave) in (3, 4) for wave in waves):
        raise InputError("nonlinear.waves must list waves as [[m, n, amplitude], ...], each with a phase if you wish.")
    for m, n, amplitude, *_ in waves:
        if m % 1 or n % 1 or not (0 <= m <= harmonics[0] and abs(n) <= harmonics[1]) or (m == 0 and n <= 0):
            raise InputError(
                f"nonlinear.waves has the wave ({m:g}, {n:g}). Its m must be whole, from 0 to {harmonics[0]:g}, and "
                f"its n whole, within {harmonics[1]:g} of 0, and above 0 if m is 0. Change it, or nonlinear.harmonics."
            )
        if not 0 < amplitude < 0.5:
            raise InputError(f"an amplitude in nonlinear.waves is {amplitude:g}. It is a share of U, as 1e-3 is.")
    if len({wave[:2] for wave in waves}) < len(waves):
        raise InputError("nonlinear.waves lists a wave twice. Remove one.")


def _check_planes(case: Case, given: set[str]) -> None:
    if case.flow.kind != "planes":
        keys = ["disturbance.symmetry", "grid.nz", "projector.factors"]
        _refuse(given, keys, 'needs flow.kind = "planes". Set that, or remove the key')
        return
    _refuse(given, ["nonlinear.harmonics"], "cannot go with planes, on which the march is linear. Remove [nonlinear]")
    _refuse(given, ["projector.placement"], "is always automatic on planes. Remove it")
    if case.march.method not in ("owns-s", "lst", "lhns"):
        raise InputError(f"{case.march.method} does not run on planes. Use owns-s, lst or lhns.")
    if case.forcing.kind in ("freestream", "roughness"):
        raise InputError(
            f'forcing.kind = "{case.forcing.kind}" does not run on planes. Force the "wall" or the "volume". A steady '
            "roughness belongs in the nonlinear march that makes the planes."
        )


def require_lines(case: Case, study: str) -> None:
    """For a study that would otherwise see only the mean of a flow on planes."""
    if case.flow.kind == "planes":
        raise InputError(
            f'{study} does not run on flow.kind = "planes". Use `march` for one wave, or `sweep` for many.'
        )


def require_linear(case: Case) -> None:
    if case.nonlinear.harmonics:
        raise InputError("this study is linear, and only `march` takes a [nonlinear] table. Remove it.")
