"""Pictures of a march on planes: the wave over the contours of its streak."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from owns_hpc.arrays import RealArray
from owns_hpc.case.settings import Case
from owns_hpc.figures.style import line_style, panels, wall_axis
from owns_hpc.planning.flows import make_scaled_flow
from owns_hpc.results.march import Result, measure_name
from owns_hpc.results.plane_field import along_span, layer_top, stored_planes

_LEVELS = np.arange(1, 10) / 10  # of the base flow's u, over that of the stream
_HEADROOM = 1.4  # over the thickest profile
_POINTS = 97  # along z


def overview(result: Result) -> Figure:
    """Three planes, above the N-factor, the growth rate and the wavenumber."""
    figure, axes = panels(2, 3, result.case.output.title, width=4.1)
    _planes(figure, axes[:3], result)
    along = wall_axis(result.case, result.r_delta, result.x_metres)
    curves = {
        f"N-factor, by {measure_name(result.case)}": result.n_factor,
        "growth rate of the same [$1/L$]": result.growth_rate,
        r"wavenumber $\alpha_r$ [$1/L$]": result.alpha.real,
    }
    for panel, (label, curve) in zip(axes[3:], curves.items(), strict=True):
        panel.plot(along.values, curve, marker="o" if len(curve) == 1 else "", **line_style(0))
        panel.set(xlabel=along.label, ylabel=label)
    return figure


def field(result: Result) -> Figure:
    """Six planes."""
    figure, axes = panels(2, 3, result.case.output.title, width=4.1)
    _planes(figure, axes, result)
    return figure


def _planes(figure: Figure, axes: list[Any], result: Result) -> None:
    (centres, wave, base), beta = stored_planes(result), result.beta or 1
    live = np.flatnonzero(np.abs(wave[..., 0]).max(axis=(1, 2)))
    live = live if len(live) else np.arange(len(wave))
    chosen = live[np.unique(np.linspace(0, len(live) - 1, len(axes)).round().astype(int))]
    z, top = np.pi / beta * np.linspace(-1, 1, _POINTS), max(layer_top(result.y, base[k, ..., 0]) for k in chosen)
    waves = np.abs(along_span(wave[chosen], beta, result.floquet or 0, z, centres[chosen])[..., 0])
    flows = along_span(base[chosen] + 0j, beta, 0, z, centres[chosen])[..., 0].real
    for panel, index, size, u in zip(axes, chosen, waves, flows, strict=False):
        filled = panel.contourf(z, result.y, size / (size.max() or 1), np.linspace(0, 1, 11), cmap="Oranges")
        _contours(panel, z, result.y, u, top, float(np.interp(result.field_x[index], result.x, result.r_delta)))
    for panel in axes[len(chosen) :]:
        panel.remove()
    kind = f"{result.case.disturbance.symmetry} wave's" if result.case.disturbance.symmetry else "wave's"
    figure.colorbar(filled, ax=axes[: len(chosen)], label=f"the {kind} $|u|$, over its peak", pad=0.01)


def _contours(panel: Any, z: RealArray, y: RealArray, u: RealArray, top: float, r_delta: float) -> None:
    panel.grid(False)
    panel.contour(z, y, u / u[-1].mean(), _LEVELS, colors="black", linewidths=0.7)
    panel.set(ylim=(0, _HEADROOM * top), xlabel="$z$ from the low-speed streak [$L$]", ylabel="height $y$ [$L$]")
    panel.set_title(rf"$R_\delta$ = {r_delta:.0f}", fontsize="medium")


def base_flow(case: Case) -> Figure:
    """Contours of u at five stations, in tenths of the stream's, and the streaks' amplitude."""
    scaled = make_scaled_flow(case)
    flow, streaks, places = scaled.flow, scaled.streaks, np.linspace(*scaled.domain(case), 5)
    assert streaks is not None
    figure, axes = panels(2, 3, case.output.title, width=4.1)
    z, top = np.pi / streaks.beta * np.linspace(-1, 1, _POINTS), 1.15 * max(map(flow.thickness, places))
    for panel, x in zip(axes, places.tolist(), strict=False):
        y = np.append(np.linspace(0, _HEADROOM * top, 200), 100 * top)
        u = streaks.added_to(flow.profile(x, y), z, streaks.count)["u"]
        _contours(panel, z, y, u, top, float(flow.r_delta(np.array(x))))
    along = wall_axis(case, flow.r_delta(streaks.x), streaks.x * scaled.scales.length if scaled.scales.length else None)
    axes[5].plot(along.values, streaks.amplitudes, **line_style(0))
    axes[5].set(xlabel=along.label, ylabel="half of the range of $u$ along $z$ [$U$]")
    return figure
