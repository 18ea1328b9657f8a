"""What a march gives back, and its HDF5 file, which xarray reads too."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.case.scales import Scales
from owns_hpc.case.settings import STORED_FLOW, Case
from owns_hpc.case.warnings import coded
from owns_hpc.curves import growth_rate, peak
from owns_hpc.errors import InputError
from owns_hpc.files import case_file, loading
from owns_hpc.files.storage import (
    add_variable,
    hdf5_image,
    kind_of,
    reading,
    require_writable,
    text_of,
    write_atomically,
)

MEASURES = ("u_max", "p_wall", "energy", "mass_flux")
# Name: meaning and units. L and U are the reference length and velocity.
CURVES = {
    "x": ("distance along the wall", "L"),
    "r_delta": ("local Reynolds number", "1"),
    "alpha": ("complex streamwise wavenumber", "1/L"),
    "u_max": ("largest modulus of u", "U"),
    "p_wall": ("modulus of the wall pressure", "rho U^2"),
    "energy": ("square root of Chu's energy", "1"),
    "mass_flux": ("largest modulus of the mass flux", "rho U"),
    "n_factor": ("N-factor", "1"),
    "growth_rate": ("growth rate of the measure that N goes by", "1/L"),
    "order": ("number of poles", "1"),
}
# A nonlinear march's, with their dimensions.
HARMONIC_CURVES = {
    "harmonic_m": ("harmonic", "multiple of f", "1"),
    "harmonic_n": ("harmonic", "multiple of b", "1"),
    "harmonic_u_max": ("harmonic x", "largest modulus of the harmonic's u", "U"),
    "harmonic_phase": ("harmonic x", "phase of the harmonic's carrier", "1"),
    "harmonic_field": ("harmonic field_x y variable", "the harmonic", "U, T or rho U^2"),
    "base_field": ("field_x y variable", "base flow", "U, T or rho U^2"),
    "skin_friction": ("x", "mean wall stress along x, over the edge's dynamic pressure", "1"),
    "laminar_skin_friction": ("x", "the same of the base flow", "1"),
    "heat_flux": ("x", "mean heat flux into the wall", "rho U c_p T"),
    "laminar_heat_flux": ("x", "the same of the base flow", "rho U c_p T"),
}
_NUMBERS = ("departure_r_delta", "beta", "floquet")  # attributes of a nonlinear march, or of one on planes
FIELD_VARIABLES = ["u", "v", "w", "T", "p"]
_TEXTS = ("status", "message", "fingerprint", "solver")
_TABLES = ("timing", "counts", "error_bars")


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """The curves of one march, with one value a station.

    Attributes
    ----------
    x, r_delta
        The stations, as arc length along the wall in reference lengths, and as local Reynolds numbers.
    alpha
        The complex wavenumber. At high Mach numbers a march's is not the growth rate of any amplitude.
    u_max, p_wall
        max |u| and |p| at the wall. `u_max` is 1 at the inlet, unless the wave is forced.
    energy, mass_flux
        The square root of Chu's energy across the layer, 1 at the inlet unless forced, and max |(rho u)'|.
    n_factor, growth_rate
        The log of the amplitude that `output.measure` names over its running minimum, and that log's slope per L.
        For LST both come from the eigenvalue.
    x_over_c
        On a section, the stations as fractions of the chord. Otherwise None.
    order
        The number of poles; 0 for methods without a projector.
    y, field_x, field
        The disturbance at `field_x` and `y`, as (station, y, variable) with variables u, v, w, T, p. On planes it is
        (station, y, z, variable).
    z, streak_z, floquet
        On planes, and otherwise None: one period of z, the z of the low-speed streak at each station, and the Floquet
        wavenumber. `base_field` is then laid out as `field` is, and `beta` is the flow's own wavenumber.
    case
        The case as it ran, with its grid and stations filled in.
    status, message
        "complete", "stopped" or "failed", and for the last two, why.
    warnings
        Reasons to doubt the result, each with its place, the setting to change, and a stable `code`.
    error_bars
        After verification: absolute bars on "u_max", "p_wall" (their peaks) and "n_factor" (its maximum).
    length, velocity
        The reference scales in m and m/s, if the case gives enough to know them.
    fingerprint, solver, ranks, timing, counts
        The hash of the case as given, what ran it, the seconds by part, and the calls by kind.
    harmonic_m, harmonic_n, harmonic_u_max, harmonic_phase, harmonic_field, base_field, beta
        Of a nonlinear march, and otherwise None: each harmonic's multiples, its max |u| and its carrier's phase at
        each station, and its field; the base flow at `field_x`; and the wavenumber of n = 1. The other curves are
        then the leading wave's, and its amplitudes are absolute.
    skin_friction, heat_flux, laminar_skin_friction, laminar_heat_flux, departure_r_delta
        Of a nonlinear march: the means at the wall, and where the friction has left its laminar value by 5%.
    """

    x: RealArray
    r_delta: RealArray
    alpha: ComplexArray
    u_max: RealArray
    p_wall: RealArray
    n_factor: RealArray
    order: RealArray
    y: RealArray
    field_x: RealArray
    case: Case
    status: str
    message: str
    warnings: tuple[str, ...]
    length: float | None
    velocity: float | None
    fingerprint: str
    solver: str
    ranks: int
    timing: dict[str, float]
    counts: dict[str, int]
    error_bars: dict[str, float] = field(default_factory=dict)
    energy: RealArray = field(default_factory=lambda: np.zeros(0))
    mass_flux: RealArray = field(default_factory=lambda: np.zeros(0))
    growth_rate: RealArray = field(default_factory=lambda: np.zeros(0))
    x_over_c: RealArray | None = None
    harmonic_m: RealArray | None = None
    harmonic_n: RealArray | None = None
    harmonic_u_max: RealArray | None = None
    harmonic_phase: RealArray | None = None
    harmonic_field: ComplexArray | None = None
    base_field: RealArray | None = None
    skin_friction: RealArray | None = None
    laminar_skin_friction: RealArray | None = None
    heat_flux: RealArray | None = None
    laminar_heat_flux: RealArray | None = None
    departure_r_delta: float | None = None
    beta: float | None = None
    z: RealArray | None = None
    streak_z: RealArray | None = None
    floquet: float | None = None
    field: ComplexArray  # last, since it hides dataclasses.field

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", coded(self.warnings))

    @property
    def x_metres(self) -> RealArray | None:
        """Arc length along the wall in metres, from the attachment point or the sharp edge. It is not x/c."""
        return self.x * self.length if self.length else None

    def peak(self, curve: str = "u_max") -> tuple[float, float]:
        """The largest value of an amplitude or of "n_factor", and its R_delta, found between stations."""
        if curve not in (curves := (*MEASURES, "n_factor")):
            raise ValueError(f"curve must be one of {', '.join(curves)}, not {curve!r}")
        return peak(self.r_delta, getattr(self, curve), logarithmic=curve != "n_factor")

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the HDF5 file that the `march` command would."""
        require_writable(Path(path), overwrite)
        write_result_file(Path(path), self, overwrite)

    def __repr__(self) -> str:
        value, place = self.peak()
        return f"<Result: {self.status}, {len(self.x)} stations, peak max|u| {value:.4g} at R_delta = {place:.0f}>"


