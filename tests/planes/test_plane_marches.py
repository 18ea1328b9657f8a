"""Marches on planes, against a line's, the two-way solve and a nonlinear march, and on several ranks."""

import h5py
import numpy as np
import pytest
from mpi4py import MPI
from streaky import COARSE, growing
from support import SMALL, gap, march, owns, plate, quietly, stopping_after

import owns_hpc
from owns_hpc.linalg.planes.lookup import make_factors
from owns_hpc.linalg.sharing import memory
from owns_hpc.modes.planes import local
from owns_hpc.planning.flows import make_scaled_flow
from owns_hpc.planning.planes.plan import make_plane_plan
from owns_hpc.timing import Costs

STRIP = {"forcing.kind": "wall", "forcing.r_from": 1010, "forcing.r_to": 1060}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return growing(tmp_path_factory.mktemp("planes"))


@pytest.fixture(scope="module")
def marched(case):
    return march(case, COARSE)


@pytest.mark.parametrize(
    "settings", [{}, {"projector.solver": "mumps"}, {"march.method": "lhns", "projector.solver": "mumps"}]
)
def test_a_flow_that_is_uniform_along_z_gives_the_march_of_a_line(folder, settings):
    owns("prepare", "case.toml", "--profiles", "scaled", "-o", "line.h5")
    with h5py.File("line.h5") as line, h5py.File("planes.h5", "w") as planes:
        planes.update(
            {name: np.repeat(line[name][()][..., None], 4, 2) if name in "uvwTp" else line[name][()] for name in line}
        )
        planes["z"] = np.arange(4.0)
        planes.attrs.update(line.attrs)
    settings = settings | {"disturbance.b": 1.3e-4, "grid.ny": 31, "march.nx": 10}
    one = march(SMALL, settings, flow_kind="profiles", flow_file="line.h5")
    many = march(SMALL, settings, flow_kind="planes", flow_file="planes.h5", grid_nz=3)
    for name in ("u_max", "p_wall", "energy", "mass_flux", "alpha"):
        np.testing.assert_allclose(getattr(many, name), getattr(one, name), rtol=1e-8)
    wave = one.field[:, :, None] * np.exp(1.3e-4j * 550 * many.z)[:, None]
    np.testing.assert_allclose(many.field, wave, atol=1e-8)


def test_the_march_is_the_two_way_solution(case):
    small = COARSE | {"grid.ny": 23, "grid.nz": 7}
    one_way, two_way = march(case, small), march(case, small, march_method="lhns", projector_solver="mumps")
    assert gap(one_way, two_way) < 0.02 < gap(march(case, small, march_method="lst"), two_way)


def test_kept_factors_give_what_fresh_ones_do_with_fewer_factorisations(case, marched):
    fresh = march(case, COARSE, projector_factors="fresh", projector_solver="mumps")
    for kept in (marched, march(case, COARSE, projector_solver="mumps")):
        assert gap(kept, fresh) < 1e-3 and kept.counts["factorisations"] < 0.6 * fresh.counts["factorisations"]


def test_factors_that_do_not_fit_are_not_kept(case, marched, monkeypatch):
    monkeypatch.setattr(memory, "node_memory", lambda: 205_000_000)
    tight = march(case, COARSE, projector_solver="mumps")
    assert tight.counts["factorisations"] == tight.counts["solves"] and gap(tight, marched) < 1e-3


def test_a_strip_on_half_a_period_drives_half_of_what_a_travelling_one_does(case):
    """exp(i b z) is cos(b z) + i sin(b z), which are the varicose and the sinuous forcing."""
    small = COARSE | STRIP | {"grid.ny": 23, "grid.nz": 7, "disturbance.b": 3e-4}
    small |= {"march.nx": 16, "projector.order": 20}
    sinuous, varicose, whole = (march(case, small, disturbance_symmetry=name) for name in ("sinuous", "varicose", None))
    expected = varicose.field[-1] + 1j * sinuous.field[-1]
    assert np.abs(whole.field[-1] - expected).max() < 0.03 * np.abs(expected).max()


def test_a_wave_on_a_marched_streak_is_that_of_the_nonlinear_march(folder):
    """A nonlinear march's streak, and on it the wave that a larger nonlinear march holds."""
    source = plate(0.05, 288, 0, 5e-4, 600, 700) | {"grid": {"ny": 41, "y_half": 4, "y_max": 60}}
    source["march"] |= {"nx": 40, "spacing": "even"}
    source["nonlinear"] = {"harmonics": [0, 3], "waves": [[0, 1, 0.004]]}
    march(source).save("streak.h5")
    both = march(
        source, {"nonlinear.harmonics": [1, 3], "nonlinear.waves": [[0, 1, 0.004], [1, 0, 1e-7]]}, disturbance_f=8e-5
    )
    waves = both.harmonic_field[both.harmonic_m == 1]
    header = ",".join(["y", *(f"{name}_{part}" for name in "uvwtp" for part in ("re", "im"))])
    np.savetxt("inlet.csv", np.column_stack([both.y, waves[0, 0].copy().view(float)]), delimiter=",", header=header)
    on_planes = {
        "flow": {"kind": "planes", "file": "streak.h5"},
        "grid": source["grid"] | {"nz": 7},
        "march": source["march"],
    }
    plane = march(on_planes, disturbance_f=8e-5, disturbance_profile="inlet.csv")
    across = np.cos(np.outer(np.arange(4), plane.beta * plane.z)) * np.array([1, 2, 2, 2])[:, None]
    u = np.einsum("ny,nz->yz", waves[:, -1, :, 0], across) / 1e-7
    assert np.ptp(np.abs(u), axis=1).max() > 0.2 * np.abs(u).max()  # the streak has shaped it
    assert np.abs(np.abs(plane.field[-1, ..., 0]) - np.abs(u)).max() < 0.03 * np.abs(u).max()
    with pytest.raises(owns_hpc.InputError, match="not steady"):
        both.save("both.h5")
        march(on_planes, disturbance_f=8e-5, flow_file="both.h5")


