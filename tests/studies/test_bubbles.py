import csv
from pathlib import Path
from unittest.mock import Mock

import h5py
import numpy as np
import pytest
from support import SECTION, gap, march, owns, quietly

import owns_hpc
from owns_hpc.case.families import critical_n
from owns_hpc.case.settings import STORED_FLOW, changed, data_of
from owns_hpc.commands.reports.transition import summarise
from owns_hpc.figures.pictures import draw
from owns_hpc.flow.coupling.closure import DISPLACEMENT, MOMENTUM, SPEED
from owns_hpc.flow.coupling.section import SIDES
from owns_hpc.flow.surface import section_of, surface_of
from owns_hpc.planning.backflow import absolute_instability
from owns_hpc.planning.bubbles import onset as onsets
from owns_hpc.planning.bubbles.references import own_transition
from owns_hpc.planning.bubbles.section import Criterion, coupled_flow, with_pressures
from owns_hpc.planning.flows import with_base_flow, with_bubble
from owns_hpc.studies.envelopes.bubbles import with_onset_doubt
from owns_hpc.studies.envelopes.coordinates import operating_points
from owns_hpc.studies.envelopes.sides import StreamFlags, case_of

LST = {"march.method": "lst"}
MACKS_N = 11.04  # by Mack's (1977) correlation, -8.43 - 2.4 ln(0.03%)


def upper(source, overrides=None, **keywords):
    return quietly(owns_hpc.run_transition, source, LST | (overrides or {}), side="upper", **keywords)


def codes(result):
    return [text.code for text in result.warnings]


@pytest.fixture(scope="module")
def bubble():
    return upper("naca6418", alpha=2, mach=0.1, reynolds=2e5, turbulence=0.03)


