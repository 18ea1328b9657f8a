"""Whole commands on two ranks, beside the release 031460a. Start it without mpirun, in a clone, on a quiet machine."""

from drivers.study import Study  # isort: skip

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from time import perf_counter

import numpy as np

from drivers import xfoil
from drivers.benchmarks.parts import in_own_process, solvers_share, time_solvers
from drivers.commands import command_line, installed_release, measure
from owns_hpc.flow.coupling.outline import naca

RELEASE = "031460a"
CONES = {
    "purdue": "half_angle = 7\nmach = 6\nstagnation_temperature = 430\nstagnation_pressure = 1e6\nwall = 300\n"
    "[march]\nto_metres = 0.5",
    "quiet35": "half_angle = 5\nmach = 3.5\nstagnation_temperature = 319\nunit_reynolds = 2.74e7\n"
    "[march]\nto_metres = 0.38",
}
study = Study(
    __doc__,
    {
        "--section": {"type": Path, "help": "a table of pressures (default: the example naca4412_a2.csv)"},
        "--swept": {"type": Path, "help": "another, to be swept by 35 degrees at Mach 0.4 (default: the same example)"},
        "--coordinates": {"type": Path, "help": "of the polar's section (default: the NACA 4412)"},
        "--cones": {"type": Path, "nargs": "+", "help": "cases (default: a cone at Mach 6, and one at Mach 3.5)"},
    },
)
given, scratch, rows = study.arguments, tempfile.TemporaryDirectory(), []
FOLDER, REYNOLDS = Path(scratch.name), study.size(3e6, 5e5)
OUTPUT, STREAM = ["-o", FOLDER / "out.h5", "--overwrite"], ["--mach", 0.1, "--reynolds", REYNOLDS]
IN_RELEASE = [] if study.quick else installed_release(RELEASE, FOLDER / "release")
ROUNDS = study.size(2, 1)  # of each command, of which the fastest counts
ROUGHLY = study.size([], ["--method", "lst", "--critical-n", 3, "--side", "upper"])


def source(path, default):
    return path.absolute() if path else default


def case(name, text):
    (path := FOLDER / f"{name}.toml").write_text(text)
    return path


def report(work, ratio, meaning, cost=None, other=None):
    rows.append({"work": work, "ratio": float(f"{ratio:.3g}"), "of": meaning})
    if cost:
        rows[-1] |= {"seconds": round(cost.seconds, 1), "MB a rank": round(cost.megabytes)}
    if other:
        rows[-1] |= {"other's seconds": round(other.seconds, 1), "other's MB": round(other.megabytes)}
    print(f"{work}: {ratio:.3g}", file=sys.stderr, flush=True)


def beside_release(work, arguments, rounds=ROUNDS):
    """The two take turns, so that a busy spell of the machine hits them alike. Returns the release's cost."""
    line = command_line("transition", *arguments, *OUTPUT, ranks=2)
    old, new = map(min, zip(*[(measure([*IN_RELEASE, *line]), measure(line)) for _ in range(rounds)], strict=True))
    report(work, old.seconds / new.seconds, "the release's time to ours", new, old)
    return old


def polar(section):
    from owns_hpc.files.sections import read_section

    name, angles = source(given.coordinates, "naca4412"), np.linspace(-2, 8, study.size(11, 2))
    flags = [f"--alpha=-2:8:{len(angles)}", *STREAM, *ROUGHLY, *OUTPUT]
    cost = min(measure(command_line("transition", name, *flags, ranks=2)) for _ in range(ROUNDS))
    work = f"a polar of {len(angles)} incidences"
    report(work, cost.seconds / section.seconds, "its time to the release's for one section", cost, section)
    if xfoil.installed():
        points, start = read_section(name) if given.coordinates else naca(name), perf_counter()
        solved = xfoil.polar(points, 0.1, REYNOLDS, [f"alfa {angle}" for angle in angles])
        seconds = perf_counter() - start
        meaning = (
            f"our time to XFOIL's, which takes {seconds:.2f} s to start and to converge on {sum(map(bool, solved))}"
        )
        report(work, cost.seconds / seconds, meaning)


