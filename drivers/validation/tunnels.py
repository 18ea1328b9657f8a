"""Transition from coordinates against wind tunnels, beside XFOIL's if it is installed. --data names their folder."""

from drivers.study import Study, transition  # isort: skip

import csv
from pathlib import Path

import numpy as np

from drivers import xfoil
from owns_hpc import OwnsError
from owns_hpc.case.turbulence import macks_n
from owns_hpc.figures.style import COLOURS, panels
from owns_hpc.files.sections import read_section
from owns_hpc.results.envelope import shifted_transition
from owns_hpc.results.naming import place_at

study = Study(__doc__, {"--data": {"type": Path, "help": "holds tunnels/, sections/nlf0416.dat and bubbles/"}})
DATA, MACH, TURBULENCE = study.arguments.data, 0.1, 0.03
PEERS = {"XFOIL, N = 9": 9.0, "XFOIL, N = 11": macks_n(TURBULENCE)} if xfoil.installed() else {}
NAMES = {"nlf0416": "NLF(1)-0416", "s805": "S805"}
# Separation, and where N reaches 9 and 11, by a separate Orr-Sommerfeld code on a layer that is tied to the same dump.
BUBBLES = {
    ("s805_a0_re5e5", "upper", 0.1): (0.514, 0.596, 0.613),
    ("s805_a4_re2e6", "lower", 0.1): (0.752, 0.798, 0.812),
    ("nlf0416_cl1.3_re2e6", "lower", 0.1): (0.604, 0.644, 0.654),
    ("e387_a4_re2e5", "upper", 0.0): (0.421, 0.535, np.nan),
}


def rows_of(name):
    return list(csv.DictReader((DATA / f"tunnels/{name}.csv").read_text().splitlines()))


def places(section, reynolds, side, **point):
    """A laminar side counts as turning at the trailing edge. Behind a bubble, transition ends at reattachment.

    A side with no verdict counts at local theory's point, since leaving it out would flatter the mean.
    """
    try:
        found = transition(section, mach=MACH, reynolds=reynolds, turbulence=TURBULENCE, side=side, **point)[side]
    except OwnsError as error:
        return dict.fromkeys(("separation", "onset", "reattachment", "end"), np.nan) | {"verdict": str(error)}
    otherwise = 1.0 if found.verdict == "laminar" else np.nan
    if not found.verdict and found.lst:
        otherwise = found.lst.transition().get("x_over_c", np.nan)
    closes = found.reattachment.get("x", 0) >= found.transition.get("x", np.inf)
    return {
        "separation": found.separation.get("x_over_c", np.nan),
        "onset": found.x_over_c or otherwise,
        "reattachment": found.reattachment.get("x_over_c", np.nan),
        "end": (found.reattachment if closes else found.turbulent).get("x_over_c", np.nan),
        "verdict": found.verdict,
        "warnings": " ".join(text.code for text in found.warnings),
    }


def peer(section, reynolds, side, key, value, critical_n):
    """If it does not converge from nothing, it is led there in steps."""
    for values in ([value], np.linspace(0.3, value, 12)):
        commands = [f"{key.replace('alpha', 'alfa')} {own:.4f}" for own in values]
        if row := xfoil.polar(read_section(section), MACH, reynolds, commands, critical_n)[-1]:
            return row[side]
    return np.nan


def point(job):
    name, row = job
    section = DATA / ("sections/nlf0416.dat" if name == "nlf0416" else "tunnels/s805.dat")
    key, reynolds, side = "cl" if "cl" in row else "alpha", float(row["reynolds"]), row["side"]
    low, high = (float(row.get(column) or row["x_transition"]) for column in ("x_last_laminar", "x_first_turbulent"))
    result = {"section": name, "reynolds": reynolds, "side": side, key: float(row[key]), "from": low, "to": high}
    result |= places(section, reynolds, side, **{key: float(row[key])})
    return result | {label: peer(section, reynolds, side, key, float(row[key]), n) for label, n in PEERS.items()}


def miss(row, first, last=None):
    """The distance between a predicted stretch and the measured one."""
    return np.max([row["from"] - np.fmax(row[first], row[last or first]), row[first] - row["to"], 0])


def summary(name, rows):
    misses = {"onset": [miss(row, "onset") for row in rows]}
    misses["onset to end"] = [miss(row, "onset", "end") for row in rows]
    misses |= {label: [miss(row, label) for row in rows] for label in PEERS}
    return [
        {"section": name, "prediction": label, "points": int(np.isfinite(own).sum()), "of": len(rows)}
        | {"mean miss": np.nanmean(own), "median": np.nanmedian(own), "largest": np.nanmax(own)}
        for label, own in misses.items()
    ]


def draw(rows):
    figure, axes = panels(1, 2, width=5.2, height=4.8)
    for panel, name in zip(axes, NAMES, strict=True):
        own = [row for row in rows if row["section"] == name]
        low, high, onset, end = np.array([[row[key] for key in ("from", "to", "onset", "end")] for row in own]).T
        middle, band = (low + high) / 2, np.mean(high - low) / 2
        panel.plot([0, 1], [0, 1], color="0.5", linewidth=0.8)
        if band:
            panel.fill_between(
                [0, 1], [-band, 1 - band], [band, 1 + band], color="0.9", label="between two microphones"
            )
        for label in list(PEERS)[:1]:
            panel.plot(middle, [row[label] for row in own], "x", color=COLOURS[1], markersize=5, label=label)
        panel.plot(middle, onset, "o", color=COLOURS[0], markersize=4, label="owns, onset")
        panel.vlines(
            middle,
            onset,
            np.fmax(onset, end),
            color=COLOURS[0],
            linewidth=1,
            label="on to reattachment, or the friction's peak",
        )
        panel.set(xlabel="measured $x/c$", ylabel="predicted $x/c$", title=NAMES[name], xlim=(0, 1), ylim=(0, 1.02))
        panel.legend(fontsize="small", loc="lower right")
    study.figure(figure)


def oil_flow(row):
    found = places(DATA / "tunnels/e387.dat", 2e5, "upper", alpha=float(row["alpha_deg"]))
    return row | found


def bubble(key):
    name, side, mach = key
    found = transition(
        DATA / f"bubbles/{name}.dump",
        {"output.critical_n": 11},
        mach=mach,
        reynolds=float(name.split("_re")[1]),
        side=side,
    )[side]
    ours = (
        found.separation["x_over_c"],
        place_at(found.sweep, shifted_transition(found.sweep, -2))["x_over_c"],
        found.x_over_c,
    )
    labels = ("separation", "N = 9", "N = 11")
    theirs = {f"its {label}": value for label, value in zip(labels, BUBBLES[key], strict=True)}
    return {"dump": name, "side": side} | dict(zip(labels, ours, strict=True)) | theirs


if study.quick or not DATA:
    study.table([places("naca2412", 3e5, "upper", alpha=2)])
else:
    points = study.map(study.kept(point), [(name, row) for name in NAMES for row in rows_of(name)])
    study.table(points, "points", show=False)
    usual = [row for row in points if row.get("cl", -1) > -0.65]
    study.table(summary("nlf0416, cl above -0.65", usual), "usual")
    study.table([line for name in NAMES for line in summary(name, [row for row in points if row["section"] == name])])
    draw(points)
    study.table(study.map(study.kept(bubble), BUBBLES), "bubbles")
    study.table(study.map(study.kept(oil_flow), rows_of("e387_oil_flow")), "e387")
