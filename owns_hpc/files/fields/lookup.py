"""A field's file, known by its content, as the flat arrays that travel with a case."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from owns_hpc.errors import InputError
from owns_hpc.files.fields import lastrac, openfoam, plot3d, points, tecplot, vtk
from owns_hpc.files.fields.hdf5 import read_hdf5
from owns_hpc.files.fields.names import Block
from owns_hpc.files.fields.source import FieldFile
from owns_hpc.files.matlab import is_old_matlab
from owns_hpc.files.storage import has_hdf5_signature
from owns_hpc.files.text import require_file

LARGEST_FIELD = 1e9  # bytes
_CONVERT = {
    b"#!SZPLT": "Tecplot's SZL format. Save it as .plt, ASCII or CGNS; from SU2, give the .vtu or the restart file",
    b"PK\x03\x04": "a zip archive, such as NumPy's .npz. Save its arrays with h5py or scipy.io.savemat, or unpack it",
    b"ADF Database": "CGNS in the older ADF format. Convert it with: cgnsconvert -h FILE NEW.cgns",
}
_Reader = Callable[[FieldFile], list[Block]]
_FORMATS: tuple[tuple[Callable[[FieldFile], bool], _Reader], ...] = (
    (lambda file: has_hdf5_signature(file.path) or is_old_matlab(file.path), read_hdf5),
    (vtk.is_vtk, vtk.read_vtk),
    (tecplot.is_binary, tecplot.read_binary),
    (tecplot.is_text, tecplot.read_text),
    (lastrac.is_lastrac, lastrac.read_lastrac),
    (points.is_su2_restart, points.read_su2_restart),
    (points.is_su2_mesh, points.read_su2_mesh),
    (points.is_table, points.read_table),
)


def read_field(path: Path) -> Block:
    """Each block's arrays, as "0.x", "0.u" and so on."""
    return _read(path, plot3d.read_solution)


def read_grid(path: Path) -> Block:
    return _read(path, plot3d.read_grid)


def _read(path: Path, otherwise: _Reader) -> Block:
    """Plot3D has no mark of its own, so its reader comes last."""
    read: _Reader
    if folder := openfoam.case_folder(path):
        file, read = FieldFile(folder), openfoam.read_case
    else:
        require_file(path, LARGEST_FIELD)
        file = FieldFile(path)
        for mark, advice in _CONVERT.items():
            if mark in file.head[:32]:
                raise InputError(f"{path} is in {advice}.")
        read = next((read for fits, read in _FORMATS if fits(file)), otherwise)
    with np.errstate(all="ignore"):
        blocks = [block for block in read(file) if block]
    if not blocks:
        raise InputError(
            f"{path} holds no cells with variables of known names, such as x, y, u, v, T and p. Give the whole field "
            "and not a surface of it, or rename them."
        )
    if file.remarks:
        blocks[0]["remarks"] = np.frombuffer("\n".join(file.remarks).encode(errors="replace"), np.uint8)
    return {f"{index}.{name}": np.asarray(array) for index, block in enumerate(blocks) for name, array in block.items()}
