"""Flows that vary along the span, for the drivers on cross-planes. Each is marched once, and kept in a folder."""

from pathlib import Path

import h5py
import numpy as np

import owns_hpc
from drivers.flows import plate, swept_plate
from drivers.study import quietly
from owns_hpc.flow.grid import malik
from owns_hpc.planning.flows import make_scaled_flow

STREAK_B = 4.5e-4  # Andersson, Brandt, Bottaro and Henningson's 0.45 at their x = 1, which is put at R_delta = 1000
_FIELDS = {"projector.solver": "band"}


def marched(path, source, settings=None):
    """The result of a nonlinear march, as the case that takes it for its planes."""
    if not path.exists():
        quietly(owns_hpc.run, source, _FIELDS | (settings or {})).save(path)
    return {"flow": {"kind": "planes", "file": str(path)}}


def write_table(path, y, state):
    """A state, (height, variable), as `disturbance.profile` reads it."""
    header = ",".join(["y", *(f"{name}_{part}" for name in "uvwtp" for part in ("re", "im"))])
    np.savetxt(path, np.column_stack([y, np.ascontiguousarray(state).view(float)]), delimiter=",", header=header)
    return str(path)


def write_parallel_streak(path, points=48):
    """The profiles of a Mach 3 plate at R_delta = 1000, stretched in height by exp(0.6 cos 0.3 z)."""
    flow = make_scaled_flow(owns_hpc.load_case(plate(3, 200, 6e-5, 0, 1000, 1100))).flow
    x, y, z = (
        np.linspace(900, 1500, 9),
        60 * np.linspace(0, 1, 240) ** 1.5,
        2 * np.pi / 0.3 * np.arange(points) / points,
    )
    profiles = [flow.profile(1000.0, y / np.exp(0.6 * np.cos(0.3 * place))) for place in z]
    u, temperature = (np.tile(np.array([own[name] for own in profiles]).T, (len(x), 1, 1)) for name in "uT")
    with h5py.File(path, "w") as file:
        file.update(x=x, y=y, z=z, u=u, v=0 * u, T=temperature)
        file.attrs.update(units="scaled", reynolds=1000.0)
    return {"flow": {"kind": "planes", "file": str(path), "mach": 3, "temperature": 200}}


def optimal_streak(folder):
    """A table of the optimal streak at R_delta = 632, which it reaches as a linear wave from near the leading edge."""
    table, ratio = folder / "streak_inlet.csv", 632.46 / 30
    if not table.exists():
        case = plate(0.02, 288, 0, STREAK_B, 30, 1000)
        quietly(owns_hpc.run_optimal, case, _FIELDS | {"optimal.variables": ["v", "w"]}).save(
            folder / "gain.h5", overwrite=True
        )
        settings = {"disturbance.profile": str(folder / "gain.h5"), "march.r_end": 632.46, "output.field_stride": 1}
        linear = quietly(owns_hpc.run, case, _FIELDS | settings)
        write_table(table, linear.y / ratio, linear.field[-1])
    return str(table)


def blasius_case(folder, amplitude, r_end=1732):
    case = plate(0.02, 288, 0, STREAK_B, 632.46, r_end)
    case["disturbance"]["profile"] = optimal_streak(folder)
    case["grid"] = {"ny": 101, "y_half": 5.5, "y_max": 75}
    return case | {"nonlinear": {"harmonics": [0, 10], "waves": [[0, 1, amplitude]]}}


def blasius(folder, amplitude):
    return marched(folder / f"blasius_{amplitude:g}.h5", blasius_case(folder, amplitude))


def crossflow_case(folder):
    """The swept plate of Westerbeek et al. (2024), with a stationary vortex that saturates."""
    case = swept_plate(folder / "swept_edge.csv")[0]
    case["march"]["to_metres"] = 0.44
    return case | {"nonlinear": {"harmonics": [0, 10], "waves": [[0, 1, 1.7556e-3]]}}


def crossflow(folder):
    return marched(folder / "crossflow.h5", crossflow_case(folder))


def goertler(folder):
    """5 m/s on a concave wall of radius 3.2 m, with vortices 18 mm apart."""
    case = {
        "flow": {"mach": 0.0147, "temperature": 288, "unit_reynolds": 3.42e5, "curvature": -0.3125},
        "disturbance": {"f": 0, "wavelength": 0.018},
        "march": {"from_metres": 0.1, "to_metres": 1.1},
        "nonlinear": {"harmonics": [0, 12], "waves": [[0, 1, 0.00935]]},
    }
    return marched(folder / "goertler.h5", case)


def roughness(folder):
    """Long, smooth bumps and hollows at Mach 3.5, as tall as they can be without separating the layer."""
    case = plate(3.5, 92, 0, 1.2e-4, 300, 2400, wall=285)
    case["flow"]["unit_reynolds"] = 1.08e7
    case["forcing"] = {"kind": "roughness", "r_from": 310, "r_to": 1300, "amplitude": 11}
    return marched(folder / "roughness.h5", case | {"nonlinear": {"harmonics": [0, 8]}})


def streak_amplitude(result, r_delta):
    """Half of the range over a plane of u less the laminar u, as Andersson et al. define it."""
    waves = (
        np.exp(1j * np.outer(result.harmonic_n, np.linspace(0, 2 * np.pi, 65))) * (1 + (result.harmonic_n > 0))[:, None]
    )
    change = np.einsum("nxy,nz->xyz", result.harmonic_field[..., 0], waves).real
    return float(
        np.interp(r_delta, np.interp(result.field_x, result.x, result.r_delta), np.ptp(change, axis=(1, 2)) / 2)
    )


def write_example(folder, path):
    """The planes of the example `planes`: a Blasius streak, in few points and single precision."""
    scaled = make_scaled_flow(owns_hpc.load_case(blasius(folder, 0.125), {"disturbance.f": 1e-4, "march.r_start": 700}))
    flow, streaks = scaled.flow, scaled.streaks
    x, z = np.geomspace(640, 1480, 20) ** 2 / 700, 2 * np.pi / streaks.beta * np.arange(20) / 20
    y = np.outer(np.sqrt(x / 700), malik(np.linspace(0, 1, 48), 3, 22))
    planes = [streaks.added_to(flow.profile(*own), z, 9) for own in zip(x, y, strict=True)]
    with h5py.File(path, "w") as file:
        file.update(x=x, y=y, z=z, T=1.0)
        for name in "uvw":
            file.create_dataset(
                name, data=np.array([plane[name] for plane in planes], "f4"), compression=9, shuffle=True
            )
        file.attrs.update(units="scaled", reynolds=700.0)


if __name__ == "__main__":
    write_example(Path("out"), Path("out/planes.h5"))
