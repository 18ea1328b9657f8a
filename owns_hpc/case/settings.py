"""Every key of a case. None means that the key is absent, and is then chosen from the flow or not needed."""

import hashlib
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.case.keys import Rule, key

_KELVIN = "Temperatures are in kelvin: add 273.15 to one in Celsius."
_PASCALS = "Pressures are in pascals: a bar is 1e5, and a psi 6895."
_HERTZ = "f is omega / R, near 1e-4. For hertz, use disturbance.frequency and flow.unit_reynolds."


@dataclass(frozen=True)
class FlowSettings:
    kind: str = key(
        "flat-plate", "where the base flow comes from", words="flat-plate edge profiles cone falkner-skan cfd planes"
    )
    mach: float = key(None, "Mach number of the stream; for profiles, of the edge at the inlet", float, 0, 25)
    temperature: float = key(None, "static temperature of that stream, in K", float, 1, 5000, hint=_KELVIN)
    wall: float | str = key("adiabatic", "wall temperature in K", float, 1, 1e4, words="adiabatic", hint=_KELVIN)
    stagnation_temperature: float | None = key(None, "in K, instead of temperature", float, 30, 2e4, hint=_KELVIN)
    stagnation_pressure: float | None = key(None, "in Pa, instead of unit_reynolds", float, 100, 1e10, hint=_PASCALS)
    gas: str = key("air", "sets the gas constant, and the defaults of the next keys", words="air nitrogen helium water")
    chemistry: str = key("perfect", "frozen or equilibrium for a hot gas", words="perfect frozen equilibrium")
    viscosity: str = key("sutherland", "its law", words="sutherland keyes power constant")
    viscosity_exponent: float = key(0.7, "of the power law", float, 0, 2)
    prandtl: float = key(0.72, "Prandtl number", float, 0.1, 10)
    gamma: float = key(1.4, "ratio of specific heats", float, 1.01, 2)
    sutherland: float = key(110.4, "Sutherland's constant, in K", float, 0, 2000)
    bulk_viscosity: float = key(0.0, "bulk over shear viscosity; 0 is Stokes' hypothesis", float, 0, 5000)
    unit_reynolds: float | None = key(None, "U / nu of that stream, per metre; adds metres and hertz", float, 1, 1e10)
    table: str | None = key(None, "edge: the file of edge conditions, or of a section's x, y and Cp", str)
    columns: str | None = key(None, 'edge or cfd: what the columns hold, if no header says, as in "x y cp"', str)
    section: str | None = key(None, "edge: a file of section coordinates, for a table of x and Cp alone", str)
    slice: int | None = key(None, "edge: which of the table's slices along the span, from 1", int, 1, 100_000)
    element: int | None = key(None, "edge or cfd: which element or wall, from 1; the longest if absent", int, 1, 1000)
    chord: float = key(1.0, "edge or cfd: metres in one unit of the file's lengths", float, 1e-9, 1e4)
    sweep: float = key(0.0, "edge or falkner-skan: sweep angle in degrees", float, -85, 85)
    side: str = key("upper", "edge or cfd: which side of a section to follow", words="upper lower")
    pressures: str = key("section", "edge: the stream that Cp and mach belong to", words="section swept")
    suction: float = key(0.0, "edge: mass flux into the wall, over rho U of the stream", float, -0.05, 0.05)
    smoothing: float | str = key("auto", "edge: noise in the edge velocity, over U", float, 0, 0.1, words="auto")
    curvature: float | str = key("auto", "1 / radius in metres, convex positive", float, -1e6, 1e6, words="auto")
    file: str | None = key(None, "profiles, cfd or planes: the file of the base flow, or an OpenFOAM case", str)
    grid_file: str | None = key(None, "cfd: the grid of a Plot3D field, or the mesh of an SU2 restart file", str)
    axisymmetric: bool = key(False, "cfd, edge, profiles or planes: a body of revolution, whose radius is y", bool)
    shock: str = key("auto", "edge: whether a sharp body of revolution is behind its tip's", words="auto tip none")
    half_angle: float | None = key(None, "cone: in degrees", float, 0.5, 60)
    hartree: float | None = key(
        None, "falkner-skan: the pressure gradient, from separation to stagnation", float, -0.198, 1
    )