def write_result_file(path: Path, result: Result, overwrite: bool) -> None:
    def fill(file: Any) -> None:
        file.attrs.update({name: getattr(result, name) for name in (*_TEXTS, "ranks")})
        file.attrs.update(warnings="\n".join(result.warnings), title=result.case.output.title)
        file.attrs["measure"] = measure_name(result.case)
        for name, (meaning, units) in CURVES.items():
            if len(curve := getattr(result, name)):
                add_variable(file, name, curve, ("x",), meaning, units)
        add_places(file, result.x, result.length, result.x_over_c)
        add_variable(file, "y", result.y, ("y",), "distance from the wall", "L")
        plane = ("field_x", "y", *["z"] * (result.z is not None), "variable")
        if result.z is not None:
            add_variable(file, "z", result.z, ("z",), "distance along the span, at the inlet", "L")
            add_variable(file, "streak_z", result.streak_z, ("x",), "z of the low-speed streak", "L")
        if len(result.field_x):
            add_variable(file, "field_x", result.field_x, ("field_x",), "distance along the wall", "L")
            add_variable(file, "variable", FIELD_VARIABLES, ("variable",), "disturbance variable")
            add_variable(file, "field", result.field, plane, "disturbance", "U, T or rho U^2")
            if result.z is not None:
                add_variable(file, "base_field", result.base_field, plane, *HARMONIC_CURVES["base_field"][1:])
        if result.harmonic_m is not None:
            add_variable(file, "harmonic", np.arange(len(result.harmonic_m)), ("harmonic",), "index")
            for name, (dimensions, *notes) in HARMONIC_CURVES.items():
                if (values := getattr(result, name)).size:
                    add_variable(file, name, values, tuple(dimensions.split()), *notes)
        file.attrs.update({name: value for name in _NUMBERS if (value := getattr(result, name)) is not None})
        if result.length:
            file.attrs["length"] = result.length
        if result.length and result.velocity:
            wave = result.case.disturbance
            hertz = wave.frequency or Scales(result.length, result.velocity).hertz(wave.f or 0, float(result.x[0]))
            file.attrs.update(velocity=result.velocity, hertz=hertz)
        for name in _TABLES:
            file.create_group(name).attrs.update(getattr(result, name))
        case_file.write_group(file.create_group("case"), result.case, leave_out=(STORED_FLOW,))

    write_atomically(path, hdf5_image("result", fill), overwrite)


