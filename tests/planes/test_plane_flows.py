"""Reading a flow on planes, however it was saved, and refusing what is wrong with it."""

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from streaky import COARSE, LOCAL, WAVENUMBER, arrays, write
from support import assert_in_words, flow_of, march, owns

import owns_hpc
from owns_hpc import InputError
from owns_hpc.planning.flows import make_scaled_flow

PERIOD = 2 * np.pi / WAVENUMBER


def scaled_flow(case):
    return make_scaled_flow(owns_hpc.load_case(case, LOCAL))


def u_at(scaled, z, x=1000.0):
    streaks, y = scaled.streaks, np.linspace(0, 20, 9)
    return streaks.added_to(scaled.flow.profile(x, y), z - streaks.centre(x), streaks.count)["u"]


@settings(max_examples=8)
@given(st.floats(0, PERIOD), st.sampled_from([24, 25]), st.booleans(), st.booleans(), st.booleans(), st.floats(-9, 9))
def test_the_flow_is_the_same_however_it_was_saved(tmp_path_factory, offset, points, repeated, matlab, falling, origin):
    fields = dict(arrays(points, offset))
    if repeated:
        fields |= {name: np.concatenate([fields[name], fields[name][..., :1]], 2) for name in "uvT"}
        fields["z"] = np.append(fields["z"], PERIOD)
    fields["z"] = fields["z"] + origin
    if falling:
        fields |= {name: fields[name][..., ::-1] for name in "uvTz"}
    if matlab:
        fields |= {name: fields[name].T for name in "uvT"}
    scaled = scaled_flow(write(tmp_path_factory.mktemp("saved") / "flow.h5", fields))
    z, y = np.linspace(0, 20, 7), np.linspace(0, 20, 9)
    exact = flow_of(
        {"flow": {"mach": 3, "temperature": 200}, "disturbance": {"f": 1e-4}, "march": {"r_start": 1000, "r_end": 1001}}
    )
    stretched = y[:, None] / np.exp(0.6 * np.cos(WAVENUMBER * (z - offset - origin)))
    np.testing.assert_allclose(u_at(scaled, z), exact.profile(1000.0, stretched.ravel())["u"].reshape(9, 7), atol=2e-3)
    assert scaled.streaks.symmetric and scaled.streaks.beta == pytest.approx(WAVENUMBER)
    assert np.cos(WAVENUMBER * (scaled.streaks.centre(1000.0) - offset - origin)) == pytest.approx(1)  # the slow streak


@pytest.mark.parametrize("units", ["scaled", "si"])
def test_planes_that_are_written_out_read_back(tmp_path, units):
    case = write(tmp_path / "flow.h5", arrays(points=8, offset=3.0, growth=5e-4))
    case["flow"]["unit_reynolds"] = 5e6
    owns_hpc.load_case(case)
    (tmp_path / "case.toml").write_text(
        "".join(
            f"[{section}]\n" + "".join(f"{key} = {value!r}\n" for key, value in keys.items())
            for section, keys in case.items()
        )
    )
    owns("prepare", tmp_path / "case.toml", "--profiles", units, "-o", tmp_path / "again.h5")
    again = case | {"flow": case["flow"] | {"file": str(tmp_path / "again.h5")}}
    z = np.linspace(0, 20, 7)
    np.testing.assert_allclose(u_at(scaled_flow(again), z, 1200.0), u_at(scaled_flow(case), z, 1200.0), atol=2e-5)


@pytest.mark.parametrize(
    ("z", "said"), [(2 * np.pi / 90, "radians"), (4.0, "degrees"), (2 * np.pi * 300 / 90, "length")]
)
def test_z_on_a_body_of_revolution_is_told_by_its_period(tmp_path, z, said):
    case = write(tmp_path / "flow.h5", arrays() | {"z": arrays()["z"] / PERIOD * z, "radius": np.full(8, 300.0)})
    case["flow"]["axisymmetric"] = True
    scaled = scaled_flow(case)
    assert scaled.streaks.beta == pytest.approx(0.3) and any(said in remark for remark in scaled.remarks)


