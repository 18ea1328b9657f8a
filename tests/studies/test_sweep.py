import os
import signal
import subprocess
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from support import command_line, march, owns, quietly

from owns_hpc import run_sweep
from owns_hpc.figures.pictures import draw
from owns_hpc.results.outcomes import ordered_outcomes
from owns_hpc.results.sweep import read_sweep

SWEEP = ["case.toml", "--solver", "band"]


def statuses(path):
    return [outcome.status for outcome in ordered_outcomes(read_sweep(Path(path)))]


@cache
def n_factor_alone(f, b):
    return march(disturbance_f=f, disturbance_b=b).n_factor


@pytest.mark.parametrize(
    ("ranks", "group", "environment"),
    [(2, 1, {}), (5, 2, {}), (2, 1, {"OMPI_MCA_osc": "^sm,rdma,ucx,pt2pt"})],
    ids=["singly", "in uneven groups", "without one-sided MPI"],
)
def test_each_curve_is_its_own_march_and_the_envelope_is_their_maximum(folder, ranks, group, environment):
    lists = ["--f", "7e-5:1.1e-4:3", "--b", "0,1e-4", "--critical-n", 0.3, "--ranks-per-case", group]
    assert owns("sweep", *SWEEP, *lists, ranks=ranks, env=environment).stdout.count(": complete") == 6
    with xarray.open_dataset("case.sweep.h5", engine="h5netcdf") as sweep:
        alone = np.array([n_factor_alone(float(f), float(b)) for f, b in zip(sweep.f, sweep.b, strict=True)])
        assert sweep.n_factor.dims == ("wave", "x")
        np.testing.assert_allclose(sweep.n_factor, alone, atol=1e-9)
        np.testing.assert_allclose(sweep.envelope, alone.max(axis=0), atol=1e-9)
        np.testing.assert_array_equal(sweep.envelope_f[1:], sweep.f.values[alone.argmax(axis=0)][1:])
        assert np.interp(sweep.transition_x, sweep.x, sweep.envelope) == pytest.approx(0.3)
    assert len(draw([Path("case.sweep.h5")], None).axes) == 3
    assert sorted(os.listdir()) == ["case.sweep.h5", "case.toml"]


def test_a_failure_is_recorded_and_a_stable_wave_is_not_one(folder):
    done = owns("sweep", *SWEEP, "--f", "0,86e-6,5e-4", ranks=2, status=3)
    assert "envelope is incomplete" in done.stderr and "no direction" in done.stderr
    assert statuses("case.sweep.h5") == ["failed", "complete", "stable"]


def test_hertz_and_wavelengths_in_pairs(folder):
    owns("sweep", *SWEEP, "--hertz", "4000,5000", "--wavelength", "0.02,0.04", "--pairs")
    with h5py.File("case.sweep.h5") as sweep:
        np.testing.assert_allclose([sweep["hertz"], sweep["wavelength"]], [[4000, 5000], [0.02, 0.04]])


def test_the_unstable_band_is_found_unaided(folder):
    owns("sweep", *SWEEP, "--method", "lst", "--set", "march.nx=5")
    found = statuses("case.sweep.h5")
    assert found[0] == found[-1] == "stable" and found.count("complete") >= 8


def test_by_default_each_wave_has_its_own_start_and_gains_what_a_march_from_far_upstream_does(folder):
    """With no march.nx, grid or inlet, a sweep shares its grids and freezes its filters, which a march does not."""
    Path("plate.toml").write_text("[flow]\nmach = 0.3\ntemperature = 288\n[march]\nr_end = 800\n")
    owns("sweep", "plate.toml", "--f", "9e-5,1.1e-4")
    sweep = read_sweep(Path("plate.sweep.h5"))
    for f, curve in zip(sweep.f, sweep.n_factor, strict=True):
        alone = march("plate.toml", disturbance_f=f, march_r_start=300)
        assert alone.n_factor.max() > 1
        np.testing.assert_allclose(np.interp(alone.r_delta, sweep.r_delta, curve), alone.n_factor, atol=0.03)


@pytest.mark.parametrize("flag", ["--b", "--m"])
def test_the_unstable_wavenumbers_are_found_unaided(folder, flag):
    """The band runs from nearly plane waves, which grow most here, to oblique ones that hardly grow."""
    local = ["case.toml", "--f", 86e-6, "--method", "lst", "--set=march.nx=", "--set=march.tolerance=0.02"]
    if flag == "--m":
        Path("tube.txt").write_text("x y u_ratio\n" + "".join(f"{x} 0.03 1\n" for x in np.linspace(0, 0.14, 20)))
        local += [f"--set=flow.{key}" for key in ("kind=edge", "table=tube.txt", "axisymmetric=true")]
    owns("sweep", *local, flag, "auto", "-o", "band.h5")
    band = read_sweep(Path("band.h5"))
    plane = quietly(run_sweep, band.case, f=band.f[0], b=0).envelope().max()
    gains = np.nanmax(band.n_factor, axis=1)
    assert len(gains) > 10 and gains[-1] < 0.05 * plane and gains.max() == pytest.approx(plane, rel=0.02)
    assert flag == "--b" or (band.m == np.round(band.m)).all()


def test_shards_merge_and_a_missing_one_is_named(folder):
    for shard in (0, 2):
        owns("sweep", *SWEEP, "--f", "7e-5:1e-4:4", "--shard", f"{shard}/3")
    merge = ["-o", "all.h5", "--overwrite", "--merge", "case.shard-0.h5", "case.shard-2.h5"]
    stderr = owns("sweep", *merge, status=3).stderr
    assert "shard 1 of 3 is missing" in stderr and "f = 8e-05" in stderr
    owns("sweep", *SWEEP, "--f", "7e-5:1e-4:4", "--shard", "1/3")
    owns("sweep", *merge, "case.shard-1.h5")
    assert statuses("all.h5") == ["complete"] * 4
    owns("export", "all.h5", "-o", "all.csv")
    assert np.loadtxt("all.csv", delimiter=",", skiprows=1).shape == (16, 9)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGUSR1, 75), (signal.SIGKILL, -9)])
def test_a_restart_repeats_no_finished_case(folder, number, status):
    arguments = [*SWEEP, "--f", "7e-5:1e-4:8", "--set", "march.nx=60", "--restart"]
    with subprocess.Popen(
        command_line("sweep", *arguments), env=os.environ, stdout=subprocess.PIPE, text=True
    ) as first:
        seen = next(line for line in first.stdout if "complete" in line)
        first.send_signal(number)
        seen += first.stdout.read()
    assert first.returncode == status
    assert "flow.mach is 0.3 there" in owns("sweep", *arguments, "--set", "flow.mach=0.4", status=2).stderr
    seen += owns("sweep", *arguments, ranks=2).stdout
    finished = [line for line in seen.splitlines() if ": complete" in line]
    assert len(finished) == len(set(finished)) == 8
    curves = [outcome.n_factor for outcome in ordered_outcomes(read_sweep(Path("case.sweep.h5")))]
    np.testing.assert_allclose(curves[1], march(disturbance_f=7e-5 + 3e-5 / 7, march_nx=60).n_factor, atol=1e-9)


def test_too_large_a_sweep_is_refused(folder):
    assert "the limit is 100000" in owns("sweep", *SWEEP, "--f", "1e-5:1e-4:400", "--b", "0:1e-4:400", status=2).stderr