@dataclass(frozen=True)
class DisturbanceSettings:
    f: float | None = key(None, "omega / R", float, 0, 0.02, hint=_HERTZ)
    b: float | None = key(
        None,
        "beta / R; 0 if absent. On planes, the Floquet wavenumber",
        float,
        -0.1,
        0.1,
        hint="For metres, use wavelength.",
    )
    frequency: float | None = key(None, "in hertz, instead of f", float, 0, 1e9)
    wavelength: float | None = key(None, "along the span in metres, instead of b", float, -1e3, 1e3)
    m: int | None = key(None, "waves round a body of revolution, instead of b", int, -100_000, 100_000)
    wall: str = key("isothermal", "thermal condition on the disturbance", words="isothermal adiabatic")
    alpha: complex | None = key(None, "a guess at the inlet; without it, the most amplified mode", complex)
    profile: str | None = key(None, "your own inlet disturbance: a table, or an optimal result", str)
    symmetry: str | None = key(
        None, "planes: about the low-speed streak; whichever grows most", words="sinuous varicose"
    )


@dataclass(frozen=True)
class GridSettings:
    ny: int | None = key(None, "points along the normal", int, 11, 20_001)
    y_half: float | None = key(None, "half of the points lie below this height", float, 1e-2, 1e5)
    y_max: float | None = key(None, "height of the domain", float, 1, 1e6)
    nz: int | None = key(None, "planes: points in one period along the span", int, 1, 4096)


@dataclass(frozen=True)
class MarchSettings:
    r_start: float | None = key(None, "R_delta at the inlet; a sweep or a transition needs none", float, 10, 1e5)
    r_end: float | None = key(None, "R_delta at the outlet; optional if the flow has an end", float, 10, 1e5)
    from_metres: float | None = key(
        None, "along the wall from the layer's origin, instead of r_start", float, 1e-9, 1e4
    )
    to_metres: float | None = key(None, "the same, instead of r_end", float, 1e-9, 1e4)
    nx: int | None = key(None, "stations", int, 1, 1_000_000)
    spacing: str | None = key(None, "even steps in x (the default if nx is given), or graded", words="even graded")
    method: str = key("owns-s", "how to march", words="owns-s owns-r pse lst lhns")
    carrier: complex | str = key("mode", "the wave that is factored out", complex, words="mode freestream none")
    tolerance: float = key(0.005, "relative error in amplitude that the defaults aim for", float, 1e-5, 0.1)


@dataclass(frozen=True)
class ProjectorSettings:
    order: int | str = key("auto", "N, the number of poles", int, 1, 300, words="auto")
    placement: str = key("auto", "of the parameters", words="auto heuristic greedy greedy-spectrum sleeman")
    weights: str = key("residue", "of the sum", words="residue least-squares")
    solver: str | None = key(None, "mumps if absent, or band where there is no PETSc", words="mumps band lapack")
    ranks_per_pole: int = key(1, "ranks that share each factorisation (mumps only)", int, 1, 4096)
    factor_order: str = key("ascending", "of the poles' moduli in OWNS-R", words="ascending descending shuffled")
    balance: float | None = key(None, "the paper's c", float, 1e-12, 1e12)
    pool: int = key(200, "candidate pairs of the greedy placement", int, 10, 6000)
    spectrum_ny: int | None = key(None, "most points for a placement's spectra; 61, or 251 for sleeman", int, 21, 401)
    factors: str = key("auto", "planes: kept for several stations, or fresh at each", words="auto kept fresh")


