"""The files that `kind = "planes"` reads: arrays, the result of a steady nonlinear march, or another code's field."""

import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.errors import InputError
from owns_hpc.files import case_file
from owns_hpc.files.attachments import read_profiles
from owns_hpc.files.fields.lookup import read_field
from owns_hpc.files.matlab import flattened, is_binary, is_old_matlab, read_variables
from owns_hpc.files.storage import kind_of, reading, text_of

FEWEST_PLANES = 8  # through which a spline along x is worth drawing
_MARCHED = "march:"  # starts the names of the arrays that travelled with the nonlinear march's own case
_RESULT_KINDS = ("sweep", "transition", "optimal", "receptivity", "neutral", "polar", "gain map", "spectrum")


def read_planes(path: Path) -> dict[str, RealArray]:
    """Arrays have "z", a march's result has "harmonics", and a field has its blocks."""
    try:
        if path.is_dir() or not is_binary(path):
            return read_field(path)
        kind = "case" if is_old_matlab(path) else kind_of(path)
        if kind == "result":
            return _read_march(path)
        if kind in (*_RESULT_KINDS, "checkpoint"):
            raise InputError(f"{path} is a {kind} file. Give planes, or the result of a steady nonlinear march.")
        variables = {name.lower(): value for name, value in flattened(read_variables(path)).items()}
        if "u" in variables and np.squeeze(variables.get("x", 0)).ndim == 1:
            return read_profiles(path, planes=True)
        return read_field(path)
    except InputError as error:
        raise InputError(f"flow.file: {error}") from None


def marched_case(arrays: dict[str, RealArray]) -> tuple[dict[str, Any], case_file.Data]:
    """The sections and the arrays of the case whose nonlinear march gave these planes."""
    data: case_file.Data = {}
    for name, array in arrays.items():
        if name.startswith(_MARCHED):
            _, key, label = name.split(":", 2)
            data.setdefault(key, {})[label] = array
    return json.loads(bytes(arrays["case"])), data


def _read_march(path: Path) -> dict[str, RealArray]:
    with reading(path) as file:
        if "harmonic_m" not in file:
            raise InputError(f"{path} is a linear march, whose streaks have no size. Add a [nonlinear] table to it.")
        if len(file.get("field_x", ())) < FEWEST_PLANES:
            raise InputError(
                f"{path} holds fewer than {FEWEST_PLANES} states. March again with output.field_stride = 1."
            )
        m, n, sizes = (file[f"harmonic_{name}"][()] for name in ("m", "n", "u_max"))
        if sizes[m > 0].any() or not sizes[n > 0].any():
            raise InputError(
                f"{path} is {'not steady' if sizes[m > 0].any() else 'uniform along the span'}. March the streaks "
                "alone, with disturbance.f = 0 and nonlinear.harmonics = [0, N]."
            )
        steady, x = np.flatnonzero(m == 0), file["field_x"][()]
        sections, data = case_file.read_group(file["case"])
        marched = {f"{_MARCHED}{key}:{label}": array for key, own in data.items() for label, array in own.items()}
        texts = {"case": json.dumps(sections, default=_plain), "warnings": text_of(file.attrs["warnings"])}
        texts["message"] = text_of(file.attrs["message"])
        slope = np.gradient(file["harmonic_phase"][steady[1]], file["x"][()])
        return (
            {"x": x, "y": file["y"][()], "harmonics": file["harmonic_field"][steady], "si": np.array(0.0)}
            | {"beta": np.array(file.attrs["beta"]), "drift": np.interp(x, file["x"][()], slope)}
            | {name: np.frombuffer(f"{text}\n".encode(), np.uint8) for name, text in texts.items()}
            | marched
        )


def _plain(value: Any) -> Any:
    """An attribute as JSON holds it."""
    if isinstance(value, bytes):
        return value.decode()
    return None if isinstance(value, h5py.Empty) else value.tolist()
