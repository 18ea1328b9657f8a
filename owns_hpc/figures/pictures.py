"""Choosing the picture for a kind of file, and saving it."""

import io
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from owns_hpc.errors import InputError
from owns_hpc.figures import (
    harmonic_figures,
    input_figures,
    march_figures,
    neutral_figure,
    plane_figures,
    sweep_figures,
    transition_figures,
)
from owns_hpc.files import loading
from owns_hpc.files.matlab import is_old_matlab
from owns_hpc.files.storage import is_hdf5, kind_of, write_atomically
from owns_hpc.results.kinds import read_any
from owns_hpc.results.march import read_result_file
from owns_hpc.results.polar import read_polar
from owns_hpc.results.sweep import read_sweep
from owns_hpc.results.transition import read_transition

FORMATS = (".png", ".pdf", ".svg")
_ALONE: dict[str, Callable[[Path], Figure]] = {
    "spectrum": sweep_figures.spectrum,
    "transition": lambda path: transition_figures.transition(read_transition(path)),
    "neutral": lambda path: neutral_figure.neutral(read_any(path)),
    "receptivity": lambda path: input_figures.receptivity(read_any(path)),
    "optimal": lambda path: input_figures.optimal(read_any(path)),
    "gain map": lambda path: input_figures.gain_map(read_any(path)),
    "polar": lambda path: transition_figures.polar(read_polar(path)),
}


def draw(paths: list[Path], view: str | None) -> Figure:
    """The picture of one file, or of several results or sweeps overlaid. `view` is "curves", "field" or "flow"."""
    kinds = {kind_of(path) if is_hdf5(path) and not is_old_matlab(path) else "case" for path in paths}
    kind, first = kinds.pop(), paths[0]
    if kinds or (len(paths) > 1 and (kind not in ("result", "sweep") or view in ("field", "flow"))):
        raise InputError(
            "only the curves of several results, or of several sweeps, can be overlaid. Plot the others one by one."
        )
    if kind in ("checkpoint", "profiles"):
        raise InputError(f"{first} is a {kind} file. Plot the case or the result that goes with it.")
    if view == "flow" or (kind == "case" and view is None):
        case = loading.load(first, {}, needs_wave=False)
        return (plane_figures if case.flow.kind == "planes" else march_figures).base_flow(case)
    if kind == "result":
        results = [read_result_file(path) for path in paths]
        if len(results) == 1 and view is None and results[0].harmonic_m is not None:
            return harmonic_figures.harmonics(results[0])
        if results[0].z is not None and (view == "field" or (len(results) == 1 and not view and len(results[0].field))):
            return plane_figures.field(results[0]) if view else plane_figures.overview(results[0])
        return (
            march_figures.field(results[0])
            if view == "field"
            else march_figures.curves(results, [path.name for path in paths])
        )
    if view == "field" or kind == "case":
        raise InputError(f"--show {view} needs the result of a march, and {first} is a {kind} file.")
    if kind == "sweep":
        return sweep_figures.envelope([read_sweep(path) for path in paths], [path.name for path in paths])
    if kind not in _ALONE:
        raise InputError(f"{first} is a {kind} file, which this owns_hpc cannot draw.")
    return _ALONE[kind](first)


def at_sensor(paths: list[Path], places: list[float]) -> Figure:
    """Of sweeps, or of the first side of transition studies."""
    sweeps = [
        next(iter(read_transition(path).sides.values())).sweep if kind_of(path) == "transition" else read_sweep(path)
        for path in paths
    ]
    return sweep_figures.at_sensor(sweeps, places)


def save(figure: Figure, path: Path) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=110)
    write_atomically(path, image.getvalue())
