"""Installs outside the checkout, where there is no PETSc."""

import shutil
import site
import sys
from pathlib import Path

import pytest
from support import ROOT, call

from owns_hpc import read_result

INSTALLED = {"PYTHONPATH": "site:others"}
IN_TURN = """
import sys
from owns_hpc.__main__ import main
for line in sys.argv[1:]:
    sys.argv = ["owns", *line.split()]
    assert main() == 0, line
"""


def install(folder, **environment):
    source = folder / "source"
    shutil.copytree(ROOT / "owns_hpc", source / "owns_hpc", ignore=shutil.ignore_patterns("*.so", "__pycache__"))
    for name in ("setup.cfg", "setup.py", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    call([sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", source], env=environment)
    call([sys.executable, "-m", "pip", "install", "--no-deps", "--target", "site", *folder.glob("*.whl")])
    shutil.rmtree(source)
    packages = {path.name: path for home in site.getsitepackages()[::-1] for path in Path(home).glob("*")}
    (folder / "others").mkdir()
    for name, path in packages.items():
        if not name.startswith(("petsc4py", "slepc4py")):
            (folder / "others" / name).symlink_to(path)


def installed(*arguments, ranks=1, status=0):
    # -S leaves out the .pth files, which lead to the checkout and to PETSc.
    line = [*["mpirun", "-n", str(ranks)] * (ranks > 1), sys.executable, "-S", "-m", "owns_hpc", *arguments]
    return call(line, status, env=INSTALLED)


@pytest.mark.parametrize(("compiler", "solver"), [("gcc", "band"), ("false", "lapack")])
def test_a_wheel_runs(folder, compiler, solver):
    install(folder, CC=compiler, CFLAGS="-O0")
    for ranks in (1, 2):
        notice = installed("march", "case.toml", "--overwrite", ranks=ranks).stderr
        assert notice.count("runs on") == notice.count(f"runs on {solver}") == 1
        assert read_result("case.result.h5").solver == solver
    assert "--solver band" in installed("march", "case.toml", "--solver", "mumps", "-o", "new.h5", status=2).stderr
    if solver == "band":
        run_every_other_command(folder)


def run_every_other_command(folder):
    lines = {
        "wing.toml": "prepare --example wing",
        "sweep.h5": "sweep case.toml --f 8e-5,9e-5",
        "transition.h5": "transition case.toml --method lst",
        "neutral.h5": "neutral case.toml --f 8e-5,1e-4,1.2e-4",
        "receptivity.h5": "receptivity case.toml",
        "optimal.h5": "optimal case.toml",
        "spectrum.h5": "spectrum case.toml --at 560 --set grid.ny=21",
        "picture.png": "plot transition.h5",
        "curves.csv": "export case.result.h5",
        "planes.h5": "march planes --method lst --set march.nx=1 --set march.r_end= --set march.tolerance=0.1",
    }
    # Starting Python costs more than these commands do, so one process runs them all.
    arguments = [f"{line} -o {output}" for output, line in lines.items()]
    call([sys.executable, "-S", "-c", IN_TURN, *arguments], env=INSTALLED)
    for output, line in lines.items():
        assert (folder / output).stat().st_size > 200, line
    assert "band" in installed("doctor").stdout