def test_a_sweep_has_each_waves_own_march(case, marched):
    sweep = quietly(owns_hpc.run_sweep, case, COARSE | {"disturbance.alpha": None}, f=6e-5)
    assert sweep.family == ["secondary"]
    np.testing.assert_allclose(sweep.n_factor[0], marched.n_factor, atol=2e-3)


def test_too_large_a_sweep_is_refused(case):
    with pytest.raises(owns_hpc.InputError, match="160000 cases, and the limit is 100000"):
        quietly(owns_hpc.run_sweep, case, COARSE, f="1e-5:1e-4:400", b="0:1e-4:400")


def test_a_result_is_saved_drawn_and_exported(folder, marched):
    marched.save("result.h5")
    again = owns_hpc.read_result("result.h5")
    assert again.field.shape == again.base_field.shape == (14, 29, 10, 5)
    np.testing.assert_array_equal(again.field, marched.field)
    for view in ([], ["--show", "flow"]):
        owns("plot", "result.h5", *view, "-o", "picture.png")
        assert (folder / "picture.png").stat().st_size > 20_000
        (folder / "picture.png").unlink()
    owns("export", "result.h5", "-o", "curves.csv")
    owns("export", "result.h5", "-o", "wave.vtk")
    head, _, rest = (folder / "wave.vtk").read_bytes().partition(b"u_abs 1 ")
    shape = [int(word) for word in head.partition(b"DIMENSIONS")[2].split()[:3]][::-1]
    u = np.frombuffer(rest.partition(b"\n")[2], ">f4", np.prod(shape)).reshape(shape)
    np.testing.assert_allclose(u[:-1, :, -1].T, np.abs(marched.field[-1, : shape[1], :, 0]), atol=1e-5)


def test_a_stopped_march_goes_on_to_the_same_answer(folder, case, marched):
    lines = (
        f"[{section}]\n" + "".join(f"{key} = {value!r}\n" for key, value in keys.items())
        for section, keys in case.items()
    )
    (folder / "planes.toml").write_text("".join(lines))
    command = ["march", "planes.toml", "--solver", "band", "--restart"]
    command += [f"--set={key}={str(value).strip('()')}" for key, value in COARSE.items()]
    owns(*command, before=stopping_after(6), status=75)
    assert "going on from the checkpoint" in owns(*command).stdout
    np.testing.assert_allclose(owns_hpc.read_result("planes.result.h5").field, marched.field, atol=1e-10)


def test_a_forced_march_has_the_same_stations_whatever_factors_find_its_mode(case, monkeypatch):
    """A rank alone uses dense blocks and a team uses MUMPS, and either must go on from the other's checkpoint."""
    wave = {"disturbance.f": 1.2e-4, "disturbance.symmetry": "varicose", "disturbance.alpha": 0.161 - 0.011j}
    small = {"grid.ny": 19, "grid.nz": 7, "march.spacing": "graded", "march.r_end": 1065}
    forced = owns_hpc.load_case(case, COARSE | STRIP | wave | small)
    scaled = make_scaled_flow(forced)
    alone = make_plane_plan(forced, scaled, MPI.COMM_SELF, Costs())
    monkeypatch.setattr(local, "make_factors", lambda solver, teams: make_factors("mumps", teams))
    in_team = make_plane_plan(forced, scaled, MPI.COMM_SELF, Costs())
    assert (in_team.mode != alone.mode).any()
    np.testing.assert_array_equal(in_team.x, alone.x)


@pytest.mark.mpi(min_size=4)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"projector.solver": "mumps", "projector.ranks_per_pole": 3},
        STRIP | {"projector.solver": "mumps", "projector.ranks_per_pole": 2},
    ],
    ids=["poles", "uneven teams", "forced pairs"],
)
def test_four_ranks_give_the_answer_of_one(tmp_path, settings):
    comm, small = MPI.COMM_WORLD, COARSE | {"grid.ny": 23, "grid.nz": 9, "march.nx": 9} | settings
    case = growing(tmp_path)
    shared = march(comm.bcast(case), small, comm=comm)
    if comm.rank == 0:
        alone = march(case, small | {"projector.ranks_per_pole": 1})
        np.testing.assert_allclose(shared.field, alone.field, atol=1e-5 * np.abs(alone.field).max())
    comm.Barrier()
