"""From an optimal input or a forcing to a nonlinear march."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI
from support import SMALL, flow_of, gap, march, owns, plate, quietly, stopping_after

import owns_hpc
from owns_hpc import InputError, read_result
from owns_hpc.flow.grid import Grid
from owns_hpc.operators.nonlinear import NonlinearTerms
from owns_hpc.operators.raised_wall import WallHeight
from owns_hpc.operators.system import System, Wave

COARSE = {"grid.ny": 31, "grid.y_half": 4, "grid.y_max": 50, "march.nx": 16}
STEADY = COARSE | {"disturbance.f": 0, "disturbance.b": 8e-4}
BUMP = STEADY | {"forcing.kind": "roughness", "forcing.r_from": 555, "forcing.r_to": 600}
STRIP = COARSE | {"forcing.kind": "wall", "forcing.r_from": 560, "forcing.r_to": 590}
LONG_BUMP = plate(3.5, 92, 0, 1.2e-4, 300, 1500) | {
    "forcing": {"kind": "roughness", "r_from": 310, "r_to": 1300, "amplitude": 4},
    "grid": {"ny": 25, "y_half": 20, "y_max": 150},
}


@pytest.fixture(scope="module")
def best(tmp_path_factory):
    settings = STEADY | {"optimal.variables": ["v", "w"], "grid.ny": 45, "projector.solver": "band"}
    found, path = quietly(owns_hpc.run_optimal, SMALL, settings), tmp_path_factory.mktemp("chain") / "gain.h5"
    found.save(path)
    return found, str(path), STEADY | {"grid.ny": 45, "disturbance.profile": str(path)}


def test_an_optimal_result_and_its_export_gain_what_they_should(best, folder):
    found, path, settings = best
    direct = march(SMALL, settings)
    assert direct.energy[-1] ** 2 == pytest.approx(found.gain[0], rel=2e-3)
    owns("export", path, "-o", "inlet.csv")
    exported = march(SMALL, settings, disturbance_profile="inlet.csv")
    assert exported.energy[-1] ** 2 == pytest.approx(found.gain[0], rel=2e-3)
    curves = np.genfromtxt("inlet.csv", delimiter=",", names=True)  # which programs read from the same file
    assert curves.dtype.names[:2] == ("x", "r_delta") and (curves["x"][: len(found.x)] == found.x).all()


def test_a_profile_shapes_the_first_wave_by_its_largest_velocity(best):
    weak = march(SMALL, best[2], nonlinear_harmonics=[0, 2], nonlinear_waves=[[0, 1, 1e-8]])
    u, v, w = weak.harmonic_field[1, 0, :, :3].T
    assert np.abs([v, w]).max() == pytest.approx(1e-8, rel=0.01) and v[np.abs(v).argmax()].real > 0
    assert not (u.any() or v.imag.any() or w.real.any())
    np.testing.assert_allclose(weak.n_factor, march(SMALL, best[2]).n_factor, atol=1e-3)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"march.r_start": 500}, "an inlet at R_delta = 550"),
        ({"disturbance.b": 4e-4}, "b = 0.0008, but this case has 0.0004"),
        ({"flow.mach": 2}, "flow.mach = 0.3"),
        ({"nonlinear.harmonics": [0, 4], "nonlinear.waves": [[0, 2, 1e-3]]}, "first of nonlinear.waves has 0.0016"),
        ({"nonlinear.harmonics": [0, 4]}, "gives its amplitude"),
    ],
)
def test_an_optimal_result_that_does_not_fit_is_refused(best, settings, cause):
    with pytest.raises(InputError, match=cause):
        march(SMALL, best[2] | settings)


def test_other_results_are_no_inlet(best, folder):
    found = best[0]
    replace(found, case=replace(found.case, optimal=replace(found.case.optimal, input="wall"))).save("wall.h5")
    with pytest.raises(InputError, match="optimal wall forcing"):
        march(SMALL, disturbance_profile="wall.h5")
    with pytest.raises(InputError, match="is a sweep file"):
        march(SMALL, disturbance_profile=str(Path(__file__).parent.parent / "formats/version-2/sweep.h5"))


@pytest.mark.parametrize("settings", [BUMP, STRIP, STRIP | {"forcing.kind": "volume"}], ids=["bump", "wall", "volume"])
def test_a_tiny_forcing_gives_the_linear_march(settings):
    linear = march(SMALL, settings, forcing_amplitude=1e-10)
    weak = march(SMALL, settings, forcing_amplitude=1e-10, nonlinear_harmonics=[1, 1])
    np.testing.assert_allclose(weak.field, linear.field, atol=1e-7 * np.abs(linear.field).max())


def test_the_wake_of_a_tall_bump_agrees_with_the_two_way_solve():
    """The gap is about 4%, since the march's mean flow induces no pressure."""
    settings = {"march.nx": 40, "march.spacing": "graded", "nonlinear.harmonics": [0, 2], "march.tolerance": 0.02}
    ours, theirs = (march(LONG_BUMP, settings, march_method=method) for method in ("owns-s", "lhns"))
    np.testing.assert_allclose(ours.harmonic_u_max[:, -1], theirs.harmonic_u_max[:, -1], rtol=0.06)
    assert ours.harmonic_u_max[:, -1].min() > 3e-3 and "tall-roughness" not in [own.code for own in ours.warnings]


