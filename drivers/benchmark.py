"""Speed and memory, as ratios measured in one run. Start it without mpirun, on a quiet machine with two cores."""

from study import Study  # isort: skip

import numpy as np
from benchmark_parts import RANKS, in_own_process, modelled_seconds, time_messages, time_solvers
from commands import command_line, measure

import owns_hpc
from owns_hpc.analysis.style import COLOURS, line_style, panels

study = Study(__doc__, {"--short": {"action": "store_true", "help": "leave out the two longest runs"}})
NY, NX, ORDER = study.size((801, 600, 32), (61, 30, 16))
SMALL = study.size({}, {"grid.y_half": 15, "grid.y_max": 200, "march.r_end": 500})
DEFAULTS = dict.fromkeys(["grid.ny", "grid.y_half", "grid.y_max", "march.nx"])
rows, details = [], []


def run(solver, settings, ranks=1, repeats=1):
    """The cost of the whole command at its fastest, and its result."""
    output = study.path(".h5")
    settings = SMALL | {"grid.ny": NY, "march.nx": NX, "projector.order": ORDER, "projector.solver": solver} | settings
    line = command_line("march", "hypersonic", "-o", output, "--overwrite", settings=settings, ranks=ranks)
    runs = [(measure(line), owns_hpc.read_result(output)) for _ in range(study.size(repeats, 1))]
    output.unlink()
    cost, result = min(runs, key=lambda item: item[0])
    largest = sorted(result.timing.items(), key=lambda item: -item[1])[1:5]
    details.append(
        {"solver": solver, "ranks": ranks, "ny": result.case.grid.ny, "nx": len(result.x), "N": result.order.max()}
        | cost._asdict()
        | {"largest parts": ", ".join(f"{name} {seconds:.2f}" for name, seconds in largest)}
    )
    return cost, result


def report(name, value, at_least=None, at_most=None):
    target = f">= {at_least:g}" if at_least else f"<= {at_most:g}" if at_most else ""
    met = value >= at_least if at_least else value <= at_most if at_most else None
    rows.append({"measure": name, "value": float(f"{value:.3g}"), "target": target})
    rows[-1]["met"] = "" if met is None else "yes" if met else "no"


for oblique in (1, 0):
    parts = in_own_process(time_solvers, NY, oblique, study.size(40, 1))
    for solver, seconds in parts["pole"].items():
        if solver not in ("mumps as it comes", "band"):
            ratio, target = parts["pole"]["mumps as it comes"] / seconds, {"band avx512": 20, "band avx2": 10}
            report(f"one pole, {4 + oblique} variables: {solver} against MUMPS as it comes", ratio, target.get(solver))
    report(f"band's useful flop rate over ZGEMM's, {4 + oblique} variables", parts["flop share"], 0.5)

one = {"mumps": run("mumps", {}), "band": run("band", {}, repeats=3)}
two = {"mumps": run("mumps", {}, ranks=2), "band": run("band", {}, ranks=2, repeats=3)}
report("the whole command: band against mumps", one["mumps"][0].seconds / one["band"][0].seconds, 8)
report("the gap between their curves", np.abs(one["band"][1].u_max / one["mumps"][1].u_max - 1).max(), None, 1e-8)
report("two ranks against one, mumps", one["mumps"][0].seconds / two["mumps"][0].seconds, 1.7)
report("MB a rank, mumps on two ranks", two["mumps"][0].megabytes, None, 400)

long, converged = run("band", {"march.nx": 5 * NX})
shared = run("band", {"march.nx": 5 * NX}, ranks=2)[0]
report(f"two ranks against one, band, on a march of {long.seconds:.0f} s", long.seconds / shared.seconds, 1.7)
report(f"MB a rank at nx = {5 * NX}", long.megabytes, None, 400)

base = study.size({"grid.ny": 200, "march.nx": 300, "projector.order": 24}, {"march.nx": 8, "projector.order": 12})
base = {"grid.ny": NY} | base
before = run("band", base, repeats=3)[1].timing["total"]
for key, value in base.items():
    report(f"time for ten times {key}", run("band", base | {key: 10 * value})[1].timing["total"] / before, None, 12)

if not study.arguments.short:
    longest = run("band", {"march.nx": 50 * NX})[0]
    report(f"MB a rank at nx = {50 * NX}", longest.megabytes, None, 400)
    report("the ratio of those two memories", longest.megabytes / long.megabytes, None, 1.2)
    paper = {"march.nx": 5 * NX, "projector.order": study.size(60, 16), "march.carrier": "freestream"}
    slow, fast = run("mumps", paper), run("band", DEFAULTS | {"projector.order": "auto"}, repeats=3)
    report("time to the peak: defaults on band against the paper's on MUMPS", slow[0].seconds / fast[0].seconds, 100)
    for name, (_, result), limit in (("defaults", fast, 0.5), ("paper's settings", slow, None)):
        peaks = [item.peak("p_wall")[0] / item.p_wall[0] for item in (result, converged)]
        report(f"error of that peak in per cent, {name}", 100 * abs(peaks[0] / peaks[1] - 1), None, limit)

messages = in_own_process(time_messages, NY, ranks=2)
runs = {"mumps": (*one["mumps"], two["mumps"][0]), "band": (long, converged, shared)}
figure, (left, right) = panels(1, 2, height=3.8)
model = []
for index, (solver, (cost, result, on_two)) in enumerate(runs.items()):
    seconds = np.array([modelled_seconds(ranks, solver, cost.seconds, result, parts, messages) for ranks in RANKS])
    model.append({"solver": solver, "nx": len(result.x), "measured on 1": cost.seconds, "on 2": on_two.seconds})
    model[-1] |= {f"model {ranks}": round(time, 1) for ranks, time in zip(RANKS, seconds, strict=True)}
    right.loglog(RANKS, seconds[0] / seconds, label=f"{solver}, model", **line_style(index))
    right.plot([1, 2], [1, cost.seconds / on_two.seconds], "o", color=COLOURS[index], label=f"{solver}, measured")
right.set(xlabel="ranks", ylabel="speed-up of the whole command")
right.legend()
poles = {name: 1e3 * seconds for name, seconds in parts["pole"].items() if name != "band"}
left.bar_label(left.barh(list(poles), list(poles.values()), color=COLOURS[0]), fmt="%.2f")
left.set(xlabel=f"one pole at $n_y$ = {NY} [ms]", xscale="log")

study.table(rows)
study.table(details, "runs")
study.table(model, "model")
study.figure(figure)