def two_ranks(work, example, settings, with_limit=False):
    def line(ranks, name="out"):
        output = ["-o", FOLDER / f"{name}.h5", "--overwrite"]
        return command_line("march", example, *output, settings=settings | {"output.field_stride": 0}, ranks=ranks)

    one, two = map(min, zip(*[(measure(line(1)), measure(line(2))) for _ in range(ROUNDS)], strict=True))
    report(work, one.seconds / two.seconds, "one rank's time to that of two", two, one)
    if with_limit:
        with ThreadPoolExecutor() as pool:
            crowded = max(pool.map(measure, [line(1), line(1, "copy")]))
        report("the machine's own limit on that", 2 * one.seconds / crowded.seconds, "two separate marches to one")


def memory(work, lines):
    """`lines` are by size. Caches have fixed limits, so memory should stop growing once they are full."""
    for (less, small), (more, large) in pairwise({size: measure(line) for size, line in lines.items()}.items()):
        ratio = large.megabytes / small.megabytes
        report(f"{work.format(more)}, against {less}", ratio, "its memory to the smaller run's", large, small)


SECTION = [source(given.section, "naca4412_a2.csv"), *STREAM, *ROUGHLY]
polar(beside_release("a section, both sides", SECTION, study.size(3, 1)))
shared = {"a section": SECTION}
if not study.quick:
    swept = source(given.swept, "naca4412_a2.csv")
    beside_release(f"{Path(swept).name}, swept", [swept, "--mach", 0.4, "--reynolds", 1e7, "--sweep", 35])
    cones = given.cones or [case(name, f'[flow]\nkind = "cone"\n{keys}\n') for name, keys in CONES.items()]
    for cone in cones:
        beside_release(f"the cone {cone.stem}", [cone.absolute()])
    shared[f"the cone {cones[0].stem}"] = [cones[0]]
for work, arguments in shared.items():
    share = in_own_process(solvers_share, *arguments, *OUTPUT)
    report(f"factorisations and solves in {work}", share, "their time to the study's, on one rank")

LINEAR = {"grid.ny": 401, "march.nx": 200, "projector.order": 32, "projector.solver": "mumps"}
PAIR = {"disturbance.b": 2e-4, "nonlinear.harmonics": [4, 4], "nonlinear.waves": [[1, 1, 4e-3]], "grid.ny": 121}
PAIR |= {"march.r_end": 540, "march.nx": 300, "projector.solver": "band"}
if study.quick:
    LINEAR |= {"grid.ny": 61, "grid.y_half": 15, "grid.y_max": 200, "march.r_end": 500, "march.nx": 10}
    PAIR |= {"nonlinear.harmonics": [2, 2], "grid.ny": 31, "march.r_end": 420, "march.nx": 8}
two_ranks("a MUMPS march", "hypersonic", LINEAR)
two_ranks("a nonlinear march", "nonlinear", PAIR, with_limit=True)

for oblique in study.size((0, 1), (0,)):
    share = in_own_process(time_solvers, study.size(801, 61), oblique, study.size(40, 1))["flop share"]
    report(f"the band kernel, {4 + oblique} variables", share, "its useful flop rate to ZGEMM's")

if not study.quick:
    plate = case("plate", "[flow]\nmach = 0.1\ntemperature = 288\n[march]\nr_start = 500\nr_end = 2200\n")
    sweeps = {n: command_line("sweep", plate, "--f", f"1.5e-5:6e-5:{n}", *OUTPUT, ranks=2) for n in (16, 128, 512)}
    memory("a sweep of {} waves", sweeps)
    flags = ["incompressible", "--solver", "band", "--set", "output.field_stride=0", *OUTPUT]
    marches = {nx: command_line("march", *flags, settings={"march.nx": nx}, ranks=2) for nx in (200, 2000, 8000)}
    memory("a march of {} stations", marches)
study.table(rows)
scratch.cleanup()
