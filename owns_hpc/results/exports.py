"""A result or a sweep as CSV, and a disturbance field for ParaView."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from owns_hpc.arrays import RealArray
from owns_hpc.case.settings import Case
from owns_hpc.errors import InputError
from owns_hpc.files.optimal_inlet import inlet_table
from owns_hpc.results.envelope import envelope_and_leaders, growing_families
from owns_hpc.results.march import FIELD_VARIABLES, Result
from owns_hpc.results.physical_field import physical_field
from owns_hpc.results.plane_field import layer_top, stored_planes, wave_and_flow
from owns_hpc.results.studies import GainMap, Neutral, Optimal, StudyResult, arrays_of
from owns_hpc.results.sweep import Sweep
from owns_hpc.results.transition import Transition

_FEWEST_HEIGHTS = 41  # of an exported input. They hold its gain to far better than a march's tolerance
_POINTS_A_RADIAN, _MOST_PLANES = 1.3, 500  # along x, in the field of a march on planes: enough to show the wave

# The layer's thicknesses and edge state, from a case and its stations' x and R_delta. A result does not hold them.
LayerColumns = Callable[[Case, RealArray, RealArray], dict[str, RealArray]]


def no_layer(case: Case, x: RealArray, r_delta: RealArray) -> dict[str, RealArray]:
    return {}


def _inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets the apostrophe that keeps it text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([header, *([_inert(cell) for cell in row] for row in rows)])
    return text.getvalue().encode()


def columns_csv(columns: Mapping[str, Any]) -> bytes:
    known = {name: np.asarray(column).tolist() for name, column in columns.items() if column is not None}
    return _csv(list(known), zip(*known.values(), strict=True))


def result_csv(result: Result, layer: LayerColumns = no_layer) -> bytes:
    """One row a station. A title becomes a column, so that exports can be stacked."""
    columns = {
        "x": result.x,
        "r_delta": result.r_delta,
        "alpha_real": result.alpha.real,
        "alpha_imag": result.alpha.imag,
    }
    columns |= {"u_max": result.u_max, "p_wall": result.p_wall, "n_factor": result.n_factor}
    columns |= {"x_metres": result.x * result.length} if result.length else {}
    added = {name: getattr(result, name) for name in ("x_over_c", "energy", "mass_flux", "growth_rate")}
    if result.harmonic_u_max is not None:
        added |= {name: getattr(result, name) for name in ("skin_friction", "laminar_skin_friction", "heat_flux")}
        numbers = zip(result.harmonic_m, result.harmonic_n, result.harmonic_u_max, strict=True)  # type: ignore[arg-type]
        added |= {f"u_max(m={m} n={n})": curve for m, n, curve in numbers}
    titles = {"title": np.full(len(result.x), result.case.output.title)} if result.case.output.title else {}
    return columns_csv(columns | titles | added | layer(result.case, result.x, result.r_delta))


def sweep_csv(sweep: Sweep) -> bytes:
    """One row a station: the envelope, the wave that sets it, and each case's N-factor.

    It has none of the layer's columns, since programs take its last columns to be the waves.
    """
    return columns_csv(_sweep_columns(sweep))


def _sweep_columns(sweep: Sweep) -> dict[str, Any]:
    envelope, leader = envelope_and_leaders(sweep)
    f, b = np.array([*sweep.waves, (np.nan, np.nan)])[leader].T
    columns = {"x": sweep.x, "r_delta": sweep.r_delta, "envelope": envelope, "envelope_f": f, "envelope_b": b}
    for (f, b), curve in zip(sweep.waves, sweep.n_factor, strict=True):
        name = f"n(f={f:g} b={b:g})"
        columns[f"n(f={f!r} b={b!r})" if name in columns else name] = curve
    return columns | {"x_over_c": sweep.x_over_c}


def transition_csv(study: Transition, layer: LayerColumns = no_layer) -> bytes:
    """One row for each station of each side. A wave's column is empty on the side that does not have it."""
    tables = []
    for name, side in study.sides.items():
        sweep = side.sweep
        table = {"side": np.full(len(sweep.x), name), "x_over_c": sweep.x_over_c, "x_metres": sweep.x_metres}
        if study.section and sweep.x_over_c is not None:
            nose = int(study.section["x_over_c"].argmin())
            own = slice(nose, None) if name == "upper" else slice(nose, None, -1)
            for column in ("y_over_c", "cp"):
                values = np.interp(sweep.x_over_c, study.section["x_over_c"][own], study.section[column][own])
                table[column] = np.where(np.arange(len(sweep.x)) >= sweep.x_over_c.argmin(), values, np.nan)
        table |= {f"envelope_{family}": sweep.envelope(family) for family in growing_families(sweep)}
        table |= {"envelope_lst": side.lst.envelope() if side.lst else None} | _sweep_columns(sweep)
        if sweep.case.flow.kind != "edge" or not side.carried:  # a computed bubble belongs to its study
            table |= layer(sweep.case, sweep.x, sweep.r_delta)
        tables.append({key: np.asarray(column).tolist() for key, column in table.items() if column is not None})
    header = sorted(dict.fromkeys(key for table in tables for key in table), key=lambda key: key.startswith("n("))
    return _csv(
        header,
        ([table[key][k] if key in table else "" for key in header] for table in tables for k in range(len(table["x"]))),
    )


def neutral_csv(found: Neutral) -> bytes:
    """One row for each point of the neutral curve."""
    return columns_csv({name: getattr(found, f"neutral_{name}") for name in ("r_delta", "f", "branch", "family")})


def curves_csv(record: StudyResult) -> bytes:
    return columns_csv(_curve_columns(record))