@dataclass(frozen=True)
class HeuristicSettings:
    """The constants of the paper's placements, under the paper's names."""

    h_a: float = key(0.1, "subsonic: half-point of the acoustic group", float, 1e-6, 1e4)
    l_a: float = key(30.0, "subsonic: extent of the acoustic group", float, 1e-6, 1e4)
    p: complex | None = key(None, "subsonic: offset from alpha_mid; the acoustic endpoint if absent", complex)
    h_v: float = key(0.3, "subsonic: half-point of the vorticity group", float, 1e-6, 1e4)
    l_v: float = key(1.0, "subsonic: extent of the vorticity group", float, 1e-6, 1e4)
    s: float = key(2.0, "subsonic: scale of the vorticity group, in |alpha|", float, 1e-6, 1e4)
    h_1: float = key(1.0, "supersonic: half-point of the retained group", float, 1e-6, 1e4)
    l_1: float = key(100.0, "supersonic: extent of the retained group", float, 1e-6, 1e4)
    h_2: float = key(0.5, "supersonic: half-point of the removed group", float, 1e-6, 1e4)
    l_2: float = key(4.0, "supersonic: extent of the removed group", float, 1e-6, 1e4)
    mode_weight: float = key(100.0, "of a ring round the mode, in a greedy choice; the paper has 0", float, 0, 1e8)
    mirror: float = key(0.02, "supersonic: pairs are reflected about Im alpha = -mirror", float, 1e-6, 10)


@dataclass(frozen=True)
class ForcingSettings:
    kind: str | None = key(None, "what drives the wave", words="wall freestream volume roughness")
    variable: str = key("v", "wall or volume: what is forced", words="u v w t")
    wave: str = key("acoustic", "freestream: the incident wave", words="acoustic slow-acoustic vortical entropy")
    r_from: float | None = key(None, "R_delta at which the forcing starts", float, 10, 1e5)
    r_to: float | None = key(None, "R_delta at which it ends, or reaches full strength (freestream)", float, 10, 1e5)
    centre_metres: float | None = key(None, "of a Gaussian, instead of r_from and r_to", float, 1e-9, 1e4)
    width_metres: float | None = key(None, "its standard deviation", float, 1e-9, 1e4)
    amplitude: complex = key(1e-4, "the largest value imposed; of roughness, its height in L", complex)
    shape: str | None = key(None, "a table of r_delta and value, instead of sin^2", str)
    eta: float = key(0.0, "freestream: the wave's wall-normal wavenumber", float, -100, 100)
    y_centre: float = key(2.0, "volume: height of the Gaussian's centre", float, 0, 1e5)
    y_width: float = key(1.0, "volume: its standard deviation", float, 1e-3, 1e5)


@dataclass(frozen=True)
class OptimalSettings:
    input: str = key("inlet", "where the disturbance is put in", words="inlet volume wall")
    variables: tuple[str, ...] | None = key(
        None, 'what it may hold, as ["v", "w"]; all that make sense if absent', list
    )
    count: int = key(1, "how many of the largest gains", int, 1, 50)


@dataclass(frozen=True)
class NonlinearSettings:
    harmonics: tuple[float, ...] | None = key(None, "the highest multiples of f and of b, as [4, 0]", list)
    waves: tuple[tuple[float, ...], ...] | None = key(None, "at the inlet: [[m, n, amplitude, degrees], ...]", list)


@dataclass(frozen=True)
class OutputSettings:
    title: str = key("", "shown on plots", str)
    field_stride: int | None = key(None, "store every so many states; 0 for none, about 100 if absent", int, 0, 1e6)
    checkpoint_seconds: float = key(300.0, "time between checkpoints", float, 0, 1e7)
    measure: str = key("u_max", "the amplitude that N-factors go by", words="u_max energy p_wall mass_flux")
    critical_n: float = key(9.0, "the N-factor of transition", float, 0, 100)
    turbulence: float | None = key(
        None, "of the stream in per cent, instead of critical_n", float, 1e-3, 2.5, hint="0.03% is written 0.03."
    )
    critical_n_ts: float | None = key(None, "that of Tollmien-Schlichting and first modes", float, 0, 100)
    critical_n_crossflow: float | None = key(None, "that of crossflow waves", float, 0, 100)
    critical_n_travelling: float | None = key(None, "that of travelling crossflow waves alone", float, 0, 100)
    critical_n_mack: float | None = key(None, "that of Mack modes", float, 0, 100)
    critical_n_goertler: float | None = key(None, "that of Görtler vortices", float, 0, 100)


