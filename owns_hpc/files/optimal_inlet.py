"""An optimal result as the inlet of a march: the table of its leading input, and what that was found for."""

from pathlib import Path
from typing import Any

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.errors import InputError
from owns_hpc.files.storage import has_hdf5_signature, read_array, reading, text_of


def inlet_table(y: RealArray, state: ComplexArray) -> dict[str, RealArray]:
    """The columns of `disturbance.profile`, from u, v, w, T and p at each height."""
    table = {"y": y}
    for name, values in zip("uvwtp", state.T, strict=True):
        table |= {f"{name}_re": values.real.copy(), f"{name}_im": values.imag.copy()}
    return table


def read_optimal_inlet(path: Path) -> dict[str, RealArray] | None:
    """None for a file that owns_hpc did not write, which may be a table.

    Beside the columns are `reynolds`, `omega`, `beta` or `m`, and `mach` if the case gave it.
    """
    if not has_hdf5_signature(path):
        return None
    with reading(path) as file:
        if not {"kind", "format_version"} <= set(file.attrs):
            return None
        if (kind := text_of(file.attrs["kind"])) != "optimal":
            one_wave = " for one wave, since a map keeps only the gains" * (kind == "gain map")
            raise InputError(f"{path} is a {kind} file. Name a table, or the result of `owns optimal`{one_wave}.")
        if (place := text_of(file["case/optimal"].attrs["input"])) != "inlet":
            raise InputError(
                f"{path} holds the optimal {place} forcing, whose inlet is quiet. "
                'Run `owns optimal` with optimal.input = "inlet".'
            )
        if not file["field_x"].size or file["field_x"][0] != file["x"][0]:
            raise InputError(f"{path} does not hold its input. Run `owns optimal` with output.field_stride above 0.")
        table = inlet_table(read_array(file["y"]), file["input"][0, 0])
        return table | {name: np.array(float(value)) for name, value in _conditions(file).items()}


def _conditions(file: Any) -> dict[str, float]:
    """In the scales of the result's own inlet, however its case gave the wave."""
    wave, flow, reynolds = file["case/disturbance"].attrs, file["case/flow"].attrs, file["x"][0]
    found = {"reynolds": reynolds, "omega": wave.get("f", 0) * reynolds, "beta": wave.get("b", 0) * reynolds}
    if "frequency" in wave:
        found["omega"] = 2 * np.pi * wave["frequency"] * file.attrs["length"] / file.attrs["velocity"]
    if "wavelength" in wave:
        found["beta"] = 2 * np.pi * file.attrs["length"] / wave["wavelength"]
    if wave.get("m"):
        found["m"] = wave["m"]
        del found["beta"]
    return found | ({"mach": flow["mach"]} if "mach" in flow else {})
