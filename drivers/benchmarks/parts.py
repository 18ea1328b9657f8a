"""The parts of a station, timed one by one, and a model of how they add up on many ranks."""

import json
import os
import subprocess
import sys
from collections import Counter
from contextlib import redirect_stdout
from functools import partial
from itertools import product
from time import perf_counter

import numpy as np

from drivers.benchmarks.traffic import network_seconds
from drivers.commands import python_on

RANKS = (1, 2, 4, 8, 16, 32, 64)


def best_times(jobs, rounds):
    """The shortest time of each job. They take turns, so that a busy spell of the machine hits them alike."""
    times = dict.fromkeys(jobs, np.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            for _ in range(3):
                start = perf_counter()
                job()
                times[name] = min(times[name], perf_counter() - start)
    return times


def useful_flops(pattern):
    """Real operations in one LU without pivoting and one solve, counting only entries that are nonzero or fill in."""
    _, row, column = pattern.entries
    rows, upper, products = [set() for _ in range(pattern.size)], [], 0
    for i, j in zip(row.tolist(), column.tolist(), strict=True):
        rows[i].add(j)
    for i, columns in enumerate(rows):
        for k in range(min(columns), i):
            if k in columns:
                columns |= upper[k]
                products += len(upper[k])
        upper.append({j for j in columns if j > i})
        products += len(upper[i]) + len(columns)  # scaling the row, and the two substitutions
    return 8 * products


def time_solvers(ny, oblique, rounds):
    """Seconds for one pole by each solver, and other parts of a station. Run it in a process of its own."""
    from threadpoolctl import threadpool_info

    from owns_hpc import load_case
    from owns_hpc.flow.grid import Grid
    from owns_hpc.linalg.band import BandSolver, usable_kernels
    from owns_hpc.linalg.lapack import LapackSolver
    from owns_hpc.linalg.mumps import MumpsSolver
    from owns_hpc.operators.system import System, Wave
    from owns_hpc.planning.flows import make_scaled_flow

    system = System(make_scaled_flow(load_case("hypersonic")).flow, Wave(0.088, 0.05 * oblique), Grid(ny, 200, 1500))
    pattern, pencil = system.pattern, system.pencil(system.profile(1500), 0.1)
    solvers = {"mumps as it comes": MumpsSolver(pattern, controls={}), "mumps": MumpsSolver(pattern)}
    solvers["lapack"] = LapackSolver(pattern)
    for kernel in usable_kernels():
        os.environ["OWNS_BAND_KERNEL"] = kernel
        solvers[f"band {kernel}"] = solvers["band"] = BandSolver(pattern)
    del os.environ["OWNS_BAND_KERNEL"]

    rhs = pattern.multiply(pencil[0], np.ones(pattern.size, complex))
    shifts, square = 0.3 * np.geomspace(0.1, 30, 8) * np.exp(-0.4j), np.full((600, 600), 1 + 1j)
    jobs = {"zgemm": lambda: square @ square}
    for name, solver in solvers.items():
        some = shifts[: solver.batch]
        jobs[name] = partial(solver.solve_once, pencil, some, rhs, some)
        if name in ("mumps", "band"):
            jobs[f"{name} factorise"] = partial(solver.factorise, pencil, some)
            jobs[f"{name} solve"] = partial(solver.solve, rhs, some)
    times = best_times(jobs, rounds)
    assert not any(solver.fallbacks for solver in solvers.values())
    return {
        "pole": {name: times[name] / solver.batch for name, solver in solvers.items()},
        "batch": {name: solver.batch for name, solver in solvers.items()},
        "times": times,
        "blas": next((pool["architecture"] for pool in threadpool_info() if "architecture" in pool), "its own"),
        "flop share": useful_flops(pattern) * solvers["band"].batch / times["band"] / (8 * 600**3 / times["zgemm"]),
    }


def time_messages(ny):
    """Seconds for an Allreduce of the state, and for a swap of pencils, between two ranks."""
    from mpi4py import MPI

    comm, state, pencils = MPI.COMM_WORLD, np.zeros(4 * ny, complex), np.ones((2, 160 * ny), complex)
    jobs = {
        "allreduce": lambda: comm.Allreduce(MPI.IN_PLACE, state),
        "swap": lambda: comm.Sendrecv(pencils[0], 1 - comm.rank, recvbuf=pencils[1]),
    }
    times = best_times(jobs, 30)
    return times if comm.rank == 0 else None


def solvers_share(*arguments):
    """The share of a transition study that the kernels spend on factorising and solving. Run it in its own process.

    A scan's kernel also orthogonalises its solutions, and that is counted with them.
    """
    from owns_hpc.commands.transition import main
    from owns_hpc.flow import _boxes
    from owns_hpc.linalg import _band, _tiles
    from owns_hpc.studies.envelopes import sides

    seconds = Counter()

    def timed(function, part, *values):
        start = perf_counter()
        result = function(*values)
        seconds[part] += perf_counter() - start
        return result

    for kernel, name in [*product((_band, _boxes, _tiles), ("factorise", "solve")), (_tiles, "krylov")]:
        setattr(kernel, name, partial(timed, getattr(kernel, name), "solvers"))
    sides.study_cases = partial(timed, sides.study_cases, "study")
    with redirect_stdout(sys.stderr):
        main(list(map(str, arguments)))
    return seconds["solvers"] / seconds["study"]


def in_own_process(function, *arguments, ranks=1):
    """A process that has started MPI cannot call mpirun, so the benchmark itself never does."""
    line = [*python_on(ranks), "-m", __spec__.name, function.__name__, *map(str, arguments)]
    return json.loads(subprocess.run(line, check=True, stdout=subprocess.PIPE, stdin=subprocess.DEVNULL).stdout)


def modelled_seconds(ranks, solver, seconds, result, parts, messages, network=None):
    """The whole command's time, from one run on one rank that took `seconds`, and the parts timed alone.

    Without a `network`, all the ranks share one host.
    """
    timing, stations = result.timing, len(result.x) - 1
    batches = -(-result.counts["factorisations"] // (stations * parts["batch"][solver]))
    alone = {name: parts["times"][f"{solver} {name}"] for name in ("factorise", "solve")}
    solving = timing["factorise and solve"]
    substituting = solving * alone["solve"] / sum(alone.values())
    shared = sum(timing[name] for name in ("assembly", "poles", "measure", "placement", "grid choice"))
    shared += solving - substituting
    talking = np.log2(ranks) * messages["allreduce"] + min(batches, ranks - 1) / ranks * messages["swap"]
    talking += network_seconds(network, ranks, batches, result.case.grid.ny) if network else 0
    in_sequence = seconds - shared - substituting
    return in_sequence + shared / ranks + substituting * -(-batches // ranks) / batches + stations * talking


if __name__ == "__main__":
    if answer := globals()[sys.argv[1]](*(int(word) if word.isdecimal() else word for word in sys.argv[2:])):
        print(json.dumps(answer))