# Keys that change how a result is computed or shown, but not its values.
_INCIDENTAL = {
    "projector.solver",
    "projector.ranks_per_pole",
    "projector.factors",
    "output.title",
    "output.checkpoint_seconds",
}
# Keys that name a file. What was read from it is kept with the case under the same name.
FILE_KEYS = ("flow.table", "flow.section", "flow.file", "flow.grid_file", "disturbance.profile", "forcing.shape")
NOTES = ("in_metres", "in_chords", "stated_mach", "stated_reynolds", "stated_noise")  # beside a table's columns
GAS_TABLE = "gas"  # the name under which the properties of a real gas are kept
STORED_FLOW = "base_flow"  # the name under which a computed base flow is kept


@dataclass(frozen=True)
class Case:
    """A validated case, one attribute a section. Make one with `load_case`."""

    flow: FlowSettings
    disturbance: DisturbanceSettings
    grid: GridSettings
    march: MarchSettings
    projector: ProjectorSettings
    heuristic: HeuristicSettings
    forcing: ForcingSettings
    output: OutputSettings
    _data: dict[str, dict[str, RealArray]] = field(default_factory=dict, repr=False, compare=False)
    optimal: OptimalSettings = field(default_factory=OptimalSettings)
    nonlinear: NonlinearSettings = field(default_factory=NonlinearSettings)


SECTIONS: dict[str, Any] = {item.name: item.type for item in fields(Case) if item.name != "_data"}
RULES: dict[str, Rule] = {
    f"{name}.{item.name}": item.metadata["rule"] for name in SECTIONS for item in fields(SECTIONS[name])
}
DEFAULTS: dict[str, Any] = {f"{name}.{item.name}": item.default for name in SECTIONS for item in fields(SECTIONS[name])}


def values_of(case: Case) -> dict[str, Any]:
    """The keys that have a value, by their dotted names."""
    everything = {name: getattr(getattr(case, name.split(".")[0]), name.split(".")[1]) for name in RULES}
    return {name: value for name, value in everything.items() if value is not None}


def data_of(case: Case) -> dict[str, dict[str, RealArray]]:
    """The arrays that travel with a case: what its files held, and its base flow once that is stored."""
    return case._data  # noqa: SLF001 (the class is public, and its arrays are not)


def changed(case: Case, values: dict[str, Any]) -> Case:
    """A copy with other values, which are not checked."""
    sections: dict[str, dict[str, Any]] = {}
    for name, value in values.items():
        section, item = name.split(".")
        sections.setdefault(section, {})[item] = value
    return replace(case, **{section: replace(getattr(case, section), **own) for section, own in sections.items()})


def identity(case: Case, prefix: str = "") -> dict[str, str]:
    """What decides the result, as text. Defaults are left out, so a new key does not change old cases."""
    described = {
        name: repr(value)
        for name, value in values_of(case).items()
        if name.startswith(prefix) and name not in _INCIDENTAL and value != DEFAULTS[name]
    }
    for name in set(FILE_KEYS) & set(described):
        digest = hashlib.sha256()
        for label, array in sorted(item for item in data_of(case)[name].items() if item[0] not in NOTES):
            digest.update(label.encode() + np.ascontiguousarray(array).tobytes())
        described[name] = f"data {digest.hexdigest()[:12]}"
    return described


def fingerprint(case: Case, prefix: str = "") -> str:
    """A short hash of `identity`."""
    return hashlib.sha256(repr(sorted(identity(case, prefix).items())).encode()).hexdigest()[:16]