def test_a_section_turns_in_its_bubble_and_the_file_says_so(bubble, tmp_path):
    side = bubble["upper"]
    assert side.verdict == "n-factor" and not side.warnings and 0.03 < side.reversal < 0.1
    assert side.separation["x_over_c"] + 0.1 < side.x_over_c < side.reattachment["x_over_c"] < 1
    assert np.interp(side.x_over_c, side.sweep.x_over_c, side.sweep.envelope()) == pytest.approx(MACKS_N, abs=0.01)
    assert "reattachment at" in summarise(bubble) and "11.04, by Mack's" in summarise(bubble)
    bubble.save(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        assert dict(file["section"].attrs) == {"incidence": 2, "cl": bubble.cl, "cd": bubble.cd}
        assert file["upper"].attrs["reattachment_x_over_c"] == side.reattachment["x_over_c"]
    assert summarise(owns_hpc.read_study(tmp_path / "a.h5")) == summarise(bubble)
    assert "reattachment" in draw([tmp_path / "a.h5"], None).axes[2].get_legend_handles_labels()[1]


def test_no_wave_is_lost_in_the_bubble_and_the_envelope_is_that_of_the_orr_sommerfeld_equation(bubble):
    """Long waves grow there by half their wavenumber. The quick envelope shares no code with the tracker."""
    sweep = bubble["upper"].sweep
    assert np.isfinite(sweep.n_factor).all()
    stored = data_of(sweep.case)[STORED_FLOW]
    quick = np.interp(sweep.x_metres, stored["x"] * stored["unit"], stored["quick_envelope"])
    np.testing.assert_allclose(sweep.envelope()[quick < 12], quick[quick < 12], atol=0.3)


def test_pressures_alone_give_the_bubble_that_they_hold(bubble, folder):
    """At a higher critical N than made them, they recover too soon, which is said."""
    table = np.column_stack([bubble.section[name] for name in ("x_over_c", "y_over_c", "cp")])
    np.savetxt("cp.csv", table, header="x y cp", comments="")
    side = upper("cp.csv", {"output.critical_n": 13}, mach=0.1, reynolds=2e5)["upper"]
    assert side.verdict == "n-factor" and codes(side) == ["early-recovery"]
    at_eleven = np.interp(MACKS_N, side.sweep.envelope(), side.sweep.x_over_c)
    assert at_eleven == pytest.approx(bubble["upper"].x_over_c, abs=0.02)


def bubble_of(path, reynolds):
    """Where the layer under a table's pressures separates and reattaches, as distances along it."""
    case = with_base_flow(case_of(path, {}, StreamFlags(0.1, reynolds)), whole=True)
    stored = data_of(with_bubble(case))[STORED_FLOW]
    assert "reason" not in stored
    return float(stored["separation"]), float(stored["reattachment"])


def test_a_long_plateau_gives_the_bubble_of_the_coupled_flow_that_made_it(folder):
    point = operating_points("naca2409", {}, StreamFlags(0.1, 6e4), 4, None, "upper")[0]
    flow = coupled_flow(point.case, point.nodes, 4, None, dict.fromkeys(SIDES, Criterion(11)))
    nodes, s = flow.side(1)
    np.savetxt("plateau.csv", np.column_stack([s, flow.wall[SPEED, nodes]]), header="s u_ratio")
    separated = s[flow.friction[nodes] < 0][[0, -1]]
    assert np.diff(separated) > 0.25
    np.testing.assert_allclose(bubble_of("plateau.csv", 6e4), separated, atol=0.04)
    # With the layer's own columns, as in a panel code's dump, its transition is known, though H peaks well ahead of it.
    own = changed(with_pressures(point.case, flow), {"flow.side": "upper"})
    onset = flow.onsets[1] - flow.stagnation
    assert own_transition(surface_of(own, section_of(own))) == pytest.approx(onset, abs=np.diff(s).max())
    assert s[(flow.wall[DISPLACEMENT] / flow.wall[MOMENTUM])[nodes].argmax()] < onset - 2 * np.diff(s).max()


def test_a_bubble_that_closes_while_laminar_does_not_end_the_layer(folder):
    s = np.linspace(0, 1, 300) ** 2
    smooth = 1.5 * np.tanh(s / 0.006) * (1 - 0.3 * s**2)
    np.savetxt("smooth.csv", np.column_stack([s, smooth]), header="s u_ratio")
    spike = 1 + 0.12 * np.exp(-(((s - 0.016) / 0.005) ** 2)) - 0.03 * np.exp(-(((s - 0.028) / 0.008) ** 2))
    np.savetxt("wavy.csv", np.column_stack([s, smooth * spike]), header="s u_ratio")
    direct = with_base_flow(case_of("wavy.csv", {}, StreamFlags(0.1, 1e5)), whole=True)
    assert 0 < data_of(direct)[STORED_FLOW]["separation"] < 0.03
    np.testing.assert_allclose(bubble_of("wavy.csv", 1e5), bubble_of("smooth.csv", 1e5), atol=0.02)


def test_the_march_follows_the_two_way_solve_through_reversed_flow(bubble):
    side = bubble["upper"]
    start, end = np.interp([6, 10], side.sweep.envelope(), side.sweep.x_metres)
    hertz = float(side.sweep.hertz[side.sweep.f == side.transition["f"]][0])
    wave = {"disturbance.frequency": hertz, "march.from_metres": start, "march.to_metres": end, "grid.ny": 45}
    # Steps as fine as these let the bubble's upstream waves grow, unless the filter removes them.
    one_way = march(side.sweep.case, wave, march_method="owns-s", march_nx=500)
    two_way = march(side.sweep.case, wave, march_method="lhns", march_nx=60, projector_solver="mumps")
    assert "reversed-flow" in codes(one_way) and gap(two_way, one_way) < 0.03


def test_nothing_jumps_as_transition_moves_into_a_bubble():
    def side(level):
        return upper(SECTION, {"output.critical_n": level}, mach=0.1, reynolds=1e5)["upper"]

    attached, separated = side(0.3), side(9)
    assert not attached.carried and separated.carried and not separated.warnings
    assert attached.x_over_c < separated.separation["x_over_c"] < separated.x_over_c
    # The two layers have one envelope for as long as they are the same.
    x = np.linspace(attached.x_over_c, separated.separation["x_over_c"] - 0.05, 9)
    first, second = (np.interp(x, own.sweep.x_over_c, own.sweep.envelope()) for own in (attached, separated))
    np.testing.assert_allclose(first, second, atol=0.15)


def test_a_sonic_edge_is_not_carried_on(folder):
    s = np.linspace(0, 1, 80)
    np.savetxt("shock.csv", np.column_stack([s, 1 - 0.15 * (1 + np.tanh((s - 0.5) / 0.03))]), header="s u_ratio")
    side = quietly(owns_hpc.run_transition, "shock.csv", LST, mach=1.2, reynolds=5e4)["wall"]
    assert side.verdict == "separation" and "shock" in side.reason and side.transition == side.separation


def test_a_polar_goes_on_past_a_point_that_fails(folder):
    stream = ["--mach", 0.28, "--reynolds", 3e6, "--side", "upper", "--method", "lst"]
    done = owns("transition", "naca0012", "--alpha", "-25,1", *stream, ranks=2, status=3)
    assert "alpha = -25: the flow is supercritical" in done.stderr and "pressures from CFD" in done.stderr
    failed, good = csv.DictReader(Path("polar.csv").read_text().splitlines())
    assert (failed["upper_verdict"], good["upper_verdict"], good["file"]) == (
        "",
        "n-factor",
        "naca0012_a1.transition.h5",
    )
    assert float(good["cl"]) == pytest.approx(2 * np.pi * np.radians(1), rel=0.15)
    assert len(draw([Path("polar.h5")], None).axes) == 3 and not list(Path().glob("*.parts"))


@pytest.mark.parametrize(
    ("source", "keywords", "message"),
    [
        ("naca2412", {}, "give its incidence"),
        ("shape.dat", {}, "give its incidence"),
        ("naca63-415", {"alpha": 2}, "Give a file of its coordinates"),
        ("slip.dat", {"alpha": 2}, r"point \(0.5, 0.5\) .* far off"),
        (SECTION, {"alpha": 2}, "brings its own pressures"),
        ("naca2412", {"alpha": 2, "cl": 0.5}, "Give one of them"),
        ("naca2412", {"alpha": 90}, "in degrees"),
        ("naca2412", {"alpha": 2, "mach": 0.8}, "supercritical"),
        ("naca2412", {"alpha": 2, "turbulence": 3e-4}, "0.03% is written 0.03"),
        ("naca2412", {"alpha": 2, "gas": "water"}, "incompressible"),
    ],
)
def test_what_is_missing_or_wrong_is_named(source, keywords, message, folder):
    angle = np.linspace(0, 2 * np.pi, 61)
    x = (1 + np.cos(angle)) / 2
    points = np.column_stack([x, 0.1 * np.sin(angle) * (1 - x)]).round(6)
    np.savetxt("shape.dat", points, header="a section", comments="")
    points[15, 1] *= 10
    np.savetxt("slip.dat", points, header="a section", comments="")
    with pytest.raises(owns_hpc.InputError, match=message):
        owns_hpc.run_transition(source, **{"mach": 0.1, "reynolds": 1e6} | keywords)


def test_turbulence_sets_the_critical_n_of_the_waves_that_it_starts():
    quiet = owns_hpc.load_case("wing", {"output.turbulence": 0.07, "output.critical_n_crossflow": 6})
    assert critical_n(quiet, "ts") == pytest.approx(9, abs=0.01)
    assert critical_n(quiet, "stationary") == 6 and critical_n(quiet, "travelling") == 100
    assert critical_n(changed(quiet, {"output.turbulence": 0.5}), "travelling") == 6


def test_water_is_air_at_mach_0_with_its_own_hertz():
    case = {"disturbance": {"f": 86e-6}, "march": {"r_start": 500, "r_end": 550, "method": "lst"}}
    water = march(case | {"flow": {"gas": "water", "temperature": 293.15, "unit_reynolds": 5e6}})
    air = march(case | {"flow": {"mach": 0, "temperature": 293.15}})
    np.testing.assert_allclose(water.alpha, air.alpha, rtol=1e-9)
    assert water.velocity == pytest.approx(5e6 * 1.004e-6, rel=0.003)  # the handbooks' viscosity at 20 C


def test_strong_reversed_flow_is_warned_of():
    x = np.linspace(0, 1, 5)
    assert not absolute_instability(x, 0.1 * x, str)
    assert "from 0.75" in absolute_instability(x, 0.2 * x, lambda place: f"{place:.2f}")[0]


def searched(monkeypatch, answer):
    """The search on a made-up flow whose transition point is `answer` of its onset, and its last try."""
    x, s = np.linspace(0.01, 1, 500), np.linspace(0, 1, 21)
    monkeypatch.setattr(onsets, "march_interactive", lambda _, own, *rest, **more: Mock(layer=Mock(x=x, own=own)))
    monkeypatch.setattr(onsets, "quick_envelope", lambda layer, *_: 9 + 1000 * (x - answer(layer.own.onset)))
    search, onset = onsets.OnsetSearch(9, on_panels=False), 0.47
    while not search.settled:
        last, onset = onset, search.next_onset(Mock(velocity=Mock(table={"s": s})), Mock(onset=onset))
    return search, last


@pytest.mark.parametrize("following", [0.1, 0.85])
def test_the_search_for_an_onset_knows_how_far_it_stops_short(monkeypatch, following):
    search, last = searched(monkeypatch, lambda onset: 0.5 + following * (onset - 0.5))
    assert search.doubt == pytest.approx(following * (0.5 - last)) and (search.doubt > 0.01) == (following > 0.5)


def test_a_jump_in_the_answer_is_doubted_and_warned_of(monkeypatch, bubble):
    search, _ = searched(monkeypatch, lambda onset: 0.51 if onset < 0.5 else 0.485)
    assert 0.01 < search.doubt < 0.025
    side = with_onset_doubt(bubble["upper"], search.doubt)
    assert codes(side) == ["unsettled-onset"]
    assert (side.settled - bubble["upper"].settled) * side.sweep.scales.length == pytest.approx(search.doubt)
