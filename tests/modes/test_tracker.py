"""Finding and naming modes, where the continuous spectrum and the body's shape have hidden them."""

import numpy as np
import pytest
from mpi4py import MPI
from support import flow_of, march, plate, quietly

import owns_hpc
from owns_hpc.case.families import family_name
from owns_hpc.case.scales import Scales
from owns_hpc.linalg.eigen import Mode
from owns_hpc.modes.branch import ModeBranch
from owns_hpc.modes.continuation import Eigenpair, Track
from owns_hpc.modes.local import LocalProblem
from owns_hpc.modes.tracker import ModeTracker
from owns_hpc.operators.system import System, Wave
from owns_hpc.planning.flows import make_scaled_flow
from owns_hpc.planning.reference_mode import reference_mode
from owns_hpc.planning.resolution import search_grid
from owns_hpc.results.envelope import critical_crossing
from owns_hpc.results.outcomes import Outcome
from owns_hpc.results.sweep import Sweep
from owns_hpc.studies.envelopes.curves import family_shares, local_growth


def cone(mach, half_angle, length, **flow):
    stream = {"kind": "cone", "half_angle": half_angle, "mach": mach, "unit_reynolds": 1e7} | flow
    return {"flow": stream, "march": {"to_metres": length}}


def test_a_sweep_round_a_cone_loses_no_wave_and_agrees_with_single_marches():
    case, local = cone(5, 5, 0.3, temperature=60, wall=300), {"march.method": "lst"}
    gains = np.nanmax(quietly(owns_hpc.run_sweep, case, local, hertz=30e3, m=[6, 8, 10, 12]).n_factor, axis=1)
    alone = march(case, local, disturbance_frequency=30e3, disturbance_m=10, march_from_metres=0.015, march_nx=60)
    assert gains.min() > 1 and (np.diff(gains, 2) < 0).all()  # a lost wave would leave a dent
    assert gains[2] == pytest.approx(alone.n_factor.max(), abs=0.03)


def test_sound_that_seems_to_grow_is_not_a_mode():
    """On a real grid this wave has two more 'unstable' eigenvalues, on which no march can start."""
    case = cone(3.5, 5, 0.38, stagnation_temperature=319, unit_reynolds=2.74e7)
    sweep = quietly(owns_hpc.run_sweep, case, hertz=60.59e3, m=19)
    assert sweep.status == "complete" and sweep.trusted.all() and not sweep.warnings
    assert np.nanmax(sweep.n_factor) == pytest.approx(9.39, abs=0.05)  # a regression value, from a single march
    assert family_name(sweep.family[0], sweep.edge_mach) == "first mode"


def test_a_weak_first_mode_is_not_called_macks():
    case = cone(6, 7, 0.5, stagnation_temperature=430, wall=300)
    found = quietly(owns_hpc.run_neutral, case, f=[6e-5, 1.5e-4])
    names = [set(found.neutral_family[found.neutral_f == f]) for f in (6e-5, 1.5e-4)]
    assert names == [{"ts"}, {"mack"}] and found.neutral_r_delta.min() > 500


def test_a_mode_is_right_at_the_onset_of_radiation():
    """The eigenvalue is from a separate code, which tilted y into the complex plane above the layer."""
    case = plate(6, 300, 1.2e-4, 0, 2300, 2320, wall=180)
    assert abs(march(case, march_method="lst", march_nx=3).alpha[0] - (0.337057 - 0.000950j)) < 3e-6


def test_the_sponge_of_a_march_does_not_echo_at_the_onset_of_radiation():
    case = owns_hpc.load_case(plate(6, 300, 1.2e-4, 0, 2230, 2400, wall=180))
    scaled = make_scaled_flow(case)
    wave, (start, end) = scaled.wave(case), scaled.domain(case)
    search = System(scaled.flow, wave, search_grid(scaled.flow, wave, start, end))
    reference = reference_mode(search, start, end, None, MPI.COMM_SELF, True)
    assert reference.search.sponge
    for x, alpha in zip(reference.track.x, reference.track.alphas, strict=True):
        problem = LocalProblem(reference.search, x)
        assert problem.refine(reference.track.guess(problem)).alpha.imag == pytest.approx(alpha.imag, rel=0.08)


