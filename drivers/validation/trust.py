"""Starved settings in ten flows: is an error over 3% ever silent, and does the error bar cover it?"""

from drivers.study import Study, march  # isort: skip

from drivers.flows import DEFAULTS, PLATES, refined
from owns_hpc import OwnsError

study = Study(__doc__)
FLOWS = {name: (PLATES[name], {}) for name in list(PLATES)[:9] if name != "Mach 0.95"}
FLOWS |= {"transonic": ("transonic", DEFAULTS), "wing": ("wing", {})}
if study.quick:
    FLOWS = {"Mach 0.02": (PLATES["Mach 0.02"], {"march.r_start": 600, "march.r_end": 650})}


def starve(name):
    case, settings = FLOWS[name]
    default = march(case, settings)
    truth = march(case, settings, refined(default))
    starved = {
        "defaults": {},
        "N = 4": {"projector.order": 4},
        "ny = 41": {"grid.ny": 41},
        "nx = 12": {"march.nx": 12},
        "low y_max": {"grid.y_max": 3 * default.case.grid.y_half},
    }
    return [
        {"flow": name, "setting": label} | judge(case, settings | change, truth)
        for label, change in list(starved.items())[study.size(0, 4) :]
    ]


def judge(case, settings, truth):
    try:
        result = march(case, settings)
    except OwnsError:
        return {"said": "refused"}
    if result.status != "complete":
        return {"said": "failed"}
    bars = march(case, settings, verify=True).error_bars
    errors = {curve: abs(result.peak(curve)[0] - truth.peak(curve)[0]) for curve in ("u_max", "p_wall", "n_factor")}

    def in_percent(sizes):
        return round(100 * max(sizes[curve] / truth.peak(curve)[0] for curve in ("u_max", "p_wall")), 3)

    return {
        # A warning about the inlet holds however fine the march is, so it says nothing of its error.
        "said": "warned" if {text.code for text in result.warnings} - {"late-inlet", "inlet-transient"} else "nothing",
        "error, %": in_percent(errors),
        "bar, %": in_percent(bars),
        "covered": all(errors[curve] <= bars[curve] for curve in errors),
    }


rows = [row for rows in study.map(starve, FLOWS) for row in rows]
study.table(rows)
finished = [row for row in rows if "covered" in row]
totals = {
    "runs": len(rows),
    "failed or refused": len(rows) - len(finished),
    "errors over 3%": sum(row["error, %"] > 3 for row in finished),
    "of them silent": sum(row["error, %"] > 3 and row["said"] == "nothing" for row in finished),
    "largest silent error, %": max((row["error, %"] for row in finished if row["said"] == "nothing"), default=0),
    "false alarms on defaults": sum(row["setting"] == "defaults" and row["said"] != "nothing" for row in rows),
    "bars that cover": f"{sum(row['covered'] for row in finished)} of {len(finished)}",
}
study.table([totals], "totals")
