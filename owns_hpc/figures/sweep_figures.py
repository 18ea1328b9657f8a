"""Pictures of a sweep and of a spectrum."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from matplotlib.figure import Figure

from owns_hpc.arrays import ComplexArray
from owns_hpc.errors import InputError
from owns_hpc.figures.style import COLOURS, line_style, literal_legend, panels, shared_wall_axes
from owns_hpc.files.storage import reading, text_of
from owns_hpc.results.envelope import critical_crossing
from owns_hpc.results.march import measure_name
from owns_hpc.results.outcomes import ordered_outcomes
from owns_hpc.results.sweep import Sweep

_MOST_CURVES = 300


def envelope(sweeps: list[Sweep], names: list[str]) -> Figure:
    """The envelopes over the first sweep's curves, and that sweep's largest N-factors by f and b."""
    first = sweeps[0]
    figure, (left, right) = panels(1, 2, first.case.output.title, width=5.4, height=4)
    outcomes = ordered_outcomes(first)
    along = shared_wall_axes(sweeps)
    for outcome in outcomes[:: max(len(outcomes) // _MOST_CURVES, 1)]:
        left.plot(along[0].values, outcome.n_factor, color="0.7", linewidth=0.6)
    lines = [
        left.plot(along[k].values, sweep.envelope(), linewidth=2, **line_style(k))[0] for k, sweep in enumerate(sweeps)
    ]
    for sweep in sweeps:
        if point := sweep.transition():
            left.plot(
                point[along[0].unit],
                np.interp(point["x"], sweep.x, sweep.envelope(critical_crossing(sweep)[1])),
                "o",
                color="black",
            )
    whole = [sweep.status == "complete" and sweep.shard[1] == 1 for sweep in sweeps]
    literal_legend(
        left, lines, [name + ("" if complete else " (incomplete)") for name, complete in zip(names, whole, strict=True)]
    )
    measures = " and ".join(dict.fromkeys(measure_name(sweep.case) for sweep in sweeps))
    left.set(xlabel=along[0].label, ylabel=f"N-factor, by {measures}")

    f, b = np.array(first.waves, float).reshape(-1, 2).T
    largest = np.array([outcome.n_factor.max() for outcome in outcomes])
    hertz = first.scales.hertz(1e-3, first.reynolds)
    f, f_label, b_label = f * (hertz or 1), "frequency [kHz]" if hertz else r"$f = \omega / R$", r"$b = \beta / R$"
    b, b_label = (b, b_label) if first.m is None else (first.m, "waves round the body, $m$")
    if len(set(f)) > 1 and len(set(b)) > 1:
        figure.colorbar(right.scatter(f, b, c=largest, cmap="viridis", marker="s", s=70), label="largest N-factor")
        right.plot(f[np.isnan(largest)], b[np.isnan(largest)], "x", color=COLOURS[1])
        right.set(xlabel=f_label, ylabel=b_label)
    else:
        values, label = (b, b_label) if len(set(b)) > 1 else (f, f_label)
        right.plot(np.sort(values), largest[np.argsort(values)], "o-", color=COLOURS[0], markersize=3)
        right.set(xlabel=label, ylabel="largest N-factor")
    right.ticklabel_format(scilimits=(-2, 5))
    return figure


def at_sensor(sweeps: list[Sweep], places: list[float]) -> Figure:
    """N by wall pressure over frequency, at places in metres along the wall. Of each frequency, its largest."""
    figure, (panel,) = panels(1, 1, sweeps[0].case.output.title, width=6.5, height=4.2)
    for index, (sweep, place) in enumerate(product(sweeps, places)):
        metres, hertz = sweep.x_metres, sweep.hertz
        if metres is None or hertz is None or np.isnan(sweep.n_wall).all():
            raise InputError(
                "--sensor needs metres, hertz and the wall pressure. Set flow.unit_reynolds, and run again."
            )
        if not metres[0] <= place <= metres[-1] * (1 + 1e-9):
            raise InputError(
                f"the sensor at {place:g} m lies outside the march, {metres[0]:.4g} to {metres[-1]:.4g} m."
            )
        factors = np.array([np.interp(place, metres, curve) for curve in sweep.n_wall])
        listed = np.unique(hertz[sweep.trusted])
        largest = [np.fmax.reduce(factors[(hertz == value) & sweep.trusted]) for value in listed]
        panel.plot(listed / 1e3, largest, marker="o", markersize=3, label=f"{place:g} m", **line_style(index))
    local = sweeps[0].case.march.method == "lst"
    panel.set(xlabel="frequency [kHz]", ylabel=f"N-factor, by {'the local eigenvalue' if local else 'wall pressure'}")
    panel.legend()
    return figure


def spectrum(path: Path) -> Figure:
    """The alpha plane near the mode and as a whole, and the Cayley plane."""
    with reading(path) as file:
        points = {name: item[()] for name, item in file.items() if isinstance(item, h5py.Dataset)}
        title = text_of(file.attrs["title"]) or f"R_delta = {file.attrs['r_delta']:g}, N = {len(points['poles'])}"
        mode = complex(*file.attrs["mode"])
    figure, (near, whole, cayley) = panels(1, 3, title, height=4.5)
    size = abs(mode)
    for panel in (near, whole):
        draw_plane(panel, points)
        panel.plot(mode.real, mode.imag, "*", color="black", markersize=9, markerfacecolor="none", label="marched mode")
    near.set(xlim=(mode.real - 2.5 * size, mode.real + 1.5 * size), ylim=(-2 * size, 2 * size))
    for scale in (whole.set_xscale, whole.set_yscale):
        scale("symlog", linthresh=10 ** np.floor(np.log10(size)))
    whole.xaxis.get_major_locator().set_params(numticks=6)
    draw_plane(cayley, points, mapped=True)
    figure.legend(*near.get_legend_handles_labels(), loc="outside lower center", ncols=7, fontsize="small")
    return figure


def draw_plane(panel: Any, points: Mapping[str, ComplexArray], mapped: bool = False) -> None:
    """Whichever of a spectrum file's sets `points` has, in the alpha plane or the Cayley plane."""
    suffix = "_cayley" if mapped else ""

    def scatter(values: ComplexArray, marker: str, label: str, **style: Any) -> None:
        panel.plot(values.real, values.imag, marker, label=label, **({"markersize": 4} | style))

    branches = [
        points[name + suffix] for name in ("vorticity", "acoustic_downstream", "acoustic_upstream") if name in points
    ]
    if branches:
        scatter(np.concatenate(branches), ".", "analytic branches", color="0.75", markersize=1.5)
    if "alpha" in points:
        downstream = points["downstream"].astype(bool)
        scatter(points["alpha" + suffix][downstream], ".", "downstream", color=COLOURS[0])
        scatter(points["alpha" + suffix][~downstream], "x", "upstream", color=COLOURS[1])
    for name, marker, colour in (
        ("retention", "^", COLOURS[5]),
        ("removal", "v", COLOURS[4]),
        ("poles", "D", COLOURS[2]),
    ):
        if name + suffix in points:
            scatter(points[name + suffix], marker, name, color=colour, markerfacecolor="none", markersize=5)
    if mapped:
        circle = np.exp(1j * np.linspace(0, 2 * np.pi, 200))
        panel.plot(circle.real, circle.imag, color="black", linewidth=0.6)
        panel.set(xlabel=r"Re $\xi$ (Cayley plane)", ylabel=r"Im $\xi$", xlim=(-2, 2), ylim=(-2, 2), aspect="equal")
    else:
        panel.set(xlabel=r"Re $\alpha$ [$1/L$]", ylabel=r"Im $\alpha$ [$1/L$]")