def _curve_columns(record: StudyResult) -> dict[str, Any]:
    """One row a station. A complex curve has two columns, and a curve for each rank has a number."""
    columns: dict[str, Any] = {}
    for name, (values, dimensions, *_) in arrays_of(record).items():
        for number, curve in enumerate(np.atleast_2d(values), 1) if dimensions[-1] == "x" else ():
            label = f"{name}_{number}" if len(dimensions) > 1 else name
            parts = {f"{label}_real": curve.real, f"{label}_imag": curve.imag}
            columns |= parts if np.iscomplexobj(curve) else {label: curve}
    return columns


def optimal_csv(found: Optimal) -> bytes:
    """Its curves, and beside those of an inlet, the leading input as `disturbance.profile` reads it.

    Programs read the curves from this file too, so the input is put on as many heights as there are stations.
    If those are too few, the last station is repeated.
    """
    columns = _curve_columns(found)
    if found.case.optimal.input == "inlet" and len(found.field_x) and found.field_x[0] == found.x[0]:
        rows = max(len(found.x), _FEWEST_HEIGHTS)
        columns = {name: np.pad(curve, (0, rows - len(curve)), "edge") for name, curve in columns.items()}
        index, places = np.arange(len(found.y)), np.linspace(0, len(found.y) - 1, rows)
        heights = 1 / np.interp(places, index, 1 / (found.y + np.median(found.y))) - np.median(found.y)
        heights[[0, -1]] = found.y[[0, -1]]
        columns |= inlet_table(heights, make_interp_spline(found.y, found.input[0, 0], 3)(heights))
    return columns_csv(columns)


def gains_csv(found: GainMap) -> bytes:
    """One row a wave."""
    f, b = (values.ravel() for values in np.meshgrid(found.f, found.b, indexing="ij"))
    return columns_csv({"f": f, "b": b} | {f"gain_{k + 1}": gain.T.ravel() for k, gain in enumerate(found.gain.T)})


def field_vtk(result: Result) -> bytes:
    """A linear march's field, by real part, imaginary part and modulus. A nonlinear march's whole flow at t = 0."""
    if not len(result.field_x):
        raise InputError("the result holds no field. March again with output.field_stride above 0.")
    if result.harmonic_phase is not None:
        radians = np.abs(result.harmonic_phase[:, -1]).max()
        x = np.linspace(result.field_x[0], result.field_x[-1], int(np.clip(radians, 200, 1500)))
        y, z, flow = physical_field(result, x, 33)
        return _rectilinear(x, y, z, {name: flow[..., k].astype("f4") for k, name in enumerate(FIELD_VARIABLES)})
    parts = {"real": np.real, "imag": np.imag, "abs": np.abs}
    if result.z is not None:
        return _planes_vtk(result, parts)
    fields = zip(FIELD_VARIABLES, result.field.T, strict=True)
    arrays = {f"{name}_{part}": take(values) for name, values in fields for part, take in parts.items()}  # type: ignore[operator]
    return _rectilinear(result.field_x, result.y, np.zeros(1), arrays)


def _planes_vtk(result: Result, parts: dict[str, Any]) -> bytes:
    """One period of the wave and of the base flow. `u_over_peak` shows the wave however much it grows."""
    assert result.z is not None and result.beta
    ends, top = result.field_x[[0, -1]], max(layer_top(result.y, plane[..., 0]) for plane in stored_planes(result)[2])
    count = int(
        np.clip(_POINTS_A_RADIAN * np.abs(result.alpha).max() * np.ptp(ends), len(result.field_x), _MOST_PLANES)
    )
    x, shown = np.linspace(ends[0], ends[1], count if len(result.field_x) > 1 else 1), result.y <= 2 * top
    z = np.append(result.z, 2 * np.pi / result.beta)
    wave, flow = (np.transpose(values, (3, 2, 1, 0)) for values in wave_and_flow(result, x, shown, z))
    arrays = {
        f"{name}_{part}": take(own)
        for name, own in zip(FIELD_VARIABLES, wave, strict=True)
        for part, take in parts.items()
    }
    arrays |= {f"base_{name}": own for name, own in zip(FIELD_VARIABLES, flow, strict=True)}
    arrays["u_over_peak"] = wave[0].real / np.maximum(np.abs(wave[0]).max(axis=(0, 1)), np.finfo(float).tiny)
    return _rectilinear(x, result.y[shown], z, {name: values.astype("f4") for name, values in arrays.items()})


def _rectilinear(x: RealArray, y: RealArray, z: RealArray, arrays: dict[str, RealArray]) -> bytes:
    """VTK's legacy binary format. The arrays have x last."""

    def block(heading: str, values: RealArray) -> bytes:
        kind = "float" if values.dtype.itemsize == 4 else "double"
        return (
            f"{heading} {kind}\n".encode()
            + np.ascontiguousarray(values, values.dtype.newbyteorder(">")).tobytes()
            + b"\n"
        )

    preamble = "# vtk DataFile Version 3.0\nowns_hpc disturbance\nBINARY\nDATASET RECTILINEAR_GRID\n"
    parts, count = [f"{preamble}DIMENSIONS {len(x)} {len(y)} {len(z)}\n".encode()], len(x) * len(y) * len(z)
    parts += [block(f"{axis}_COORDINATES {len(values)}", values) for axis, values in zip("XYZ", (x, y, z), strict=True)]
    parts.append(f"POINT_DATA {count}\nFIELD disturbance {len(arrays)}\n".encode())
    return b"".join(parts + [block(f"{name} 1 {count}", values) for name, values in arrays.items()])
