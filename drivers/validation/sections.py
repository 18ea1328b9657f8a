"""Transition on XFOIL's solutions, and on one of them as other programs save it. --data names their folder."""

from drivers.study import Study, transition  # isort: skip

from pathlib import Path

from owns_hpc.results.envelope import critical_crossing

study = Study(__doc__, {"--data": {"type": Path, "help": "holds sections/, as_saved/ and rae2822_M0.729_wall.csv"}})
DATA = study.arguments.data
# N = 9 by a separate Orr-Sommerfeld code on an incompressible layer, its separation, and XFOIL's own transition.
SECTIONS = {
    ("naca0012_a0_re3e6", "upper"): (0.369, 0.515, 0.512),
    ("naca0012_a2_re3e6", "upper"): (0.216, 0.320, 0.319),
    ("naca0012_a2_re3e6", "lower"): (0.521, 0.702, 0.701),
    ("naca0012_a5_re3e6", "upper"): (0.058, 0.089, 0.088),
    ("naca0012_a5_re3e6", "lower"): (0.762, 0.925, 0.928),
    ("naca4412_a2_re3e6", "upper"): (0.388, 0.450, 0.452),
    ("naca4412_a2_re3e6", "lower"): (0.329, 0.709, 0.694),
    ("nlf0416_a0_re4e6", "upper"): (0.379, 0.419, 0.427),
    ("nlf0416_a0_re4e6", "lower"): (0.518, 0.577, 0.620),
}
WITHOUT_Y = ("fluent_plot.xy", "xflr5.txt", "tunnel_taps.csv", "naca4412_a2_re3e6.cp")


def places(side):
    return {
        "verdict": side.verdict,
        "march": side.x_over_c,
        "LST": (side.lst or side.sweep).transition().get("x_over_c", ""),
        "separation": side.separation.get("x_over_c", ""),
        "warnings": len(side.warnings),
    }


def section(key):
    name, side = key
    found = transition(DATA / f"sections/{name}.dump", mach=0.1, reynolds=float(name.split("_re")[1]), side=side)
    others = dict(zip(("Orr-Sommerfeld", "its separation", "XFOIL"), SECTIONS[key], strict=True))
    return {"file": name, "side": side} | places(found[side]) | others


def layout(path):
    outline = DATA / "as_saved/coordinates_with_notes.dat" if path.name in WITHOUT_Y else None
    found = transition(path, mach=0.1, reynolds=3e6, section=outline)
    return {"file": path.name} | {name: side.x_over_c for name, side in found.sides.items()}


def transonic(sweep):
    found = transition(DATA / "rae2822_M0.729_wall.csv", mach=0.729, reynolds=6.5e6, sweep=sweep)
    return [
        {
            "sweep": sweep,
            "side": name,
            "family": critical_crossing(side.sweep)[1],
            "largest N": side.sweep.envelope().max(),
        }
        | places(side)
        for name, side in found.sides.items()
    ]


if study.quick or not DATA:
    study.table([places(transition("naca4412_a2.csv", mach=0.1, reynolds=1e5, side="upper")["upper"])])
else:
    study.table(study.map(section, SECTIONS))
    clean = [DATA / f"sections/naca4412_a2_re3e6.{suffix}" for suffix in ("dump", "cp")]
    saved = [path for path in sorted((DATA / "as_saved").iterdir()) if "coordinates" not in path.name]
    study.table(study.map(layout, clean + saved), "layouts")
    study.table([row for rows in study.map(transonic, [0, 25]) for row in rows], "rae2822")
