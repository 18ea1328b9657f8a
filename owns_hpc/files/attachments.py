"""The files that a case can name, read into arrays."""

from pathlib import Path

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.errors import InputError
from owns_hpc.files.fields.lookup import read_grid
from owns_hpc.files.matlab import flattened, read_variables
from owns_hpc.files.optimal_inlet import read_optimal_inlet
from owns_hpc.files.storage import text_of
from owns_hpc.files.surfaces import read_outline, read_surface
from owns_hpc.files.tables import read_table, spellings

_INLET = spellings(
    y="", **{f"{name}_{part}": f"{name}{part[0]} {name}_{part[0]}" for name in "uvwtp" for part in ("re", "im")}
)
_SHAPE = spellings(r_delta="r", value="shape amplitude")
_PROFILES = spellings(
    x="s", y="", u="", v="", w="", t="temperature", p="pressure", rho="density", curvature="", reynolds="", radius="r"
)


def read_attachment(key: str, path: Path, columns: str | None) -> dict[str, RealArray]:
    """What the file that `key` names holds."""
    try:
        if key == "flow.file":
            return read_profiles(path)
        if key == "flow.grid_file":
            return read_grid(path)
        if key == "flow.table":
            return read_surface(path, columns)
        if key == "flow.section":
            return read_outline(path)
        if key == "disturbance.profile":
            return read_optimal_inlet(path) or _with(path, read_table(path, _INLET), "y")
        shape = _with(path, read_table(path, _SHAPE, unnamed="r_delta value"), "r_delta", "value")
        if (np.diff(shape["r_delta"]) <= 0).any():
            raise InputError(f"r_delta in {path} must rise from row to row.")
        return shape
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _with(path: Path, arrays: dict[str, RealArray], *needed: str) -> dict[str, RealArray]:
    if missing := [name for name in needed if name not in arrays]:
        raise InputError(f"{path} lacks {', '.join(missing)}. It has {', '.join(arrays) or 'nothing that is known'}.")
    return arrays


def read_profiles(path: Path, planes: bool = False) -> dict[str, RealArray]:
    """A file of `planes` has z too."""
    known = _PROFILES | ({"z": "z"} if planes else {})
    variables = {name.lower(): value for name, value in flattened(read_variables(path)).items()}
    units = text_of(variables.get("units", "")).strip().lower()
    try:
        arrays = {
            known[name]: np.squeeze(value).astype(float)
            for name, value in variables.items()
            if name in known and (name != "temperature" or np.ndim(value))
        }
    except (ValueError, TypeError):
        raise InputError(f"a field in {path} holds text or cells. Save each as an array of numbers.") from None
    if units not in ("si", "scaled"):
        raise InputError(
            f'{path} must say what its units are. Give it the attribute or variable units = "SI" or "scaled".'
        )
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            raise InputError(f"/{name} in {path} holds NaN or infinity. Crop or fill those points.")
    if not planes and np.ndim(arrays.get("u", 0)) == 3:
        raise InputError(f'u in {path} has three axes. If the flow varies along z, set flow.kind = "planes".')
    needed = ("x", "y", "u", "v", "t") + ("reynolds",) * (units == "scaled") + ("z",) * planes
    return _with(path, arrays, *needed) | {"si": np.array(float(units == "si"))}
