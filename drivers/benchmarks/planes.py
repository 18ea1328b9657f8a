"""Speed and memory on cross-planes, as ratios measured in one run. Start it without mpirun, on two quiet cores."""

from drivers.study import Study  # isort: skip

import numpy as np

import owns_hpc
from drivers.commands import command_line, measure

study = Study(__doc__)
CASE = {"march.r_start": 1100, "march.r_end": 1270, "march.spacing": "graded", "disturbance.alpha": "0.235-0.005j"}
CASE |= {"grid.y_half": 6, "grid.y_max": 100, "output.field_stride": 0}
PLANE = study.size({"grid.ny": 60, "grid.nz": 30, "march.nx": 40}, {"grid.ny": 25, "grid.nz": 10, "march.nx": 8})
PLAIN, KEPT, BAND = {"projector.factors": "fresh"}, {}, {"projector.solver": "band"}
SOLVING = ("factorise", "solve")
SHARED = (*SOLVING, "product", "assembly")  # the parts of a station that a team shares, and teams take turns at
MARCHING = (*SHARED, "coefficients", "exchange", "allreduce", "measure")
BANDWIDTH = 12.5e9  # bytes a second, of a 100 Gbit/s network


def run(name, settings, ranks=1):
    output = study.path(".h5")
    line = command_line("march", "planes", "-o", output, "--overwrite", settings=CASE | PLANE | settings, ranks=ranks)
    cost, result = measure(line), owns_hpc.read_result(output)
    output.unlink()
    grid, seconds = result.case.grid, result.timing
    row = {"run": name, "ranks": ranks, "ny": grid.ny, "nz": grid.nz, "nx": len(result.x), "N": int(result.order.max())}
    row |= cost._asdict() | {"march seconds": sum(seconds.get(part, 0) for part in MARCHING)}
    row["factorising and solving"] = sum(seconds[part] for part in SOLVING) / cost.seconds
    return row | {"factorisations": result.counts["factorisations"], "peak": result.u_max[-1]}, result


def modelled(result, ranks, team_gain):
    """Seconds a station on so many ranks, from one rank's parts, with Amdahl's law for a team from its gain on two."""
    stations, poles, grid = len(result.x) - 1, int(result.order.max()) + 1, result.case.grid
    part = {name: result.timing.get(name, 0) / stations for name in MARCHING}
    team = max(ranks // poles, 1)
    serial = np.clip(2 / team_gain - 1, 0, 1)
    turns = -(-poles // (ranks // team))
    solving = (sum(part[name] for name in (*SOLVING, "product")) * turns / poles) * (serial + (1 - serial) / team)
    sent = np.log2(ranks) * grid.ny * grid.nz * (16 * 2.5 * 2 + 8 * 220 * 0.75) / BANDWIDTH  # a state, and coefficients
    return solving + part["assembly"] / team + (part["coefficients"] + part["measure"]) / min(ranks, 8) + sent


rows = [
    run(name, settings, ranks)[0]
    for name, settings in {"fresh MUMPS": PLAIN, "kept MUMPS": KEPT, "kept blocks": BAND}.items()
    for ranks in (1, 2)
]
rows.append(run("kept MUMPS, four times the stations", {"march.nx": 4 * PLANE["march.nx"], "projector.order": 7}, 2)[0])
for row in rows:
    row["speed-up"] = rows[0]["seconds"] / row["seconds"]
    row["of the march alone"] = rows[0]["march seconds"] / row["march seconds"]
study.table(rows)

short = {"march.r_end": 1125, "march.nx": study.size(7, 4), "projector.order": 7}
small = study.size({"grid.ny": 40, "grid.nz": 12}, {"grid.ny": 21, "grid.nz": 8})
large = study.size({"grid.ny": 100, "grid.nz": 48}, {"grid.ny": 31, "grid.nz": 10})
(few, _), (many, result) = (
    run(name, short | grid) for name, grid in {"small": small, "ten times the points": large}.items()
)
paired = run("the same, in one team", short | large | {"projector.ranks_per_pole": 2}, 2)[0]
study.table([few, many, paired], "growth")
gain = many["march seconds"] / paired["march seconds"]
study.table(
    [
        {"ranks": ranks, "modelled seconds a station": modelled(result, ranks, gain)}
        | {"speed-up": modelled(result, 1, gain) / modelled(result, ranks, gain)}
        for ranks in (1, 2, 8, 32, 256)
    ],
    "model",
)