@pytest.mark.parametrize(
    ("changes", "keys", "words"),
    [
        ({"z": arrays()["z"] ** 1.1}, {}, "not evenly spaced"),
        ({"z": arrays()["z"][:-3]}, {}, "stations by y by z"),
        ({"T": arrays()["T"][:, :-1]}, {}, "has shape"),
        ({"u": arrays()["u"] + 0.1}, {}, "does not vanish"),
        ({"z": None}, {}, "lacks z"),
        ({}, {"flow.kind": "profiles"}, 'set flow.kind = "planes"'),
        ({"radius": np.full(8, 301.3)}, {"flow.axisymmetric": True}, "whole number of times"),
        ({"w": 0.01 * arrays()["u"]}, {"disturbance.symmetry": "sinuous"}, "no mirror plane"),
        ({}, {"disturbance.symmetry": "sinuous", "disturbance.b": 1e-4}, "half of the flow's own, which is 0.00015"),
        ({}, {"disturbance.f": 0, "disturbance.b": 1e-4}, "must be above 0"),
        ({}, {"march.method": "pse", "march.nx": 5}, "does not run on planes"),
        ({}, {"grid.nz": 4096, "grid.ny": 2000}, "more on every rank"),
        ({}, {"grid.nz": 1000, "grid.ny": 150}, r"would need \d+ ranks on \d+ such nodes"),
    ],
)
def test_what_cannot_be_marched_is_refused(tmp_path, changes, keys, words):
    fields = {name: array for name, array in (arrays() | changes).items() if array is not None}
    with pytest.raises(InputError, match=words) as refusal:
        march(write(tmp_path / "flow.h5", fields), LOCAL | keys)
    if changes and not keys:
        assert_in_words(refusal.value, "flow.h5")


@pytest.mark.parametrize("run", ["run_neutral", "run_optimal", "run_receptivity", "run_transition"])
def test_a_study_that_would_see_only_the_mean_flow_is_refused(tmp_path, run):
    with pytest.raises(InputError, match="does not run on flow"):
        getattr(owns_hpc, run)(write(tmp_path / "flow.h5", arrays()))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        (arrays(points=8), "shear is not resolved"),
        (arrays(offset=5.0) | {name: arrays(offset=5.0)[name][..., :29] for name in "uvTz"}, "not one whole period"),
        (arrays() | {"z": 1000 * arrays()["z"]}, "z has the unit of y"),
        (
            {name: array[:, :55] if array.ndim == 3 else array for name, array in arrays().items()}
            | {"y": arrays()["y"][:55]},
            "taller",
        ),
    ],
)
def test_doubtful_streaks_are_warned_of(tmp_path, fields, words):
    warnings = scaled_flow(write(tmp_path / "flow.h5", fields) | {"march": {"r_start": 1100}}).warnings
    assert [text.code for text in warnings if words in text] == ["doubtful-streaks"]
    assert not scaled_flow(write(tmp_path / "sound.h5", arrays())).warnings


def test_a_structured_field_gives_the_planes_that_it_holds(tmp_path):
    example = make_scaled_flow(owns_hpc.load_case("planes", {"flow.unit_reynolds": 4.6e5, "march.r_start": 1000}))
    flow, streaks, metres, speed = example.flow, example.streaks, example.scales.length, example.scales.velocity
    x, y = np.linspace(500, 2000, 24), 30 * np.linspace(0, 1, 70) ** 1.5
    z = 2 * np.pi / streaks.beta * np.arange(13) / 12
    planes = [streaks.added_to(flow.profile(place, y), z, 5) for place in x]
    with h5py.File(tmp_path / "field.h5", "w") as file:
        file.update(dict(zip("xyz", np.meshgrid(x * metres, y * metres, z * metres, indexing="ij"), strict=True)))
        file.update({name: speed * np.array([plane[name] for plane in planes]) for name in "uvw"})
        density = 4.6e5 * flow.gas.dynamic_viscosity / speed
        file.update(T=np.full((24, 70, 13), 288.0), rho=np.full((24, 70, 13), density))
    read = scaled_flow(
        {
            "flow": {"kind": "planes", "file": str(tmp_path / "field.h5")},
            "disturbance": {"f": 1e-4},
            "march": {"r_start": 1000},
        }
    )
    assert read.streaks.symmetric and read.streaks.beta == pytest.approx(streaks.beta, rel=0.05)
    assert read.streaks.amplitudes.max() == pytest.approx(streaks.amplitudes.max(), rel=0.03)


def test_reversed_axes_are_told_apart_when_x_and_z_are_as_long(tmp_path):
    fields, z = arrays(points=8, growth=1e-3), np.linspace(0, 20, 7)
    saved = [
        scaled_flow(write(tmp_path / "flow.h5", fields | {name: turn(fields[name]) for name in "uvT"}))
        for turn in (np.array, np.transpose)
    ]
    np.testing.assert_allclose(u_at(saved[0], z, 1200.0), u_at(saved[1], z, 1200.0), atol=1e-14)


@pytest.mark.parametrize("nz", [3, 6])
def test_too_few_points_along_z_are_warned_of(tmp_path, nz):
    result = march(write(tmp_path / "flow.h5", arrays()), COARSE | LOCAL | {"grid.nz": nz, "march.tolerance": 0.005})
    assert "coarse-span" in [text.code for text in result.warnings]
