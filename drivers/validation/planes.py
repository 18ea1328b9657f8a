"""The march on cross-planes, against a line's march, the two-way solve and the nonlinear march."""

from drivers.study import Study, gap, march  # isort: skip

from functools import partial

import h5py
import numpy as np

import owns_hpc
from drivers import streaks
from owns_hpc.commands.prepare import main as prepare

PARTS = ("uniform", "eigenvalues", "two_way", "nonlinear", "swept")
study = Study(__doc__, {"--parts": {"nargs": "+", "choices": PARTS, "default": PARTS}})
FIELDS = {"output.field_stride": 1}
TINY = 1e-7


def uniform():
    """An oblique wave in a flow that does not vary along z, as profiles and as planes."""
    rows = []
    for example, wave in study.size([("transonic", {}), ("hypersonic", {"disturbance.b": 8e-5})], [("hypersonic", {})]):
        path, open_grid = (
            study.path(f"_{example}.h5"),
            dict.fromkeys(["grid.ny", "grid.y_half", "grid.y_max", "march.nx"]),
        )
        prepare(["--example", example, "--profiles", "scaled", "-o", str(path), "--overwrite"])
        source = march(example, {"march.method": "lst", "march.nx": 1}, open_grid | {"march.nx": 1}).case
        with h5py.File(path) as file:
            arrays, attributes = {name: file[name][()] for name in file}, dict(file.attrs)
        with h5py.File(study.path("_uniform.h5"), "w") as file:
            file.update(
                arrays | {name: np.repeat(arrays[name][..., None], 6, 2) for name in "uvwTp"} | {"z": np.arange(6.0)}
            )
            file.attrs.update(attributes)
        case = {
            "flow": {
                "kind": "profiles",
                "file": str(path),
                "mach": attributes["mach"],
                "temperature": attributes["temperature"],
            },
            "disturbance": {"f": source.disturbance.f, "b": source.disturbance.b},
            "march": {"r_start": source.march.r_start, "r_end": study.size(2, 1.1) * source.march.r_start},
        }
        line = march(case, wave)
        plane = march(case, wave, {"flow.kind": "planes", "flow.file": str(study.path("_uniform.h5")), "grid.nz": 4})
        gaps = {
            name: np.abs(getattr(plane, name) / getattr(line, name) - 1).max() for name in ("u_max", "p_wall", "energy")
        }
        rows.append({"flow": example, "b": line.case.disturbance.b, "stations": len(line.x)} | gaps)
    return rows


def eigenvalues():
    """Of a parallel streak, against an independent code that has Fourier collocation along z."""
    known = {
        (0, "sinuous"): 0.075988 - 0.002666j,
        (0, "varicose"): 0.078308 - 0.000070j,
        (0.15, "sinuous"): 0.070497 - 0.001011j,
        (0.15, "varicose"): 0.095540 - 0.000922j,
    }
    case, rows = streaks.write_parallel_streak(study.path("_parallel.h5")), []
    local = {"disturbance.f": 6e-5, "march.r_start": 1000, "march.method": "lst", "march.nx": 1}
    for (floquet, symmetry), alpha in list(known.items())[: study.size(4, 1)]:
        result = march(case, local, {"disturbance.b": floquet / 1000, "disturbance.symmetry": symmetry})
        grid = {"ny": result.case.grid.ny, "nz": result.case.grid.nz}
        rows.append(
            {"Floquet": floquet, "symmetry": symmetry, "alpha": result.alpha[0], "gap": abs(result.alpha[0] - alpha)}
            | grid
        )
    return rows


def two_way():
    """Sinuous waves on a Blasius streak, and on a Görtler vortex as it rolls up."""
    flows = {
        "blasius": (
            partial(streaks.blasius, amplitude=0.155),
            {"disturbance.f": 170e-6, "march.r_start": 780, "march.r_end": 980},
        ),
        "goertler": (
            streaks.goertler,
            {"disturbance.frequency": 100, "march.from_metres": 0.7, "march.to_metres": 0.9},
        ),
    }
    grid = study.size({"grid.ny": 41, "grid.nz": 12, "march.nx": 40}, {"grid.ny": 31, "grid.nz": 8, "march.nx": 10})
    rows = []
    for name, (flow, settings) in list(flows.items())[: study.size(2, 1)]:
        case, settings = flow(study.folder), settings | grid | {"disturbance.symmetry": "sinuous"}
        results = {method: march(case, settings, {"march.method": method}) for method in ("lhns", "owns-s", "lst")}
        steady, ends = owns_hpc.read_result(case["flow"]["file"]), results["lhns"].r_delta[[0, -1]]
        row = {"flow": name, "streak": " to ".join(f"{streaks.streak_amplitude(steady, end):.2f}" for end in ends)}
        gaps = {f"gap of {method}": gap(results[method], results["lhns"]) for method in ("owns-s", "lst")}
        rows.append(row | {"N": results["lhns"].n_factor.max()} | gaps)
    return rows


