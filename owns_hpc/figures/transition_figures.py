"""Pictures of a transition study and of a polar."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from owns_hpc.case.families import FAMILIES, critical_n, family_name
from owns_hpc.case.turbulence import NEVER
from owns_hpc.figures.style import COLOURS, R_DELTA, line_style, panels, wall_axis
from owns_hpc.results.envelope import critical_crossing, growing_families
from owns_hpc.results.march import measure_name
from owns_hpc.results.polar import Polar
from owns_hpc.results.transition import Side, Transition

_CHORDWISE = "$x/c$"
_SIDE_COLOURS = {"upper": COLOURS[0], "lower": COLOURS[1], "wall": COLOURS[0]}


def transition(study: Transition) -> Figure:
    """The section and its Cp, if there is one, above each side's N-factors."""
    columns = 2 if study.section else len(study.sides)
    figure, axes = panels(
        2 if study.section else 1, columns, study.case.output.title, width=5.8 if columns > 1 else 8, height=3.6
    )
    if study.section:
        _section(study, *axes[:2])
    own = axes[-columns:]
    for panel, (name, side) in zip(own, study.sides.items(), strict=False):
        _envelopes(panel, name, side)
    for panel in own[len(study.sides) :]:
        panel.remove()
    return figure


def _section(study: Transition, shape: Any, pressure: Any) -> None:
    x, y, cp = (study.section[name] for name in ("x_over_c", "y_over_c", "cp"))
    nose = int(x.argmin())
    shape.plot(x, y, color="0.6", linewidth=1)
    for name, own in (("upper", slice(nose, None)), ("lower", slice(nose, None, -1))):
        colour, side = _SIDE_COLOURS[name], study.sides.get(name)
        if len(x[own]) > 1:
            pressure.plot(x[own], cp[own], "o", color=colour, markersize=3, fillstyle="none", label=f"{name}, data")
        if f"{name}_fit_cp" in study.section:  # older files hold no fit
            fit = (study.section[f"{name}_fit_{part}"] for part in ("x_over_c", "cp"))
            pressure.plot(*fit, color=colour, linewidth=1, label=f"{name}, fit")
        if side and side.sweep.x_over_c is not None:
            end = side.sweep.x_over_c[-1] if side.x_over_c is None else side.x_over_c
            laminar = np.append(x[own][x[own] < end], end)
            heights = np.interp(laminar, x[own], y[own])
            shape.plot(laminar, heights, color=colour, linewidth=2.5, label=f"{name}, laminar")
            for panel, values in ((shape, y), (pressure, cp)) if side.transition else ():
                panel.plot(end, np.interp(end, x[own], values[own]), "o", color=colour)
    if "stray_cp" in study.section:
        pressure.plot(study.section["stray_x_over_c"], study.section["stray_cp"], "x", color="black", label="left out")
    if study.cd is not None:
        forces = f"$c_l$ = {study.cl:.3f}, $c_d$ = {study.cd:.5f}"
        shape.set_title(f"{study.incidence:.2f} degrees, {forces}", fontsize="medium")
    shape.set(xlabel=_CHORDWISE, ylabel="$y/c$")
    shape.set_aspect("equal", adjustable="datalim")
    pressure.set(xlabel=_CHORDWISE, ylabel="$C_p$")
    pressure.invert_yaxis()
    for panel in (shape, pressure):
        panel.legend(fontsize="small")


def _envelopes(panel: Any, name: str, side: Side) -> None:
    sweep = side.sweep
    unit, x = along = wall_axis(sweep.case, sweep.r_delta, sweep.x_metres, sweep.x_over_c)
    for curve, trusted in zip(sweep.n_factor, sweep.trusted, strict=True):
        panel.plot(x, curve, color="0.75", linewidth=0.6, linestyle="-" if trusted else ":")
    for family in growing_families(sweep):
        colour = COLOURS[list(FAMILIES).index(family)]
        panel.plot(x, sweep.envelope(family), color=colour, linewidth=2, label=family_name(family, sweep.edge_mach))
        if critical_n(sweep.case, family) < NEVER:
            panel.axhline(critical_n(sweep.case, family), color=colour, linewidth=0.6)
    if side.lst:
        panel.plot(x, side.lst.envelope(), "--", color="black", linewidth=1, label="LST's envelope")
    if side.separation:
        panel.axvline(side.separation[unit], color="black", linestyle=":", label="separation")
    if side.reattachment:
        panel.axvline(side.reattachment[unit], color="black", linestyle="-.", linewidth=1, label="reattachment")
    point, family = critical_crossing(sweep)
    if point:
        panel.plot(point[unit], critical_n(sweep.case, family), "o", color="black")
    verdicts = {"n-factor": "transition", "separation": "separation first", "laminar": "laminar to the end"}
    verdict = verdicts.get(side.verdict, "no verdict")
    place = (
        f" at {side.transition[unit]:.{0 if unit == 'r_delta' else 3}f}{' m' * (unit == 'metres')}"
        if side.transition
        else ""
    )
    panel.set(
        xlabel=_CHORDWISE if unit == "x_over_c" else along.label, ylabel=f"N-factor, by {measure_name(sweep.case)}"
    )
    panel.set_title(f"{name}: {verdict}{place}{' (warnings)' * bool(side.warnings)}", fontsize="medium")
    if panel.get_legend_handles_labels()[0]:
        panel.legend(fontsize="small", loc="upper left")


def polar(table: Polar) -> Figure:
    """Each side's transition point against incidence, or against the file if the incidences are not all known.

    The lift and the drag stand beside it, if they were computed.
    """
    figure, (panel, *forces) = (
        panels(1, 3, width=4.6, height=4.5) if "cd" in table else panels(1, 1, width=8, height=4.5)
    )
    angles = np.array(table["incidence"], float)
    by_angle = bool(forces) or (np.isfinite(angles).all() and len(set(angles)) == len(angles))
    along = angles if by_angle else np.arange(len(angles))
    order, unit = np.argsort(along), "x_over_c" if any("x_over_c" in name for name in table) else "r_delta"
    for index, side in enumerate(name for name in _SIDE_COLOURS if f"{name}_verdict" in table):
        for kind, style, label in (
            ("", "o-", side),
            ("lst_", "x--", f"{side}, LST"),
            ("separation_", ".:", f"{side}, separation"),
            ("reattachment_", ".-.", f"{side}, reattachment"),
        ):
            values = np.array(table.get(f"{side}_{kind}{unit}", np.nan))  # older polars have no reattachment
            repeats = kind == "lst_" and np.allclose(values, table[f"{side}_{unit}"], 0, 1e-12, equal_nan=True)
            if (np.isfinite(values).any() and not repeats) or not kind:
                panel.plot(along[order], values[order], style, color=line_style(index)["color"], label=label)
    for own, name in zip(forces, ("cl", "cd"), strict=False):
        own.plot(along[order], np.array(table[name])[order], "o-", color="black")
        own.set(xlabel="incidence [degrees]", ylabel=f"$c_{name[1]}$")
        if (warned := np.array(table.get("warnings", [""])) != "").any():
            own.plot(along[warned], np.array(table[name])[warned], "o", color="red", label="with a warning")
            own.legend(fontsize="small")
    if not by_angle:
        panel.set_xticks(along, table["file"], rotation=30, ha="right", parse_math=False)
    panel.set(
        xlabel="incidence [degrees]" if by_angle else "file",
        ylabel=f"transition, {_CHORDWISE if unit == 'x_over_c' else R_DELTA}",
    )
    panel.legend(fontsize="small")
    return figure
