import numpy as np
import pytest
from support import flow_of, plate

from owns_hpc import load_case
from owns_hpc.flow import box
from owns_hpc.flow.gas import Gas
from owns_hpc.flow.similarity import solve_similarity
from owns_hpc.flow.tabulated import Layer, TabulatedFlow
from owns_hpc.operators.residual import steady_residuals
from owns_hpc.planning.flows import make_scaled_flow, with_base_flow

SLOW = Gas(1e-3, 288)


def wedge(m, **more):
    return box.EdgeConditions(1.0, 1.0, 1.0, m, (1 + m) / 2, **more)


def howarth(x):
    slope = -x / (1 - x)
    return box.EdgeConditions(1 - x, 0.0, 1.0, slope, (1 + slope) / 2)


def test_blasius():
    """The wall shear and the displacement thickness are the classical constants of Blasius's solution."""
    flow = flow_of(plate(0, 288, 1e-4, 0, 400, 500))
    profile = flow.profile(400, np.array([0, 20.0]))
    assert profile.fields["u"].y[0] == pytest.approx(0.332057, abs=2e-6)
    assert profile["v"][1] * 400 == pytest.approx(1.720788 / 2, abs=1e-5)


@pytest.mark.parametrize("wall", [None, 0.7])
def test_crocco_and_busemann_at_prandtl_1(wall):
    gas = Gas(6, 60, prandtl=1)
    layer, total = solve_similarity(gas, wall), 1 + gas.eckert / 2
    wall = wall or total
    exact = wall + (total - wall) * layer.u + (1 - total) * layer.u**2
    np.testing.assert_allclose(layer.temperature, exact, rtol=1e-5)


@pytest.mark.parametrize("case", [plate(8, 55, 1e-4, 0, 2000, 3000, wall=295), "transonic"], ids=["plate", "swept"])
def test_layers_satisfy_the_steady_navier_stokes_equations(case):
    flow = flow_of(case)
    assert max(steady_residuals(flow, 2 * flow.reynolds, 20 * flow.reynolds).values()) < 5e-3


@pytest.mark.parametrize(("hartree", "shear"), [(0, 0.469600), (0.5, 0.927680), (1, 1.232588)])
def test_falkner_skan_wall_shear(hartree, shear):
    """The values are those of the standard tables (Inglis 1962)."""
    m = hartree / (2 - hartree)
    layer = box.similar_layer(SLOW, wedge(m), np.linspace(0, 12, 4001))
    assert layer[0, box.SHEAR] * np.sqrt(2 / (1 + m)) == pytest.approx(shear, abs=1e-5)


def test_cookes_attachment_line():
    """The spanwise shear of Cooke's (1950) swept stagnation flow."""
    assert box.similar_layer(SLOW, wedge(1), np.linspace(0, 10, 1001))[0, box.W_SHEAR] == pytest.approx(
        0.5705, abs=1e-4
    )


def test_howarths_separation():
    """Howarth (1938), for an edge speed of 1 - x."""
    solution = box.march_layer(SLOW, howarth, np.linspace(0, 0.13, 131), np.linspace(0, 14, 141))
    assert solution.separation == pytest.approx(0.120, rel=0.01)


def test_the_box_scheme_is_second_order_in_both_directions():
    def shear(steps, points):
        x, eta = np.linspace(0, 0.08, steps + 1), np.linspace(0, 12, points + 1)
        return box.march_layer(SLOW, howarth, x, eta).states[-1, 0, box.SHEAR]

    for values in ([shear(n, 40) for n in (10, 20, 40)], [shear(10, n) for n in (40, 80, 160)]):
        changes = np.diff(values)
        assert np.log2(changes[0] / changes[1]) == pytest.approx(2, abs=0.1)