def add_places(group: Any, x: RealArray, length: float | None, x_over_c: RealArray | None) -> None:
    """The stations in metres and in chords, where those are known."""
    if length:
        add_variable(group, "x_metres", x * length, ("x",), "arc length along the wall from the layer's origin", "m")
    if x_over_c is not None:
        add_variable(group, "x_over_c", x_over_c, ("x",), "distance along the chord from the leading edge, over it")


def read_result_file(path: Path) -> Result:
    if (kind := kind_of(path)) != "result":
        raise InputError(f"{path} is a {kind} file, not the result of a march.")
    with reading(path) as file:
        stored = "field" in file
        curves = {
            name: file[name][()]
            for name in (*CURVES, *HARMONIC_CURVES, "y", "x_over_c", "z", "streak_z")
            if name in file
        }
        curves |= {name: float(file.attrs[name]) for name in _NUMBERS if name in file.attrs}
        unknown = np.full(len(curves["x"]), np.nan)  # format 1 has neither the last two measures nor a growth rate
        lacking = {"energy": unknown, "mass_flux": unknown, "growth_rate": growth_rate(curves["x"], curves["u_max"])}
        plane = (len(file["y"]), *np.shape(curves.get("z", 0)), len(FIELD_VARIABLES))
        return Result(
            **lacking | curves,
            **{name: text_of(file.attrs[name]) for name in _TEXTS},  # type: ignore[arg-type]
            **{name: {key: value.item() for key, value in file[name].attrs.items()} for name in _TABLES},  # type: ignore[arg-type]
            field_x=file["field_x"][()] if stored else np.zeros(0),
            field=file["field"][()] if stored else np.zeros((0, *plane), complex),
            case=loading.load(path, {}),
            warnings=tuple(text_of(file.attrs["warnings"]).splitlines()),
            length=float(file.attrs.get("length", 0)) or None,
            velocity=float(file.attrs.get("velocity", 0)) or None,
            ranks=int(file.attrs["ranks"]),
        )


def measure_name(case: Case) -> str:
    """What a case's N-factors go by, in words."""
    names = {"u_max": "max|u|", "energy": "Chu's energy", "p_wall": "wall pressure", "mass_flux": "mass flux"}
    return "the local eigenvalue" if case.march.method == "lst" else names[case.output.measure]
