"""The search for transition: on a plate from any inlet, against a plain grid of waves, and on a swept wing."""

from drivers.study import Study, march, quietly, transition  # isort: skip

import numpy as np

import owns_hpc
from owns_hpc.results.envelope import critical_crossing, growing_families

study = Study(__doc__)
SLOW = {"flow": {"mach": 0.1, "temperature": 288}, "march": {"r_end": study.size(2200, 400)}}
FAST = {"flow": {"mach": 2, "temperature": 160}, "march": {"r_end": 4200}}


def slow_plate(inlet):
    wall = transition(SLOW, {"march.r_start": inlet})["wall"]
    places = [sweep.transition().get("r_delta", np.nan) ** 2 for sweep in (wall.sweep, wall.lst)]
    return {"r_start": inlet or "none", "Re_x, march": places[0], "Re_x, LST": places[1]}


def fast_plate(method):
    """The grid's waves are single marches, which share nothing with the search but the equations."""
    found = transition(FAST, {"march.method": method})["wall"].transition
    best = {"r_delta": np.inf}
    for f in np.geomspace(3.5e-6, 8e-6, 9):
        for ratio in np.linspace(3.5, 6.5, 7):
            wave = {"disturbance.f": f, "disturbance.b": ratio * f, "march.r_start": 800, "march.method": method}
            result = march(FAST, wave, {"march.nx": 60} if method == "lst" else {})
            if result.n_factor.max() > 9 and not any("jumped" in text for text in result.warnings):
                place = np.interp(9, np.maximum.accumulate(result.n_factor), result.r_delta)
                best = min(best, {"r_delta": place, "f": f, "b": ratio * f}, key=lambda item: item["r_delta"])
    return [
        {"method": method, "waves": name} | {key: own[key] for key in best}
        for name, own in (("searched", found), ("9 by 7", best))
    ]


def swept_wing(method):
    side = transition("wing", {"march.method": method}, side="upper")["upper"]
    sweep, point = side.sweep, side.transition
    row = {"method": method, "first": critical_crossing(sweep)[1], "x/c": point["x_over_c"]}
    row |= {f"largest N, {name}": sweep.envelope(name).max() for name in growing_families(sweep)}
    stationary = np.where(sweep.f == 0, np.nan_to_num(sweep.n_factor).max(axis=1), 0).argmax()
    wavelength = 2 * np.pi * sweep.scales.length / (sweep.b[stationary] * sweep.reynolds)
    alone = {"disturbance.wavelength": wavelength, "march.method": method, "march.r_start": 60}
    result = quietly(owns_hpc.run, "wing", alone | {"projector.solver": "band"})
    return row | {"the best stationary wave alone": result.n_factor.max(), "attachment": side.attachment_reynolds}


study.table(study.map(slow_plate, study.size([None, 100, 300, 500], [None])))
if not study.quick:
    study.table(study.map(swept_wing, ["owns-s", "lst"]), "wing")
    study.table([row for rows in study.map(fast_plate, ["owns-s", "lst"]) for row in rows], "mach_2")
