import csv
import shutil
from dataclasses import fields

import h5py
import numpy as np
import pytest
import xarray
from support import ROOT, SMALL, gap, march, owns

from owns_hpc import InputError, Result, load_case, read_result
from owns_hpc.figures.pictures import draw
from owns_hpc.files.storage import FORMAT_VERSION
from owns_hpc.results.exports import field_vtk, result_csv
from owns_hpc.results.kinds import as_csv
from owns_hpc.results.sweep import read_sweep

TITLE = '=HYPERLINK("x"), 5$ \\frac $10'
RELEASED = sorted((ROOT / "tests/formats").glob("version-*"))


@pytest.fixture(scope="module")
def result():
    return march(output_title=TITLE, output_field_stride=3)


def test_a_result_reads_back_whole_and_is_never_replaced_unasked(result, tmp_path):
    result.save(tmp_path / "result.h5")
    again = read_result(tmp_path / "result.h5")
    for item in fields(Result):
        np.testing.assert_equal(getattr(again, item.name), getattr(result, item.name))
    with pytest.raises(InputError, match="--overwrite"):
        result.save(tmp_path / "result.h5")
    assert gap(march(tmp_path / "result.h5"), result) < 1e-12


def test_the_n_factor_is_growth_over_the_running_minimum():
    result = march(march_r_start=400)
    assert result.u_max[0] == pytest.approx(1) and result.u_max.min() < 0.9
    np.testing.assert_allclose(np.exp(result.n_factor), result.u_max / np.minimum.accumulate(result.u_max))


def test_xarray_finds_the_dimensions_and_units(result, tmp_path):
    result.save(tmp_path / "result.h5")
    with xarray.open_dataset(tmp_path / "result.h5", engine="h5netcdf") as data:
        assert data.field.dims == ("field_x", "y", "variable")
        assert (data.x_metres.units, data.alpha.units, data.alpha.dims) == ("m", "1/L", ("x",))
        np.testing.assert_array_equal(data.field.sel(variable="p"), result.field[..., 4])


def test_csv_keeps_numbers_exact_and_text_inert(result):
    rows = list(csv.DictReader(result_csv(result).decode().splitlines()))
    assert [float(row["alpha_imag"]) for row in rows] == result.alpha.imag.tolist()
    assert rows[0]["title"] == "'" + TITLE


def test_vtk_holds_the_field_with_x_fastest(result):
    content, count = field_vtk(result), result.field[..., 0].size
    heading = f"p_imag 1 {count} double\n".encode()
    values = np.frombuffer(content, ">f8", count, content.index(heading) + len(heading))
    np.testing.assert_array_equal(values.reshape(len(result.y), -1), result.field[..., 4].imag.T)


def test_a_title_is_drawn_as_typed(result, tmp_path):
    result.save(tmp_path / "result.h5")
    figure = draw([tmp_path / "result.h5"], None)
    figure.draw_without_rendering()
    assert figure.get_suptitle() == TITLE
    assert all(panel.get_xlabel() and panel.get_ylabel() for panel in figure.axes)


def test_a_newer_format_is_refused(result, tmp_path):
    result.save(tmp_path / "result.h5")
    with h5py.File(tmp_path / "result.h5", "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(InputError, match="newer"):
        read_result(tmp_path / "result.h5")


def test_a_result_and_a_checkpoint_on_planes_still_open(folder):
    """The result holds its case, planes included, so it serves as the case too."""
    shutil.copytree(ROOT / "tests/formats/version-3", folder, dirs_exist_ok=True)
    stored = read_result("planes.result.h5")
    assert stored.field.shape == stored.base_field.shape == (2, 41, 14, 5)
    unresolved = [f"--set={key}=" for key in ("grid.y_half", "grid.y_max", "march.spacing")]
    assert "going on from" in owns("march", "planes.result.h5", *unresolved, "-o", "stopped.h5", "--restart").stdout
    assert gap(read_result("stopped.h5"), stored) < 1e-3


def test_there_are_sample_files_of_every_format_version():
    assert [folder.name for folder in RELEASED] == [f"version-{k + 1}" for k in range(FORMAT_VERSION)]


@pytest.mark.parametrize("samples", RELEASED, ids=lambda folder: folder.name)
def test_files_of_every_format_version_still_open(samples, folder):
    shutil.copytree(samples, folder, dirs_exist_ok=True)
    assert load_case("case.h5").flow == load_case(SMALL).flow
    stored = read_result("result.h5")
    assert stored.field.shape[1:] == (45, 5)
    assert read_sweep(folder / "sweep.h5").envelope().max() > 0.5
    assert len(draw([folder / "spectrum.h5"], None).axes) == 3
    assert "going on from the checkpoint" in owns("march", "case.h5", "--restart").stdout
    assert gap(read_result("case.result.h5"), stored) < 1e-3
    for path in set(samples.glob("*.h5")) - {samples / "case.h5", samples / "spectrum.h5"}:
        assert len(as_csv(path)) > 200 and draw([path], None).axes
