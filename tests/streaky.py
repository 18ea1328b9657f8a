"""Small flows on planes."""

from functools import cache

import h5py
import numpy as np
from support import flow_of, march, plate

WAVENUMBER = 0.3  # of the streaks along z
LOCAL = {"march.method": "lst", "march.nx": 1}
# The sinuous wave of the growing streak, on a grid that is coarse and quick.
COARSE = {"grid.ny": 29, "grid.nz": 10, "grid.y_half": 9, "grid.y_max": 90, "march.nx": 14, "march.tolerance": 0.05}
COARSE |= {"disturbance.symmetry": "sinuous", "disturbance.alpha": 0.076 - 0.002j}


@cache
def _plate():
    return flow_of(plate(3, 200, 6e-5, 0, 1000, 1100))


@cache
def arrays(points=32, offset=0.0, growth=0.0, strength=0.6):
    """A Mach 3 plate whose profiles are stretched in height by exp(a cos 0.3 (z - offset)), and a may grow with x."""
    x, y = np.linspace(950, 1300, 8), 60 * np.linspace(0, 1, 150) ** 1.5
    z = 2 * np.pi / WAVENUMBER * np.arange(points) / points
    heights = (
        y[:, None]
        / np.exp(np.multiply.outer(strength + growth * (x - 1000), np.cos(WAVENUMBER * (z - offset))))[:, None]
    )
    profile = _plate().profile(1000.0, heights.ravel())
    u, temperature = (profile[name].reshape(heights.shape) for name in "uT")
    return {"x": x, "y": y, "z": z, "u": u, "v": 0 * u, "T": temperature}


def write(path, fields, **attributes):
    with h5py.File(path, "w") as file:
        file.update(fields)
        file.attrs.update({"units": "scaled", "reynolds": 1000.0} | attributes)
    flow = {"kind": "planes", "file": str(path), "mach": 3, "temperature": 200}
    return {"flow": flow, "disturbance": {"f": 6e-5}, "march": {"r_start": 1000}}


def growing(folder):
    return write(folder / "growing.h5", arrays(growth=5e-4))


def eigenvalue(case, **keys):
    """On a coarse grid, of the sinuous mode unless the keys say otherwise."""
    return march(case, COARSE | LOCAL | {"grid.nz": 14}, **keys).alpha[0]
