"""Running owns_hpc's commands as a user does, and measuring them from outside."""

import resource
import subprocess
import sys
from time import perf_counter
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest process


def python_on(ranks):
    return ["mpirun", "-n", str(ranks), sys.executable] if ranks > 1 else [sys.executable]


def command_line(name, *arguments, settings=None, ranks=1):
    assignments = [f"--set={key}={'' if value is None else value}" for key, value in (settings or {}).items()]
    return [*python_on(ranks), "-m", f"owns_hpc.{name}", *map(str, arguments), *assignments]


def installed_release(commit, folder):
    """Install a commit of this clone. Returns what to put before a command line, for that to hide the checkout."""
    if not folder.exists():
        clone = subprocess.check_output(["git", "rev-parse", "--path-format=absolute", "--git-common-dir"], text=True)
        flags = ["-q", "--no-deps", "--no-build-isolation", "--target", folder]
        subprocess.run(
            [sys.executable, "-m", "pip", "install", *flags, f"git+file://{clone.strip()}@{commit}"], check=True
        )
    return ["env", "-C", str(folder)]


def measure(line):
    """Run a command to its end, which must be a success."""
    # A child's peak memory starts from its parent's, so a small process stands in between.
    between = subprocess.run(
        [sys.executable, "-S", __file__, *line], stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    if between.returncode:
        raise RuntimeError(f"{' '.join(line)} exited {between.returncode}:\n{between.stderr}")
    return Cost(*map(float, between.stdout.split()))


if __name__ == "__main__":
    start = perf_counter()
    status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
    print(perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
    sys.exit(status)
