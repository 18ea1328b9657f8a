"""N-factors that depend on where a march starts. The values that a warning quotes are held against separate marches."""

import re

import pytest
from support import march, quietly

import owns_hpc
from owns_hpc.case.warnings import warning
from owns_hpc.studies.envelopes import transition

FLOW = {"mach": 4.3, "stagnation_temperature": 300, "unit_reynolds": 1e7, "wall": 210}
FIRST_MODE = {"flow": FLOW, "march": {"r_end": 700, "tolerance": 0.02}}
WAVE = {"disturbance.frequency": 23110, "disturbance.wavelength": 0.0108}


def quoted(warnings):
    """The wave's own N, the other one, and the other inlet."""
    (text,) = [text for text in warnings if text.code == "inlet-transient"]
    return map(float, re.search(r"it is (\S+), but (\S+) from R_delta = (\d+)", text).groups())


def test_a_march_and_a_sweep_each_name_the_inlet_that_gives_the_others_n():
    sweep = quietly(owns_hpc.run_sweep, FIRST_MODE | {"march": {"r_end": 700}}, hertz=23110, wavelength=0.0108)
    own, other, earlier = quoted(sweep.warnings)
    early = march(FIRST_MODE, WAVE, march_r_start=earlier)
    assert (own, other) == pytest.approx((sweep.n_factor.max(), early.n_factor.max()), abs=0.05) and other > own + 0.5

    _, other, later = quoted(early.warnings)
    late = march(FIRST_MODE, WAVE, march_r_start=later)
    assert other == pytest.approx(late.n_factor.max(), abs=0.05) and not late.warnings


def test_growth_out_of_a_transients_dip_is_warned_of():
    """Local theory gives this wave next to no growth. The two-way solve has the same dip as the march."""
    flow = {"mach": 12.1, "stagnation_temperature": 300, "unit_reynolds": 1e7, "gas": "helium"}
    sweep = quietly(owns_hpc.run_sweep, {"flow": flow, "march": {"r_end": 330, "tolerance": 0.02}}, f=8.182e-5, b=0)
    own, other, _ = quoted(sweep.warnings)
    assert own > 1 and abs(own - other) > 0.2


def test_a_transition_point_is_no_more_settled_than_its_inlet_allows(monkeypatch):
    flow = {"mach": 0.1, "temperature": 288}
    case = {"flow": flow, "march": {"r_end": 1400, "method": "lst"}, "output": {"critical_n": 3}}
    plain = quietly(owns_hpc.run_transition, case)["wall"]
    monkeypatch.setattr(transition, "check_inlet", lambda *_: (0.5, [warning("inlet-transient", "it moves.")]))
    doubted = quietly(owns_hpc.run_transition, case)["wall"]
    later = quietly(owns_hpc.run_transition, case, {"output.critical_n": 3.5})["wall"]
    assert doubted.settled > later.transition["x"] - plain.transition["x"] > 3 * plain.settled
    assert [text.code for text in doubted.warnings] == ["inlet-transient"] and not plain.warnings
