"""Whole studies on two ranks, beside the first release. Start it without mpirun, in a clone, on a quiet machine."""

from drivers.study import Study  # isort: skip

import h5py
import numpy as np

from drivers.commands import command_line, installed_release, measure

RELEASE = "cc8a946"
study = Study(__doc__)
CASE, OLD = study.path(".toml").absolute(), study.path("_release").absolute()
CASE.write_text(f"[flow]\nmach = 0.1\ntemperature = 288\n[march]\nr_start = 500\nr_end = {study.size(2200, 600)}\n")
SOLVES = ("factorise and solve", "factorise ahead", "solve")


def sweep(name, waves=32, environment=()):
    output = study.path(f"_{name}.h5").absolute()
    flags = ["--f", f"1.5e-5:6e-5:{study.size(waves, 2)}", "--solver", "band", "-o", output, "--overwrite"]
    return [*environment, *command_line("sweep", CASE, *flags, ranks=2)], output


def envelope(path):
    with h5py.File(path) as file:
        return file["r_delta"][()], file["envelope"][()]


new, new_file = sweep("new")
old, old_file = sweep("old", environment=[] if study.quick else installed_release(RELEASE, OLD))
section = ["naca4412_a2.csv", "--mach", 0.1, "--reynolds", study.size(3e6, 1e5), "-o", study.path(".h5"), "--overwrite"]
lines = {"release's sweep": old, "sweep": new, "transition": command_line("transition", *section, ranks=2)}
lines |= {} if study.quick else {"sweep of 256": sweep("many", 256)[0]}
if study.quick:
    del lines["transition"]
rounds = [{name: measure(line) for name, line in lines.items()} for _ in range(study.size(3, 1))]
costs = {name: min(one[name] for one in rounds) for name in lines}
slowest = costs["release's sweep"].seconds
study.table([{"command": name, **cost._asdict(), "ratio": slowest / cost.seconds} for name, cost in costs.items()])

(r_delta, ours), theirs = envelope(new_file), envelope(old_file)
change = np.abs(ours - np.interp(r_delta, *theirs))
with h5py.File(new_file) as file:
    timing = dict(file["timing"].attrs)
summary = {"envelope: largest change": change.max(), "over its peak": change.max() / max(ours.max(), 1e-300)}
study.table(
    [summary | {"solves' share": sum(timing.get(name, 0) for name in SOLVES) / sum(timing.values())}], "summary"
)
study.table([{name: round(seconds, 2) for name, seconds in timing.items() if seconds > 0.01}], "parts")
