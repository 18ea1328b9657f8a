"""Transition studies of sections, plates and cones that are drawn by a seed, each beside brute force.

Finished cases are kept in the output folder, so a run can be stopped and go on.
"""

from drivers.study import Study, transition  # isort: skip

import json
from pathlib import Path
from time import process_time

import numpy as np
from mpi4py import MPI

from drivers.brute_force import BruteForce
from drivers.xfoil import dump as xfoil_dump
from owns_hpc import InputError
from owns_hpc.case.settings import STORED_FLOW, changed, data_of
from owns_hpc.planning.flows import with_base_flow, with_bubble
from owns_hpc.results.envelope import envelope_and_leaders
from owns_hpc.studies.envelopes.sides import StreamFlags, case_of
from owns_hpc.studies.envelopes.transition import study_side

study = Study(
    __doc__,
    {
        "--sections": {"type": Path, "help": "the UIUC collection's coordinates, as NAME.dat; this needs XFOIL"},
        "--sides": {"type": int, "default": 100, "help": "how many sides of them (default: 100)"},
        "--bodies": {"type": int, "default": 25, "help": "how many plates and cones (default: 25)"},
        "--attached": {"action": "store_true", "help": "end each layer at separation, which is several times faster"},
        "--seed": {"type": int, "default": 1},
    },
)
PLACE, GAIN = 0.01, 0.1  # the errors in x/c and in N that may not pass in silence
OF_THE_FLOW = {"contamination", "hot-gas"}  # warnings that are true of the flow, and say nothing of the search


def sections():
    """Both sides of each draw on which XFOIL converges with no supersonic point. Every fifth is swept."""
    files, random = sorted(study.arguments.sections.glob("*.dat")), np.random.default_rng(study.arguments.seed)
    count = 0
    while count < study.arguments.sides // 2:
        file, incidence = files[random.integers(len(files))], round(random.uniform(-12, 12), 1)
        reynolds, mach = float(f"{10 ** random.uniform(5, 7.48):.2g}"), round(random.uniform(0.05, 0.7), 2)
        sweep = round(random.uniform(15, 45)) * (count % 5 == 4)
        incidence = round(incidence * min((0.75 - mach) / 0.5, 1), 1)  # a fast stream allows little
        dump = study.folder / f"{file.stem}_a{incidence}_m{mach}.dump"
        if not (dump.exists() or dump.with_suffix(".dat").exists()):
            xfoil_dump(file, incidence, reynolds, mach, dump)
        if dump.exists() and is_subsonic(dump, mach):
            count += 1
            stream = {"mach": mach, "reynolds": reynolds, "sweep": sweep}
            for side in ("upper", "lower"):
                yield f"{dump.stem}_{side}", str(dump), stream | {"side": side}


def is_subsonic(dump, mach):
    speed = np.abs(np.loadtxt(dump, usecols=3, skiprows=1)).max()
    return (speed * mach) ** 2 < 1 + 0.2 * mach**2 * (1 - speed**2)


def bodies():
    """Mach numbers run from 2 to 18, most closely at the low end. Above 12 the gas is helium, as in the tunnels."""
    random, count = np.random.default_rng(study.arguments.seed), study.size(study.arguments.bodies, 1)
    for number, mach in enumerate((2 * 9 ** np.linspace(0, 1, count) ** 1.5).round(1).tolist()):
        flow = {"mach": mach, "stagnation_temperature": 300 if mach > 12 else round(max(300, 11 * mach**2 + 55))}
        flow |= {"unit_reynolds": 1e7, "gas": "helium" if mach > 12 else "air"}
        angle, cooling, length = random.uniform(4, 10), random.uniform(0.25, 1.1), random.uniform(0.25, 0.9)
        flow |= {"kind": "cone", "half_angle": round(angle, 1)} if number % 3 else {}
        flow |= {"wall": round(cooling * flow["stagnation_temperature"])} if cooling < 0.8 else {}
        case = {"flow": flow, "march": {"to_metres": study.size(round(length, 2), 0.01)}}
        yield f"{number}_{flow.get('kind', 'plate')}_m{mach}", case, {}


def kept(name, work):
    path = study.folder / f"{name}.json"
    if not path.exists():
        path.write_text(json.dumps(work()))
    return json.loads(path.read_text())


