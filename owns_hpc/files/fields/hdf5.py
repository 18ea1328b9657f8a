"""Fields as named arrays in plain HDF5 and in MATLAB files. Each group or struct that has a velocity is a block."""

import re
from itertools import permutations
from math import prod
from typing import Any

import h5py
import numpy as np

from owns_hpc.errors import InputError
from owns_hpc.files.fields import cgns
from owns_hpc.files.fields.names import Block, chosen, is_known, named
from owns_hpc.files.fields.source import FieldFile
from owns_hpc.files.matlab import is_old_matlab, read_variables
from owns_hpc.files.storage import reading, text_of

# How attributes name the stream.
_STREAM = {
    "mach": r"mach|m_?inf",
    "kelvin": r"static temperature|t(emp)?_?inf",
    "unit_reynolds": r"unit[ _]reynolds|re1",
    "prandtl": r"prandtl|pr$",
    "gamma": r"gamma$|heat capacity ratio",
}
_DEEPEST = 6  # of groups within groups, which links can make endless
Groups = dict[str, dict[str, Any]]  # the variables of each, by its path


def read_hdf5(file: FieldFile) -> list[Block]:
    if is_old_matlab(file.path):
        _declare_matlab(file)
        return _blocks(file, _structs(read_variables(file.path), ""))
    with reading(file.path) as root:
        return cgns.read_cgns(file, root) if cgns.is_cgns(root) else _blocks(file, _groups(file, root, ""))


def _declare_matlab(file: FieldFile) -> None:
    from scipy.io import whosmat

    try:
        shapes = [shape for _, shape, _ in whosmat(file.path)]
    except Exception as error:  # SciPy raises many kinds
        raise file.damaged(error) from None
    file.declare(sum(map(prod, shapes)))


def _structs(variables: dict[str, Any], path: str) -> Groups:
    groups = {path: {name: value for name, value in variables.items() if not isinstance(value, dict)}}
    for name, value in variables.items():
        groups |= _structs(value, f"{path}/{name}") if isinstance(value, dict) else {}
    return groups


def _groups(file: FieldFile, group: Any, path: str) -> Groups:
    """Datasets are not read yet. One whose attribute `units` says so gets that unit in its label."""
    groups = {path: dict(group.attrs)}
    file.declare(1000)  # so that groups without end are refused too
    for name, item in group.items():
        if isinstance(item, h5py.Group) and path.count("/") < _DEEPEST and not str(name).startswith("#"):
            groups |= _groups(file, item, f"{path}/{name}")
        elif isinstance(item, h5py.Dataset) and item.shape is not None and item.dtype.kind in "fiu":
            unit = text_of(item.attrs.get("units", ""))
            groups[path][f"{name} [{unit}]" if unit else str(name)] = item
    return groups


def _blocks(file: FieldFile, groups: Groups) -> list[Block]:
    """A block takes what it lacks from the nearest group without a velocity, as when the grid is kept apart."""
    arrays = {
        path: {name: value for name, value in own.items() if is_known(name) and _size(value) > 1}
        for path, own in groups.items()
    }
    flows = [path for path, own in arrays.items() if {"u", "mx"} & set(chosen(file, own))] or [""]
    flows.sort(key=lambda path: [part.zfill(20) for part in re.split(r"(\d+)", path)])
    wanted = []
    for path in flows:
        others = sorted(set(arrays) - set(flows), key=lambda other: _kinship(other, path))
        own = {name: value for other in (*others, path) for name, value in arrays[other].items()}
        wanted.append({name: own[name] for name in chosen(file, own).values()})
    file.declare(sum(_size(value) for own in wanted for value in own.values()))
    blocks = [_on_grid(file, named(file, {name: np.asarray(value) for name, value in own.items()})) for own in wanted]
    for name, value in (item for own in groups.values() for item in own.items()):
        for key, pattern in _STREAM.items():
            if re.match(pattern, name.lower()) and _size(value) == 1 and np.asarray(value).dtype.kind in "fiu":
                blocks[0][key] = np.array(np.ravel(value)[0], float)
    return blocks


def _size(value: Any) -> int:
    return prod(getattr(value, "shape", None) or ())


def _kinship(first: str, second: str) -> int:
    return len(set(first.split("/")) & set(second.split("/")))


def _on_grid(file: FieldFile, block: Block) -> Block:
    """x, y and z may be the axes of the other arrays."""
    if (
        {"x", "y", "z", "u"} <= set(block)
        and block["u"].ndim == 3
        and all(np.squeeze(block[axis]).ndim == 1 for axis in "xyz")
    ):
        orders = [own for own in permutations("xyz") if tuple(block[axis].size for axis in own) == block["u"].shape]
        orders = [own for own in orders if own[1] == "y"] or orders  # as x, y, z or as z, y, x, if that fits
        if len(orders) > 1:
            raise InputError(
                f"two axes in {file.path} have the same length, so the order of its indices is not known. "
                "Write x, y and z as arrays of the same shape as u."
            )
        for order in orders:
            block |= dict(zip(order, np.meshgrid(*(block[axis].ravel() for axis in order), indexing="ij"), strict=True))
    if {"x", "y", "u"} <= set(block) and block["u"].ndim == 2:
        x, y = np.squeeze(block["x"]), np.squeeze(block["y"])
        if x.ndim == y.ndim == 1 and x.size * y.size == block["u"].size:
            across = block["u"].shape == (len(y), len(x))
            block["x"], block["y"] = np.meshgrid(x, y, indexing="xy" if across else "ij")
    return block
