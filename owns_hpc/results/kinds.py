"""The kinds of result that owns_hpc writes, each with its reader and its CSV."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from owns_hpc.errors import InputError
from owns_hpc.files.storage import kind_of
from owns_hpc.results import exports
from owns_hpc.results.march import read_result_file
from owns_hpc.results.polar import read_polar
from owns_hpc.results.studies import GainMap, Neutral, Optimal, Receptivity, read_record
from owns_hpc.results.sweep import read_sweep
from owns_hpc.results.transition import read_transition


class _ResultKind(NamedTuple):
    read: Callable[[Path], Any]
    csv: Callable[..., bytes]
    has_layer: bool = False  # whether its CSV takes the layer's columns too


_KINDS = {
    "result": _ResultKind(read_result_file, exports.result_csv, True),
    "sweep": _ResultKind(read_sweep, exports.sweep_csv),
    "transition": _ResultKind(read_transition, exports.transition_csv, True),
    "neutral": _ResultKind(partial(read_record, Neutral), exports.neutral_csv),
    "receptivity": _ResultKind(partial(read_record, Receptivity), exports.curves_csv),
    "optimal": _ResultKind(partial(read_record, Optimal), exports.optimal_csv),
    "gain map": _ResultKind(partial(read_record, GainMap), exports.gains_csv),
    "polar": _ResultKind(read_polar, exports.columns_csv),
}


def _kind(path: Path) -> _ResultKind:
    if (name := kind_of(path)) not in _KINDS:
        raise InputError(f"{path} is a {name} file, not the result of a march or a study.")
    return _KINDS[name]


def read_any(path: Path) -> Any:
    return _kind(path).read(path)


def as_csv(path: Path, layer: exports.LayerColumns = exports.no_layer) -> bytes:
    kind = _kind(path)
    return kind.csv(kind.read(path), *[layer] * kind.has_layer)
