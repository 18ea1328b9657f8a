import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import flow_of, march, owns

from drivers.field_files import WRITERS, Cone, written
from owns_hpc import InputError, load_case
from owns_hpc.files.loading import load
from owns_hpc.flow.grid import malik
from owns_hpc.modes.local import LocalProblem
from owns_hpc.modes.search import discrete_modes
from owns_hpc.operators.system import System
from owns_hpc.planning.flows import make_scaled_flow
from owns_hpc.planning.resolution import search_grid


@pytest.fixture(scope="module")
def cone():
    return Cone(stations=60, points=90)


@pytest.fixture(scope="module")
def saved(tmp_path_factory, cone):
    cone.shape, folder = (14, 14), tmp_path_factory.mktemp("small")
    cases = {name: written(folder, name, cone) for name in WRITERS}
    cone.shape = (90, 60)
    return {name: (case, (folder / name).read_bytes()) for name, case in cases.items()}


def second_mode(case):
    """Its wavenumber per metre at 0.26 m, where it grows fastest."""
    scaled = make_scaled_flow(case)
    flow, wave, x = scaled.flow, scaled.wave(case), 0.26 / scaled.scales.length
    return (
        discrete_modes(LocalProblem(System(flow, wave, search_grid(flow, wave, x, x)), x))[0].alpha
        / scaled.scales.length
    )


@pytest.fixture(scope="module")
def exact():
    return second_mode(load_case("cone"))


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_cones_own_growth_rate(name, tmp_path, cone, exact):
    found = second_mode(load_case(written(tmp_path, name, cone)))
    assert found.real == pytest.approx(exact.real, rel=1e-3) and found.imag == pytest.approx(exact.imag, rel=0.01)


def test_a_hot_field_gives_the_growth_rate_of_its_own_gas(tmp_path):
    """Its layer reaches 2700 K. The file's density is a perfect gas's, and so must not be used."""
    gas, wave = {"flow.chemistry": "equilibrium"}, {"disturbance.frequency": 1.2e6}
    flight = {"flow.mach": 16, "flow.temperature": 250, "flow.wall": 1500, "flow.unit_reynolds": 1.5e7}
    exact = second_mode(load_case("cone", flight | gas | wave))
    case = written(tmp_path, "flow.dat", Cone(60, 90, overrides=flight | gas))
    assert exact.imag < 0 and not make_scaled_flow(load_case(case, gas | wave)).warnings
    found, if_perfect = (second_mode(load_case(case, keys)) for keys in (gas | wave, wave))
    assert found.real == pytest.approx(exact.real, rel=1e-3) and found.imag == pytest.approx(exact.imag, rel=0.01)
    assert abs(if_perfect.imag / exact.imag - 1) > 0.05


def test_a_real_gas_needs_a_field_with_dimensions(saved):
    with pytest.raises(InputError, match="must hold the temperature and the absolute pressure"):
        make_scaled_flow(load_case(saved["flow.h5"][0], {"flow.chemistry": "frozen"}))


def test_a_field_is_prepared_and_marched_to_the_cones_n_factor(folder, cone):
    written(folder, "flow.cgns", cone)
    keys = ["kind=cfd", "file=flow.cgns", "axisymmetric=true", "half_angle=", "wall=", "mach=", "temperature="]
    keys.append("unit_reynolds=")
    done = owns("prepare", "--example", "cone", "-o", "cone.h5", *(f"--set=flow.{key}" for key in keys))
    assert "residuals of the steady equations" in done.stdout and not done.stderr
    (folder / "flow.cgns").unlink()
    result = march("cone.h5")
    assert result.n_factor.max() == pytest.approx(5.774, abs=0.05)
    assert [text.code for text in result.warnings] == [text.code for text in march("cone").warnings] == ["late-inlet"]


@settings(max_examples=150)
@given(st.sampled_from([name for name in WRITERS if "vt" not in name and "foam" not in name]), st.data())
def test_a_damaged_field_is_read_or_refused_in_words(tmp_path, saved, name, data):
    case, content = saved[name]
    start = data.draw(st.integers(0, 200) | st.integers(0, len(content)))
    patch = data.draw(st.binary(max_size=8))
    (tmp_path / "mixed.grid").write_bytes(
        Path(saved["mixed.cgns"][0]["flow"]["file"]).with_suffix(".grid").read_bytes()
    )
    (tmp_path / name).write_bytes(content[:start] + patch + content[start + len(patch) :] * data.draw(st.booleans()))
    try:
        assert np.isfinite(flow_of(case, flow_file=str(tmp_path / name)).reynolds)
    except InputError as error:
        assert len(str(error)) > 30


@pytest.mark.parametrize("name", [name for name in WRITERS if name not in ("wedge.foam", "points.csv")])
def test_a_file_that_is_cut_off_is_said_to_be(tmp_path, saved, name):
    case, content = saved[name]
    (tmp_path / name).write_bytes(content[: len(content) * 2 // 3])
    with pytest.raises(InputError, match="cut off"):
        load_case(case, {"flow.file": str(tmp_path / name)})


def test_vtk_is_named_if_it_is_missing(saved, folder):
    keys = ["--set", "flow.kind=cfd", "--set", f"flow.file={saved['flow.vts'][0]['flow']['file']}"]
    absent = "import sys; sys.modules['vtkmodules'] = None"
    assert "pip install vtk" in owns("march", "case.toml", *keys, before=absent, status=2).stderr


def plate_field(folder, shape, points=120):
    """A slow layer whose u is a function of the height over the thickness, and of x."""
    x, y = np.meshgrid(np.linspace(0.01, 1, 90), malik(np.linspace(0, 1, points), 0.003, 0.05))
    with h5py.File(folder / "plate.h5", "w") as file:
        file.update(x=x, y=y, u=shape(y / (0.005 * x**0.5), x), v=0 * x)
    return {"flow": {"kind": "cfd", "file": "plate.h5", "mach": 0.05, "temperature": 288, "unit_reynolds": 1e6}}


def laminar(eta, x):
    return np.tanh(1.66 * eta + 1.9 * eta**4)


@pytest.mark.parametrize(
    ("shape", "points", "words"),
    [
        (
            lambda eta, x: np.where(x < 0.6, laminar(eta, x), np.tanh(25 * eta) * np.tanh(2 * eta**0.3)),
            120,
            "turbulent",
        ),
        (laminar, 30, "only about 1. points"),
    ],
)
def test_a_doubtful_layer_is_said_to_be_so(folder, shape, points, words):
    scaled = make_scaled_flow(load(plate_field(folder, shape, points), {}, needs_wave=False))
    assert re.search(words, " ".join(scaled.warnings))


@pytest.mark.parametrize(
    ("shape", "points", "words"), [(laminar, 9, "too few|never level"), (lambda eta, x: 1 + 0 * x, 50, "no wall")]
)
def test_a_field_without_a_usable_layer_is_refused(folder, shape, points, words):
    with pytest.raises(InputError, match=words):
        flow_of(plate_field(folder, shape, points), disturbance_f=1e-4, march_r_start=500)


def test_a_wrong_mach_number_is_refused(saved):
    with pytest.raises(InputError, match="in no usual units"):
        flow_of(saved["flow.h5"][0], flow_mach=3)
