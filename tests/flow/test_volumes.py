"""Streaks that are known in closed form, written on three-dimensional grids and read back as planes."""

import h5py
import numpy as np
import pytest

from drivers.field_files import marked, node
from owns_hpc import InputError
from owns_hpc.files.loading import load
from owns_hpc.flow.cfd.volumes import planes_from_field

SPEED, KELVIN, PASCALS, PERIOD, SWEEP = 600.0, 100.0, 4000.0, 0.004, np.radians(55)


def streaks(s, n, phase, spanwise=0.0):
    """u, v, w, T and p along the wall and its normal. The streaks drift along the span, and are not symmetric."""
    eta, phase = n / (2e-3 * np.sqrt(s)), phase - 20 * s
    bump = eta * np.exp(-(eta**2))
    u = np.tanh(eta**2 / 4 + eta) + 0.3 * bump * (np.cos(phase) + 0.3 * np.sin(2 * phase))
    v, w = (
        0.002 * np.tanh(eta) ** 2 + 0.01 * eta * bump * np.cos(phase),
        spanwise * np.tanh(eta) + 0.02 * bump * np.sin(phase),
    )
    return SPEED * u, SPEED * v, SPEED * w, KELVIN * (1 + 1.79 * (1 - u**2)), PASCALS + 0 * u


def volume(shape="plate", k=None, centred=False):
    """x, y, z, u, v, w, T and p as (row, column, plane), with 12 planes to a period."""
    i, j, k = np.arange(30.0), np.arange(61.0), np.arange(13.0) if k is None else k
    i, j, k = np.meshgrid(*((own[1:] + own[:-1]) / 2 if centred else own for own in (i, j, k)), indexing="ij")
    s, share = 0.1 + 0.005 * i, k / 12 + 0.37 * i * (shape in ("wing", "cone"))
    n = 0.016 * np.sqrt(s) * np.sinh(j / 20) / np.sinh(3)
    u, v, w, temperature, p = streaks(s, n, 2 * np.pi * share, 0.3 * (shape == "wing"))
    turn = {"plate": 1, "wing": np.exp(-1j * s / 2), "cone": np.exp(0.1j)}[shape]
    place, velocity = (2j * (turn - 1) if shape == "wing" else s * turn) + 1j * n * turn, (u + 1j * v) * turn
    x, y, z, u, v = place.real, place.imag, PERIOD * share, velocity.real, velocity.imag
    if shape == "cone":
        (y, z), (v, w) = (
            (own.real, own.imag) for own in np.array([y, v + 1j * w]) * np.exp(1j * (3 + share * np.pi / 20))
        )
    if shape == "wing":  # in the tunnel's axes
        (x, z), (u, w) = ((own.real, own.imag) for own in np.array([x + 1j * z, u + 1j * w]) * np.exp(-1j * SWEEP))
    return np.array([x, y, z, u, v, w, temperature, p])


def hdf5(path, arrays, names="xyzuvwTp"):
    with h5py.File(path, "w") as file:
        file.update(dict(zip(names, arrays, strict=True)))
    return {}


def with_axes(path, arrays):
    return hdf5(path, [arrays[0, :, 0, 0], arrays[1, 0, :, 0], arrays[2, 0, 0], *arrays[3:].transpose(0, 3, 2, 1)])


def tecplot(path, arrays):
    """Two zones that share a plane, with z normal to the wall."""
    with path.open("w") as file:
        file.write('VARIABLES = "X" "Z" "Y" "U" "W" "V" "T" "P"\n')
        for zone in (arrays[:, 14:], arrays[:, :15]):
            file.write("ZONE I={2}, J={1}, K={0}, DATAPACKING=POINT\n".format(*zone.shape[1:]))
            np.savetxt(file, zone.reshape(8, -1).T, "%.8g")
    return {}


def plot3d(path, arrays):
    """Conserved variables over the stream's density and speed of sound, in millimetres."""
    sound = (1.4 * 287.05 * KELVIN) ** 0.5
    velocity, rho = arrays[3:6] / sound, KELVIN / arrays[6]
    state = [rho, *(rho * velocity), 1 / (1.4 * 0.4) + rho * (velocity**2).sum(axis=0) / 2]
    head = [np.array(sizes, "<i4").tobytes() for sizes in ([1], arrays.shape[:0:-1])]
    for name, parts in ((path.with_suffix(".x"), [1e3 * arrays[:3]]), (path, [[SPEED / sound, 0, 0, 0], state])):
        name.write_bytes(marked("<", *head, *(np.array(part, "<f4").tobytes() for part in parts)))
    viscosity = 1.458e-6 * KELVIN**1.5 / (KELVIN + 110.4)
    stream = {"temperature": KELVIN, "unit_reynolds": PASCALS / (287.05 * KELVIN) * SPEED / viscosity}
    return stream | {"grid_file": str(path.with_suffix(".x")), "chord": 1e-3}