def level_edge(folder, mach, **more):
    (folder / "edge.csv").write_text("s,u_ratio\n" + "".join(f"{s},1\n" for s in np.linspace(0, 1, 20)))
    flow = {"kind": "edge", "table": str(folder / "edge.csv"), "mach": mach, "temperature": 100, "unit_reynolds": 1e7}
    return {"flow": flow | more, "disturbance": {"f": 1e-4}, "march": {"r_start": 500}}


@pytest.mark.parametrize("wall", ["adiabatic", 200])
def test_the_box_scheme_gives_the_compressible_plate(tmp_path, wall):
    y = np.linspace(0, 40, 50)
    marched = flow_of(level_edge(tmp_path, 4, wall=wall)).profile(2000, y)
    similar = flow_of(plate(4, 100, 1e-4, 0, 500, 2000, wall)).profile(2000, y)
    for name in "uvT":
        np.testing.assert_allclose(marched[name], similar[name], atol=1e-3 * similar[name].max())


def test_suction_tends_to_the_asymptotic_profile(tmp_path):
    flow, y = flow_of(level_edge(tmp_path, 0.01, suction=2e-3)), np.linspace(0, 6, 30)
    profile = flow.profile(0.9 * flow.x_range[1], y)
    np.testing.assert_allclose(profile["u"], 1 - np.exp(-2e-3 * 500 * y), atol=1e-3)
    np.testing.assert_allclose(profile["v"], -2e-3, rtol=1e-2)


def test_the_layer_follows_ripples_in_the_pressure(tmp_path, monkeypatch):
    s = np.linspace(0.01, 1, 400)
    table = np.column_stack([s, 1 + 0.05 * s + 0.002 * np.sin(150 * s)])
    np.savetxt(tmp_path / "wavy.csv", table, delimiter=",", header="s,u_ratio", comments="")
    flow = {"kind": "edge", "table": str(tmp_path / "wavy.csv"), "mach": 0.1, "temperature": 288, "unit_reynolds": 1e6}
    case = load_case({"flow": flow | {"smoothing": 0}, "disturbance": {"f": 5e-5}, "march": {"r_start": 300}})

    def shear():
        wavy = make_scaled_flow(with_base_flow(case, whole=True)).flow
        return np.array([wavy.shear(x) for x in np.linspace(0.3, 0.9, 60) * wavy.x_range[1]])

    usual = shear()
    monkeypatch.setattr("owns_hpc.flow.layer._STUDY_STATIONS", 1000)
    assert np.abs(usual - shear()).max() < 0.03 * np.ptp(usual)


def test_profiles_on_unlike_grids_are_sampled_together_as_each_is_alone():
    """Polynomials of low degree, which the splines hold exactly."""
    x, t = np.linspace(1, 2, 7)[:, None], np.linspace(0, 1, 15)
    y = 0.01 * t * (1 + (x - 1) * (t - 1) / 2)

    def speed(x, y):
        return 1 - (1 - 100 * y) ** 3 * (1 + 50 * x**2 * y)

    fields = np.stack(np.broadcast_arrays(speed(x, y), x * y, 0.0, 1.0, 1.0), axis=-1)
    flow = TabulatedFlow(Layer(x[:, 0], y, fields, 0 * x[:, 0], np.array([1.0, 2])), SLOW, 1e6, 1100, "it ends")
    places, heights = np.array([[1.05], [1.5], [1.93]]), np.linspace(0, 0.015, 32)
    together = flow.profiles(places[:, 0] / flow.length, heights / flow.length).fields
    inside, step = np.minimum(heights, 0.01), 1e-20j
    np.testing.assert_allclose(together["u"].value, speed(places, inside), atol=1e-11)
    np.testing.assert_allclose(together["u"].x / flow.length, speed(places + step, inside).imag / 1e-20, atol=1e-10)
    np.testing.assert_allclose(together["u"].y / flow.length, speed(places, inside + step).imag / 1e-20, atol=1e-8)
    np.testing.assert_allclose(together["v"].value, places * heights, atol=1e-12)  # it rises on above the layer