def test_the_linear_wake_of_a_short_bump_agrees_with_the_two_way_solve():
    """It is a twentieth of the disturbance over the bump. A bump that is marched as a slip leaves it 9% low."""
    bump = {"forcing.kind": "roughness", "forcing.centre_metres": 0.121, "forcing.width_metres": 4e-3}
    settings = STEADY | bump | {"march.r_end": 660, "march.nx": 70, "grid.ny": 21}
    assert gap(march(SMALL, settings), march(SMALL, settings, march_method="lhns"), start=640) < 0.01


def test_the_laminar_flow_solves_the_equations_that_follow_a_wavy_wall():
    """Seen from a wall that is raised by h, it is base(y + h). So the nonlinear terms must balance the linear ones."""
    flow, grid, beta, x, height, slope = flow_of(plate(3, 100, 0, 0, 500, 600)), Grid(121, 8, 40), 0.4, 600, 0.3, 0.02
    systems = [System(flow, Wave(0, n * beta), grid, keep_w=True) for n in range(5)]
    angles, inner = np.linspace(0, 2 * np.pi, 16, endpoint=False), (grid.centres > 1.5) & (grid.centres < 15)

    def harmonics(offset):
        raised = 2 * (height + slope * offset) * np.cos(angles)
        seen = [flow.profile(x + offset, np.abs(grid.points + h)) for h in (0, *raised)]
        states = np.array([[own[k][grid.ny :] if k == "v" else own[k][: grid.ny] for k in "uvwTp"] for own in seen])
        return np.fft.fft(states[1:] - states[0], axis=0)[:5].swapaxes(1, 2).reshape(5, -1) / len(angles)

    states, slopes = harmonics(0), (harmonics(0.01) - harmonics(-0.01)) / 0.02
    terms = NonlinearTerms(systems, [(0, n) for n in range(5)], True, slice(None), rough=True)
    forces = terms(terms.profile(np.array([x]), 0), states, slopes, np.zeros(5), WallHeight(1, height, slope, 0))
    a, b, _ = systems[2].operators(systems[2].profile(x))
    linear = systems[2].pattern.multiply(a, slopes[2]) - systems[2].pattern.multiply(b, states[2])
    linear, force = (values.reshape(-1, 5)[inner][:, [0, 3, 4]] for values in (linear, forces[2]))
    assert (np.abs(linear - force).max(axis=0) < 0.01 * np.abs(linear).max(axis=0)).all()


def test_a_short_tall_bump_is_warned_of_and_one_that_separates_says_so():
    settings = BUMP | {"nonlinear.harmonics": [0, 2], "march.nx": 25}
    assert "tall-roughness" in [own.code for own in march(SMALL, settings, forcing_amplitude=0.2).warnings]
    with pytest.raises(owns_hpc.NumericalError, match="The flow separates") as caught:
        march(LONG_BUMP, nonlinear_harmonics=[0, 2], forcing_amplitude=30, march_nx=40, march_spacing="graded")
    assert "local-separation" in [own.code for own in caught.value.partial.warnings]


def test_nothing_stands_ahead_of_a_steady_supersonic_strip():
    strip = {"forcing.kind": "wall", "forcing.r_from": 640, "forcing.r_to": 760, "march.nx": 20}
    result = march(plate(3.5, 92, 0, 2e-4, 600, 800), strip, grid_ny=71, grid_y_half=12, grid_y_max=150)
    assert result.u_max[1] < 1e-3 * result.u_max[-1]


def test_a_strong_vortex_takes_very_short_steps():
    vortex = STEADY | {"flow.curvature": -1, "nonlinear.harmonics": [0, 2], "nonlinear.waves": [[0, 1, 0.15]]}
    short, long = (march(SMALL, vortex, disturbance_b=3e-4, march_r_end=556, march_nx=nx) for nx in (31, 6))
    np.testing.assert_allclose(short.u_max[-1], long.u_max[-1], rtol=0.01)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (STRIP | {"forcing.kind": "freestream"}, "solves only the linear"),
        (BUMP | {"nonlinear.harmonics": [2, 0]}, r"drives the harmonic \(0, 1\)"),
        (BUMP | {"forcing.amplitude": [0, 0.1]}, "Set forcing.amplitude = 0.1"),
        (STRIP | {"forcing.variable": "w"}, "no w to force"),
    ],
)
def test_a_forcing_that_makes_no_sense_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        march(SMALL, {"nonlinear.harmonics": [2, 2]} | settings)


ROUGH = BUMP | {"nonlinear.harmonics": [0, 2], "forcing.amplitude": 0.1}


def test_a_march_over_a_bump_goes_on_from_its_checkpoint_on_two_ranks(folder):
    arguments = ["case.toml", "--solver", "band", "--restart", *(f"--set={key}={own}" for key, own in ROUGH.items())]
    owns("march", *arguments, before=stopping_after(5), status=75)
    owns("march", *arguments, ranks=2)
    np.testing.assert_allclose(
        read_result("case.result.h5").harmonic_field, march(SMALL, ROUGH).harmonic_field, atol=1e-9
    )


@pytest.mark.mpi(min_size=4)
def test_four_ranks_give_the_wake_of_one():
    shared = march(SMALL, ROUGH, comm=MPI.COMM_WORLD, march_nx=8)
    if MPI.COMM_WORLD.rank == 0:
        np.testing.assert_allclose(shared.harmonic_u_max, march(SMALL, ROUGH, march_nx=8).harmonic_u_max, atol=1e-9)
