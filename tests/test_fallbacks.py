"""Each C kernel beside the code that does its job where there is no compiler."""

import numpy as np
import pytest
from support import SMALL, flow_of

from owns_hpc.flow import box_jacobian
from owns_hpc.flow.grid import Grid
from owns_hpc.linalg import single
from owns_hpc.modes.local import LocalProblem
from owns_hpc.modes.search import discrete_modes
from owns_hpc.operators import system as assembly
from owns_hpc.operators.absorption import Sponge
from owns_hpc.operators.pencil import fold
from owns_hpc.operators.system import System, Wave


def with_and_without(monkeypatch, module, kernel, work):
    assert getattr(module, kernel)
    compiled = work()
    monkeypatch.setattr(module, kernel, None)
    return compiled, work()


@pytest.mark.parametrize("beta", [0.0, 0.1])
@pytest.mark.parametrize("top", ["plain", "contour", "sponge"])
def test_the_assembly(monkeypatch, beta, top):
    sponge = Sponge(*np.array([[600.0], [10], [5]])) if top == "sponge" else None
    system = System(flow_of(SMALL), Wave(0.047, beta, True), Grid(21, 4, 100, 12.0 * (top == "contour")), sponge=sponge)
    profile = system.profile(600)

    def matrices():
        pencils = [*system.pencil(profile, 0.1 - 0.01j, 1e-4), *system.folded(profile, 0.1 - 0.01j)]
        return np.array([*system.operators(profile), system.frequency_slope(profile), *pencils])

    compiled, plain = with_and_without(monkeypatch, assembly, "_assembly", matrices)
    np.testing.assert_allclose(compiled, plain, rtol=1e-11, atol=1e-14)
    np.testing.assert_allclose(compiled[-2:], fold(plain[:3], 0.1 - 0.01j), rtol=1e-11, atol=1e-14)


def test_the_search_for_modes(monkeypatch):
    problem = LocalProblem(System(flow_of(SMALL), Wave(0.047, 0.02), Grid(45, 4, 200)), 600)
    (compiled,), (plain,) = with_and_without(monkeypatch, single, "_tiles", lambda: discrete_modes(problem))
    assert compiled.alpha == pytest.approx(plain.alpha, rel=1e-10)


def test_the_box_scheme_s_jacobian(monkeypatch):
    random = np.random.default_rng(0)
    slopes, weights, rhs = 1e-7 * random.normal(size=(7, 8, 12)), 1 + random.random(12), random.normal(size=91)
    given = [0, 1, 3, 6, 1, 3, 5]
    compiled, plain = with_and_without(
        monkeypatch, box_jacobian, "_boxes", lambda: box_jacobian.factorised(slopes, weights, given)(rhs)
    )
    np.testing.assert_allclose(compiled, plain, rtol=0, atol=1e-10 * np.abs(plain).max())