def cgns(path, arrays):
    """In the cells."""
    with h5py.File(path, "w") as file:
        zone = node(node(file, "Base", "CGNSBase_t", np.int32([3, 3])), "Zone", "Zone_t")
        grid, solution = node(zone, "GridCoordinates", "GridCoordinates_t"), node(zone, "Solution", "FlowSolution_t")
        node(solution, "GridLocation", "GridLocation_t", "CellCenter")
        for axis, values in zip("XYZ", arrays, strict=False):
            node(grid, f"Coordinate{axis}", "DataArray_t", values)
        names = ("VelocityX", "VelocityY", "VelocityZ", "Temperature", "Pressure")
        for name, values in zip(names, volume(centred=True)[3:], strict=True):
            node(solution, name, "DataArray_t", values)
    return {}


def vtk(path, arrays):
    with path.open("w") as file:
        file.write("# vtk DataFile Version 3.0\nstreaks\nASCII\nDATASET STRUCTURED_GRID\n")
        file.write("DIMENSIONS {2} {1} {0}\n".format(*arrays.shape[1:]))
        count, table = arrays[0].size, "float\nLOOKUP_TABLE default"
        headings = (
            f"POINTS {count} double",
            f"POINT_DATA {count}\nVECTORS U float",
            f"SCALARS T {table}",
            f"SCALARS p {table}",
        )
        for heading, part in zip(headings, np.split(arrays.reshape(8, -1), [3, 6, 7]), strict=True):
            np.savetxt(file, part.T, "%.10g", header=heading, comments="")
    return {}


def read(path, write, arrays, **keys):
    flow = {"kind": "cfd", "file": str(path)} | write(path, arrays) | keys
    return planes_from_field(load({"flow": flow}, {}, needs_wave=False))


UNEVEN = np.arange(25) / 2 + 0.4 * np.sin(np.arange(25) * np.pi / 12)
FIELDS = {
    "no repeated end": (hdf5, "plate", np.arange(12.0), (0, 1, 2)),
    "backwards with ghosts": (hdf5, "plate", np.arange(13.0, -2, -1), (2, 0, 1)),
    "uneven": (hdf5, "plate", UNEVEN, (1, 2, 0)),
    "sheared swept wing": (vtk, "wing", None, (2, 1, 0)),
    "twisted sector": (hdf5, "cone", np.arange(12.0), (1, 0, 2)),
    "two zones": (tecplot, "plate", None, (0, 1, 2)),
    "scaled": (plot3d, "plate", None, (2, 1, 0)),
    "cells": (cgns, "plate", None, (0, 1, 2)),
}


@pytest.mark.parametrize("name", FIELDS)
def test_the_streaks_come_back(name, tmp_path):
    write, shape, k, order = FIELDS[name]
    arrays = volume(shape, k).transpose(0, *(1 + np.array(order)))
    found = read(tmp_path / "flow", write, arrays, axisymmetric=shape == "cone")
    x, y, z = found["x"], found["y"], found["z"]
    period = np.pi / 20 if shape == "cone" else PERIOD
    assert len(z) * (z[1] - z[0]) == pytest.approx(period, rel=1e-5) and found["si"] == 1
    assert x[-1] == pytest.approx(0.245, abs=0.003) and y.shape == found["u"].shape[:2]
    share = (z - 3 * (shape == "cone")) / period
    exact = streaks(x[:, None, None], y[..., None], 2 * np.pi * share, 0.3 * (shape == "wing"))
    inside = y < 0.6 * y[:, -1:]
    for variable, values, allowed in zip("uvwtp", exact, (2e-3, 0.02, 0.01, 3e-3, 2e-3), strict=True):
        assert np.abs(found[variable] - values)[inside].max() < allowed * np.abs(values).max(), variable
    np.testing.assert_allclose(found["curvature"], 0.5 * (shape == "wing"), atol=0.01)
    if shape == "cone":
        np.testing.assert_allclose(found["radius"], x * np.sin(0.1), rtol=1e-3)


def test_the_axes_of_a_rectangular_grid_will_do(tmp_path):
    arrays = volume()
    arrays[1] = arrays[1, -1]
    arrays[3:] = streaks(arrays[0], arrays[1], 2 * np.pi * arrays[2] / PERIOD)
    whole, by_axes = (read(tmp_path / write.__name__, write, arrays) for write in (hdf5, with_axes))
    np.testing.assert_allclose(by_axes["u"], whole["u"], atol=1e-6)


@pytest.mark.parametrize(
    ("arrays", "keys", "cause"),
    [
        (lambda: volume(k=np.arange(13) / 2), {}, "not periodic"),
        (lambda: volume(k=np.arange(23) / 2), {}, "not periodic"),
        (lambda: volume(k=UNEVEN[:-1]), {}, "period is not known"),
        (lambda: volume(k=3 * np.arange(4.0)), {}, "at least 6"),
        (lambda: volume()[..., 0], {}, "no structured three-dimensional"),
        (lambda: volume("cone"), {}, "Set flow.axisymmetric = true"),
        (volume, {"axisymmetric": True}, "Remove flow.axisymmetric"),
        (
            lambda: volume() + np.eye(8)[1][:, None, None, None] * 1e-4 * np.cos(np.arange(13)),
            {},
            "changes along the span",
        ),
    ],
)
def test_what_is_not_one_period_is_refused(arrays, keys, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "flow.h5", hdf5, arrays(), **keys)
