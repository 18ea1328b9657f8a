"""N-factors that depend on where a march starts. The values that a warning quotes are held against separate marches."""

import re
from pathlib import Path

import pytest
from support import march, owns, plate, quietly

import owns_hpc
from owns_hpc.case.warnings import warning
from owns_hpc.results.envelope import shifted_transition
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
    assert next(iter(sweep.outcomes.values())).n_error == pytest.approx(other - own, abs=0.02)

    _, other, later = quoted(early.warnings)
    late = march(FIRST_MODE, WAVE, march_r_start=later)
    assert other == pytest.approx(late.n_factor.max(), abs=0.05) and not late.warnings


def test_growth_out_of_a_transients_dip_is_warned_of():
    """Local theory gives this wave next to no growth. The two-way solve has the same dip as the march."""
    flow = {"mach": 12.1, "stagnation_temperature": 300, "unit_reynolds": 1e7, "gas": "helium"}
    sweep = quietly(owns_hpc.run_sweep, {"flow": flow, "march": {"r_end": 330, "tolerance": 0.02}}, f=8.182e-5, b=0)
    own, other, _ = quoted(sweep.warnings)
    assert own > 1 and abs(own - other) > 0.2


def test_an_early_inlet_is_warned_of_though_the_wave_leaves_it_gently():
    case = plate(3, 110, 6e-5, 1.2e-4, 70, 700)
    early = march(case, march_tolerance=0.02, output_measure="mass_flux")
    _, other, later = quoted(early.warnings)
    late = march(case, march_tolerance=0.02, output_measure="mass_flux", march_r_start=later)
    assert other == pytest.approx(late.n_factor.max(), abs=0.1)


def test_parabolised_equations_are_compared_with_themselves():
    settings = WAVE | {"march.method": "pse"}
    _, other, later = quoted(march(FIRST_MODE, settings, march_r_start=120).warnings)
    assert other == pytest.approx(march(FIRST_MODE, settings, march_r_start=later).n_factor.max(), abs=0.05)


def test_a_merge_keeps_the_warnings_of_the_waves_and_of_the_flow(folder):
    keys = ["flow.mach=4.3", "flow.temperature=600", "flow.wall=1970", "march.r_start=400", "march.r_end=700"]
    Path("hot.toml").write_text("\n".join(keys))
    for index in (0, 1):
        owns("sweep", "hot.toml", "--f", "3e-5,3.1e-5", "--b", 1e-4, "--shard", f"{index}/2", "-o", f"{index}.h5")
    said = owns("sweep", "--merge", "0.h5", "1.h5", "-o", "all.h5").stderr
    codes = sorted(text.code for text in owns_hpc.read_study("all.h5").warnings)
    assert codes == ["hot-gas", "inlet-transient"] and all(said.count(f"[{code}]") == 1 for code in codes)


def test_a_transition_point_is_no_more_settled_than_its_inlet_allows(monkeypatch):
    case = {"flow": {"mach": 0.1, "temperature": 288}, "march": {"r_end": 1300}, "output": {"critical_n": 3}}

    def doubting(marcher, sweep, *_):
        key = sweep.transition()["f"], sweep.transition()["b"]
        return {key: sweep.outcomes[key]._replace(warnings=warning("inlet-transient", "it moves."), n_error=0.5)}

    monkeypatch.setattr(transition, "checked_leader", doubting)
    side = quietly(owns_hpc.run_transition, case)["wall"]
    assert side.settled >= shifted_transition(side.sweep, 0.5) - side.transition["x"] > 0
    assert [text.code for text in side.warnings] == ["inlet-transient"]