def against_nonlinear(name, streak, waves, harmonics, wave_settings, split=1):
    """A nonlinear march holds the streak and a tiny wave. The march on planes starts from that wave's own inlet.

    With `split` = 2, the streak is the second harmonic along z, so that the first is its subharmonic.
    """
    steady = streaks.marched(study.path(f"_{name}.h5"), streak, FIELDS)
    b = march(streak, {"march.nx": 3, "nonlinear.harmonics": [0, 1]}, FIELDS).beta / split
    whole = {"nonlinear.waves": waves, "nonlinear.harmonics": harmonics} | wave_settings
    both = march(streak, whole, FIELDS)
    own = (both.harmonic_m == 1) & (both.harmonic_n == waves[-1][1])
    inlet = both.harmonic_field[own][0, 0]
    settings = {"disturbance.f": wave_settings["disturbance.f"], "march.r_start": both.r_delta[0] * (1 + 1e-12)}
    settings |= {"disturbance.b": waves[-1][1] * b / both.x[0], "grid.nz": 2 * harmonics[1] // split + 2}
    settings |= {"disturbance.profile": streaks.write_table(study.path("_inlet.csv"), both.y, inlet)}
    settings |= {f"grid.{key}": getattr(both.case.grid, key) for key in ("ny", "y_half", "y_max")}
    plane = march(steady, settings, {"march.nx": len(both.x), "march.spacing": both.case.march.spacing})
    # The largest |u| of all the harmonics of this frequency together.
    waves_z = np.exp(1j * np.outer(both.harmonic_n, np.linspace(0, 2 * np.pi, 400)))
    if not both.base_field[..., 2].any():
        waves_z = waves_z + waves_z.conj() * (both.harmonic_n > 0)[:, None]
    fields = both.harmonic_field[both.harmonic_m == 1][..., 0]
    u_max = np.array([np.abs(own.T @ waves_z[both.harmonic_m == 1]).max() for own in fields.swapaxes(0, 1)])
    ratio = np.interp(both.field_x, plane.x, np.log(plane.u_max)) - np.log(u_max / u_max[0])
    row = {"flow": name, "streak": max(streaks.streak_amplitude(both, r) for r in both.r_delta[::5])}
    later = ratio[len(ratio) // 5 :]  # the two part the inlet's wave differently, which shows within a few wavelengths
    row["gap past the first fifth"] = np.abs(np.exp(later - later[0]) - 1).max()
    return row | {
        "growth": u_max[-1] / u_max[0],
        "on planes": plane.u_max[-1],
        "largest gap": np.abs(np.exp(ratio) - 1).max(),
    }


def nonlinear():
    streak, count = streaks.blasius_case(study.folder, 0.11, r_end=study.size(950, 660)), study.size(8, 3)
    streak["nonlinear"]["harmonics"], streak["grid"]["ny"] = [0, count], study.size(81, 41)
    streak["march"] |= {"nx": study.size(200, 20), "spacing": "graded"}
    return [against_nonlinear("blasius", streak, [[0, 1, 0.11], [1, 0, TINY]], [1, count], {"disturbance.f": 70e-6})]


def swept():
    streak, count = streaks.crossflow_case(study.folder), study.size(6, 2)
    streak["nonlinear"] = {"harmonics": [0, count], "waves": [[0, 1, 0.02]]}
    streak["march"] = {
        "from_metres": 0.12,
        "to_metres": study.size(0.2, 0.125),
        "nx": study.size(160, 12),
        "spacing": "graded",
    }
    streak["grid"] = {"ny": study.size(61, 41), "y_half": 3, "y_max": 60}
    return [against_nonlinear("crossflow", streak, [[0, 1, 0.02], [1, 1, TINY]], [1, count], {"disturbance.f": 3e-5})]


for part in study.arguments.parts:
    study.table(globals()[part](), part)