def test_a_travelling_crossflow_wave_near_the_nose_is_not_tollmien_schlichting():
    """Without sweep nothing grows there. Those of high frequency lie less than 70 degrees from the stream."""
    local = {"march.method": "lst", "march.r_end": 450}
    sweep = quietly(owns_hpc.run_sweep, "wing", local, hertz=[3e3, 6e3, 9e3], wavelength=0.0025)
    assert np.nanmax(sweep.n_factor[:2]) > 2 and not sweep.envelope("ts").any()


def test_a_concave_wall_is_searched_for_goertler_vortices():
    flow = {"mach": 0.1, "temperature": 288, "unit_reynolds": 3e5, "curvature": -0.5}
    case = {"flow": flow, "march": {"r_end": 500}, "output": {"critical_n_goertler": 3}}
    side = quietly(owns_hpc.run_transition, case)["wall"]
    assert critical_crossing(side.sweep)[1] == "goertler" and side.transition["f"] == 0 and not side.warnings
    listed = quietly(owns_hpc.run_sweep, case, f=0, b=side.transition["b"] * np.array([0.6, 1, 1.6]))
    assert listed.transition()["r_delta"] == pytest.approx(side.transition["r_delta"], rel=0.01)


def test_each_stretch_of_growth_counts_for_its_own_family(tmp_path):
    """A wave gains 6 as crossflow, loses 1, and gains 5 as Tollmien-Schlichting."""
    x = np.linspace(1, 4, 601)
    rates = np.select([x < 2, x < 3], [6, -1], 5) * np.pi / 2 * np.abs(np.sin(np.pi * x))
    branch = ModeBranch(Wave(1, 1), Track(x, 1 - 1j * rates), ("travelling", "ts"), 0, 0.0)
    curve = local_growth(branch.track, x)
    outcome = Outcome("complete", curve, curve, family=branch.family, shares=family_shares(branch, x, curve))

    def crossing(ts, crossflow):
        case = owns_hpc.load_case(
            "incompressible", {"output.critical_n_ts": ts, "output.critical_n_crossflow": crossflow}
        )
        Sweep(case, [(1, 1)], x, x, Scales(), {(1, 1): outcome}).save(tmp_path / "sweep.h5", overwrite=True)
        point, family = critical_crossing(owns_hpc.read_study(tmp_path / "sweep.h5"))
        return point and (round(point["x"], 2), family)

    assert [round(outcome.share(name).max(), 2) for name in ("travelling", "ts")] == [6, 5]
    assert crossing(2.5, 12) == (3.5, "ts") and crossing(12, 3) == (1.5, "travelling")
    assert crossing(7, 12) == {}  # the crossflow's gain does not count towards the lower critical N
    assert crossing(7.5, 7.5) == (3.5, "travelling")  # but under one critical N the wave counts whole


def test_a_step_that_lands_on_upstream_sound_gives_no_branch():
    """Its alpha is about -i beta, which as growth would give an N of several hundred."""
    flow = flow_of("wing")
    x, wave = flow.reynolds, Wave(0.05, 0.2)
    tracker = ModeTracker(flow, x * np.geomspace(1, 2, 8), 0.01)
    problem = tracker.problem(wave, 0, x)
    sound = problem.refine(Mode(-0.2j, problem.any_shape()))
    assert sound.alpha.imag < -0.15 and problem.belongs_to_layer(sound)
    assert not tracker.follow(wave, [Eigenpair(x, sound, problem.heights)])


def test_the_last_oblique_waves_over_a_cooled_wall_are_found():
    case = {"flow": {"mach": 2.2, "temperature": 220, "wall": 266}, "march": {"r_end": 8000, "method": "lst"}}
    listed = quietly(owns_hpc.run_sweep, case, f=1e-6, b=7e-6).envelope().max()
    assert quietly(owns_hpc.run_transition, case)["wall"].sweep.envelope().max() > listed - 0.05 > 1
