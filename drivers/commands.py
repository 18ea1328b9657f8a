"""Running owns_hpc's commands as a user does, and measuring them from outside."""

import os
import subprocess
import sys
from time import perf_counter
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process


def command_line(name, *arguments, settings=None, ranks=1):
    assignments = [f"--set={key}={'' if value is None else value}" for key, value in (settings or {}).items()]
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, "-m", f"owns_hpc.{name}", *map(str, arguments), *assignments]


def measure(line):
    """Run a command to its end, which must be a success."""
    start = perf_counter()
    process = subprocess.Popen(line, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    errors = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"{' '.join(line)} exited {process.returncode}:\n{errors.decode()}")
    return Cost(perf_counter() - start, usage.ru_maxrss / 1024)
