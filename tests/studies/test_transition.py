import csv
import os
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import SECTION, march, owns, quietly, stopping_after

import owns_hpc
from owns_hpc.figures.pictures import draw
from owns_hpc.results.envelope import critical_crossing

PLATE = {"flow": {"mach": 0.1, "temperature": 288}, "march": {"r_end": 1900}}
STREAM = ["--mach", 0.1, "--reynolds", 3e6]


def test_a_plate_turns_turbulent_at_the_accepted_reynolds_number():
    """Re_x = 3.2 million is the usual figure for N = 9 on Blasius's layer. It was not checked against a source."""
    wall = quietly(owns_hpc.run_transition, PLATE)["wall"]
    assert wall.verdict == "n-factor" and not wall.warnings
    for sweep in (wall.sweep, wall.lst):
        assert sweep.transition()["r_delta"] ** 2 == pytest.approx(3.2e6, rel=0.03)


def test_a_sweep_does_not_depend_on_the_inlet():
    ends = [
        quietly(owns_hpc.run_sweep, PLATE, {"march.r_start": inlet, "march.r_end": 2200}, f=[2.9e-5]).n_factor
        for inlet in (None, 300, 1000)
    ]
    assert all(np.isfinite(curve).all() for curve in ends)
    np.testing.assert_allclose([curve.max() for curve in ends], 8.54, atol=0.03)  # a regression value


def test_an_early_inlet_does_not_move_transition_on_a_section():
    flow = {"kind": "edge", "table": str(SECTION), "mach": 0.1, "temperature": 288, "unit_reynolds": 3e6}
    unaided, early = (
        quietly(owns_hpc.run_transition, {"flow": flow}, {"march.r_start": inlet}, side="upper")["upper"]
        for inlet in (None, 100)
    )
    assert early.verdict == "n-factor" and early.x_over_c == pytest.approx(unaided.x_over_c, abs=0.005)


def test_a_section_from_one_command(folder):
    shutil.copy(SECTION, "wing.csv")
    done = owns("transition", "wing.csv", *STREAM, ranks=2)
    assert not done.stderr and len(done.stdout.splitlines()) < 10 and "N is by max|u|" in done.stdout
    study = owns_hpc.read_study("wing.transition.h5")
    with h5py.File("wing.transition.h5") as file:
        for name, side in study.sides.items():
            group = file[name]
            assert group.attrs["verdict"] == "n-factor" and f"x/c = {side.x_over_c:.3f}" in done.stdout
            assert np.interp(9, np.maximum.accumulate(group["envelope"]), group["x_over_c"]) == pytest.approx(
                group.attrs["transition_x_over_c"], abs=1e-3
            )
            assert side.x_over_c == pytest.approx(side.lst.transition()["x_over_c"], abs=0.01)
            assert side.x_over_c < group.attrs["separation_x_over_c"]

    # The leading wave, marched alone with a single march's own grid and stations.
    upper, sweep = study["upper"].transition, study["upper"].sweep
    leader = sweep.f == upper["f"]
    alone = march(study.case, disturbance_frequency=float(sweep.hertz[leader][0]), march_r_start=500)
    in_study = np.interp(0.37, sweep.x_over_c, sweep.n_factor[leader][0])
    assert np.interp(0.37, alone.x_over_c, alone.n_factor) == pytest.approx(in_study, abs=0.05)
    assert np.interp(0.37, alone.x_over_c, alone.x_metres) > 0.39  # arc length, from the attachment point

    assert len(draw([Path("wing.transition.h5")], None).axes) >= 4
    owns("export", "wing.transition.h5", "-o", "curves.csv")
    assert {row["side"] for row in csv.DictReader(Path("curves.csv").read_text().splitlines())} == {"upper", "lower"}


def test_the_end_of_the_data_may_come_first():
    short = quietly(owns_hpc.run_transition, PLATE, {"march.r_end": 500, "march.method": "lst"})["wall"]
    assert (short.verdict, short.transition) == ("laminar", {})


def test_crossflow_comes_first_on_a_swept_wing_unless_its_critical_n_is_raised():
    side = quietly(owns_hpc.run_transition, "wing", {"march.method": "lst", "march.r_end": 700}, side="upper")["upper"]
    assert critical_crossing(side.sweep)[1] in ("stationary", "travelling")
    assert side.sweep.envelope("travelling").max() > side.sweep.envelope("stationary").max() > 3
    assert side.attachment_reynolds > 245 and "attachment line" in side.warnings[0]
    side.sweep.case = owns_hpc.load_case("wing", {"output.critical_n_crossflow": 50})
    assert not side.sweep.transition()


def test_a_polar_stops_and_goes_on(folder):
    for name in ("a2.csv", "a3.csv"):
        shutil.copy(SECTION, name)
    arguments = ["a2.csv", "a3.csv", "--mach", 0.1, "--reynolds", 1e6, "--side", "upper", "--critical-n", 3]
    arguments += ["--method", "lst"]
    stop = stopping_after(16)
    assert "--restart" in owns("transition", *arguments, before=stop, status=75).stdout
    owns("transition", *arguments, "--restart", ranks=2)
    first, second = csv.DictReader(Path("polar.csv").read_text().splitlines())
    resumed, undisturbed = (owns_hpc.read_study(f"{name}.transition.h5")["upper"].x_over_c for name in ("a2", "a3"))
    assert resumed == pytest.approx(undisturbed, abs=1e-9) and repr(resumed) in first.values() and first != second
    assert "polar.png" in os.listdir() and not list(Path().glob("*.parts"))


def test_a_table_needs_its_stream(folder):
    assert "needs --reynolds" in owns("transition", SECTION, "--mach", 0.1, "-o", "a.h5", ranks=2, status=2).stderr