def answer(sweep):
    point = sweep.transition()
    place = point.get("x_over_c", point["x"] / sweep.x[-1] if sweep.x_over_c is None else 0) if point else None
    top = sweep.waves[envelope_and_leaders(sweep)[1][sweep.envelope().argmax()]] if sweep.waves else None
    leader = (point["f"], point["b"]) if point else top
    return {
        "leader": leader,
        "x": point.get("x"),
        "place": place,
        "N": float(sweep.envelope().max()),
        "waves": len(sweep.waves),
    }


def compare(item):
    name, source, conditions = item

    def case_of_side():
        stream = {key: value for key, value in conditions.items() if key != "side"}
        return changed(case_of(source, {}, StreamFlags(**stream)), {"flow.side": conditions.get("side", "upper")})

    def by_study():
        start = process_time()
        if study.arguments.attached:
            side = study_side(case_of_side(), "band", MPI.COMM_SELF)
        else:
            side = next(iter(transition(source, **conditions).sides.values()))
        notes = {"codes": [text.code for text in side.warnings], "seconds": process_time() - start}
        notes |= {"bubble": "reversal" in data_of(side.sweep.case).get(STORED_FLOW, {}), "verdict": side.verdict}
        return answer(side.sweep) | notes | {"end": side.sweep.x[-1], "settled": side.settled, "text": side.warnings}

    def by_brute_force(wave=None):
        case = case_of_side()
        case = with_bubble(with_base_flow(case, whole=True)) if ours.get("bubble") else case
        # On a section nothing behind the study's transition point could show it to be late.
        judge = BruteForce(case, 1.15 * ours["x"] if ours["x"] and conditions else np.inf)
        sweep = judge.alone(wave) if wave else judge.run()
        return answer(sweep) | {"curve": [sweep.x.tolist(), sweep.envelope().tolist()]}

    try:
        ours = kept(f"{name}.study", by_study)
    except InputError as error:
        return {"case": name, "kind": "refused", "warnings": str(error)}
    theirs = kept(f"{name}.{'bubble' if ours.get('bubble') else 'brute'}", by_brute_force)
    row = {"case": name, "kind": "body" if not conditions else "swept" if conditions["sweep"] else "section"}
    row |= {key: conditions[key] for key in ("reynolds", "sweep") if conditions}
    row |= {"place": ours["place"], "brute place": theirs["place"], "N": ours["N"], "brute N": theirs["N"]}
    row |= {key: ours.get(key) for key in ("verdict", "bubble")}
    errors = error_of(ours, theirs, bool(conditions))
    if errors.get("N error", 0) > GAIN / 2 or errors.get("place error", 0) < -PLACE / 2:
        # The study found more than the list holds, so its leader is found from nothing and marched on its own.
        alone = kept(f"{name}.leader", lambda: by_brute_force(ours["leader"]))
        errors = error_of(ours, alone, bool(conditions)) | {"beyond the list": True}
    row |= errors
    row |= {"warnings": " ".join(sorted(set(ours["codes"]) - OF_THE_FLOW)), "seconds": round(ours["seconds"], 1)}
    print(row, flush=True)
    return row


def error_of(ours, theirs, on_section):
    """In x/c if both reach the critical N on a section. Otherwise in N, at the study's transition or at its peak."""
    if on_section and ours["place"] is not None and theirs["place"] is not None:
        return {"place error": ours["place"] - theirs["place"]}
    return {"N error": 9 - float(np.interp(ours["x"], *theirs["curve"])) if ours["x"] else ours["N"] - theirs["N"]}


def summary(kind, rows):
    places, gains = (np.array([row[name] for row in rows if name in row]) for name in ("place error", "N error"))
    is_off = [abs(row.get("place error", 0)) > PLACE or abs(row.get("N error", 0)) > GAIN for row in rows]
    return {
        "kind": kind,
        "cases": len(rows),
        "warned": sum(bool(row["warnings"]) for row in rows),
        "off in silence": sum(off and not row["warnings"] for off, row in zip(is_off, rows, strict=True)),
        "beyond the list": sum("beyond the list" in row for row in rows),
        "latest x/c": places.max(initial=0),
        "earliest x/c": places.min(initial=0),
        "lowest N": gains.min(initial=0),
        "highest N": gains.max(initial=0),
        "longest seconds": max(row.get("seconds", 0) for row in rows),
    }


cases = [*(sections() if study.arguments.sections and not study.quick else ()), *bodies()]
results = study.map(compare, cases)
study.table(results, show=False)
kinds = dict.fromkeys(row["kind"] for row in results)
study.table([summary(kind, [row for row in results if row["kind"] == kind]) for kind in kinds], "summary")
