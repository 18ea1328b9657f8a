"""The matrices of a plane, and their eigenvalues."""

import numpy as np
import pytest
from streaky import COARSE, LOCAL, WAVENUMBER, arrays, eigenvalue, write
from support import march

import owns_hpc
from owns_hpc.flow.grid import Grid, window_starts
from owns_hpc.flow.planes import alignment
from owns_hpc.linalg import eigen
from owns_hpc.operators.planes.matrices import PlaneMatrices
from owns_hpc.operators.planes.span import Span
from owns_hpc.operators.planes.system import PlaneSystem
from owns_hpc.operators.system import System, Wave
from owns_hpc.planning.flows import make_scaled_flow


@pytest.mark.parametrize(
    ("b", "symmetry", "alpha"),
    [
        (0, "sinuous", 0.075988 - 0.002666j),
        (0, "varicose", 0.078308 - 0.000070j),
        (1.5e-4, "sinuous", 0.070497 - 0.001011j),
        (1.5e-4, "varicose", 0.095540 - 0.000922j),
    ],
)
def test_the_reference_codes_modes_are_found_unaided(tmp_path, b, symmetry, alpha):
    result = march(write(tmp_path / "flow.h5", arrays()), LOCAL, disturbance_b=b, disturbance_symmetry=symmetry)
    assert abs(result.alpha[0] - alpha) < 2e-5 and not result.warnings
    u = result.field[0, :, 1:, 0]  # about z = 0, where the Floquet factor of the subharmonic turns the mirror image
    sign = (-1 if symmetry == "sinuous" else 1) * (-1 if b else 1)
    np.testing.assert_allclose(u, sign * u[:, ::-1], atol=1e-9)


def test_without_a_symmetry_the_faster_mode_is_taken_with_or_without_slepc(tmp_path, monkeypatch):
    case = write(tmp_path / "flow.h5", arrays())
    open_search = COARSE | LOCAL | {"grid.nz": 14, "disturbance.symmetry": None, "disturbance.alpha": None}
    with_slepc = march(case, open_search)
    monkeypatch.setattr(eigen, "has_petsc", lambda: False)
    assert with_slepc.case.disturbance.symmetry == "sinuous"
    assert march(case, open_search).alpha[0] == pytest.approx(with_slepc.alpha[0], rel=1e-7)


def test_half_a_period_gives_what_the_whole_does(tmp_path, monkeypatch):
    half = eigenvalue(write(tmp_path / "half.h5", arrays(offset=4.0)), grid_nz=13)
    monkeypatch.setattr(alignment, "mirror_phase", lambda *_: None)
    whole = eigenvalue(write(tmp_path / "whole.h5", arrays(offset=4.0)), disturbance_symmetry=None, grid_nz=13)
    assert whole == pytest.approx(half, rel=1e-7)


def test_a_streak_at_an_angle_to_x_has_the_same_wave(tmp_path):
    """Turning the axes changes nothing. The wave is all but neutral, so it can be turned with them."""
    keys = {"disturbance_symmetry": "varicose", "disturbance_alpha": 0.0783, "grid_ny": 41, "grid_nz": 13}
    straight = eigenvalue(write(tmp_path / "straight.h5", arrays()), **keys)
    cosine, sine, x = 0.8, 0.6, arrays()["x"]
    planes = [arrays(offset=cosine * (place - 1000) * sine / cosine) for place in x]
    speed, temperature = (np.array([plane[name][0] for plane in planes]) for name in "uT")
    turned = arrays() | {"z": arrays()["z"] / cosine, "u": cosine * speed, "w": sine * speed, "T": temperature}
    # On the edge's u, the same x has a smaller R, and its L is longer.
    reynolds, length = 1000 * cosine**0.5, cosine**-0.5
    keys |= {"march_r_start": reynolds, "disturbance_f": 6e-5 / cosine**2, "disturbance_symmetry": None}
    keys |= {"disturbance_b": straight.real * sine / (1000 * cosine), "disturbance_alpha": 0.0783 * cosine * length}
    keys |= {"grid_y_half": 9 / length, "grid_y_max": 90 / length}
    along_x = eigenvalue(write(tmp_path / "turned.h5", turned), **keys) / length
    assert abs(straight.imag) < 3e-4 and abs(along_x - straight.real * cosine) < 2 * abs(straight.imag) + 1e-6
    assert along_x.imag == pytest.approx(straight.imag / cosine, rel=0.2)


@pytest.mark.parametrize(("floquet", "symmetry"), [(0.0, "sinuous"), (0.15, "varicose"), (-0.07, None)])
def test_a_formed_matrix_is_the_one_that_multiplies(tmp_path, floquet, symmetry):
    scaled = make_scaled_flow(owns_hpc.load_case(write(tmp_path / "flow.h5", arrays(growth=1e-3))))
    line = System(scaled.flow, Wave(0.06, floquet, adiabatic=True), Grid(14, 9, 90), keep_w=True, absorbing=True)
    system = PlaneSystem(line, scaled.streaks, Span(WAVENUMBER, floquet, 6, scaled.streaks.count, symmetry), floquet)
    terms, vector = system.terms(system.profile(1100.0)), np.exp(1j * np.arange(system.size) ** 2.0)
    windows = system.block * window_starts(14)[:, None] + np.arange(5 * system.block)
    for heights in (range(14), range(5, 9)):
        matrices = PlaneMatrices(system, terms, heights)
        for symbols in (*matrices.pencil(0.07, 1e-4), *matrices.local(0.07)):
            formed = matrices.form(symbols[None])[0]
            product = (formed @ vector[windows[heights], None]).ravel()
            np.testing.assert_allclose(matrices.multiply(symbols, vector), product, atol=1e-12 * np.abs(product).max())
            assert not formed[~matrices.mask()].any()
