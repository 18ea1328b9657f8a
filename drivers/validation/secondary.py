"""The waves that grow on streaks, on crossflow and Görtler vortices, and in the wake of a roughness."""

from drivers.study import Study, march  # isort: skip

from contextlib import suppress

import numpy as np

import owns_hpc
from drivers import streaks
from owns_hpc.modes.search import NoModeError

PARTS = ("thresholds", "goertler", "roughness", "crossflow")
study = Study(__doc__, {"--parts": {"nargs": "+", "choices": PARTS, "default": PARTS}})
ROUGH = {"march.tolerance": 0.05}  # in N, which is far less than these base flows are known to
COARSE = study.size({}, {"grid.ny": 31, "grid.nz": 8, "march.nx": 10})
R_DELTA = 1414  # Andersson, Brandt, Bottaro and Henningson's x = 2
OUTER_SPEED = 0.55  # over the stream's: a slower wave is a Tollmien-Schlichting wave, and not the streak's own


def thresholds():
    """Local theory's fastest growth over frequency, against the amplitude of Blasius streaks."""

    def growth(item):
        amplitude, r_delta, symmetry = item
        case, rates = streaks.blasius(study.folder, amplitude), [-np.inf]
        for omega in study.size((0.14, 0.2, 0.27, 0.36), (0.2,)):
            local = {"disturbance.f": omega / r_delta, "disturbance.symmetry": symmetry, "march.r_start": r_delta}
            with suppress(NoModeError):
                alpha = march(case, ROUGH, COARSE, local, {"march.method": "lst", "march.nx": 1}).alpha[0]
                rates += [-alpha.imag] if omega / alpha.real > OUTER_SPEED else []
        size = streaks.streak_amplitude(owns_hpc.read_result(case["flow"]["file"]), r_delta)
        return {"symmetry": symmetry, "R_delta": r_delta, "amplitude": size, "growth": float(max(rates))}

    # At x = 2 the streak saturates near 36%, so stronger ones are taken further upstream.
    items = [(amplitude, R_DELTA, "sinuous") for amplitude in study.size((0.068, 0.092, 0.11, 0.125), (0.125,))]
    items += study.size([(0.155, R_DELTA, "varicose"), (0.19, R_DELTA, "varicose"), (0.19, 1200, "varicose")], [])
    items += study.size([(0.19, 1000, "varicose")], [])
    for amplitude in dict.fromkeys(item[0] for item in items) if study.speaks else ():
        streaks.blasius(study.folder, amplitude)
    return study.map(study.kept(growth), items)


def waves(flow, settings, key, values, symmetries):
    """For each frequency and symmetry, the march of the mode that grows most."""

    def one(item):
        _, value, symmetry = item
        result = march(flow(study.folder), ROUGH, COARSE, settings, {key: value, "disturbance.symmetry": symmetry})
        top = int(result.n_factor.argmax())
        omega = (
            result.x[0] * result.case.disturbance.f
            if key.endswith(".f")
            else 2 * np.pi * value * result.length / result.velocity
        )
        row = {key.partition(".")[2]: value, "symmetry": symmetry, "N": float(result.n_factor.max())}
        row |= {"at metres": float(result.x_metres[top]), "omega / alpha": float(omega / result.alpha[top].real)}
        row |= {
            "ny": result.case.grid.ny,
            "nz": result.case.grid.nz,
            "nx": len(result.x),
            "poles": int(result.order.max()),
        }
        return row | {"status": result.status, "warnings": " ".join(text.code for text in result.warnings)}

    items = [(flow.__name__, value, symmetry) for symmetry in symmetries for value in study.size(values, values[:1])]
    return study.map(study.kept(one), items)


def goertler():
    settings = {"march.from_metres": 0.65, "march.to_metres": 1.0}
    return waves(streaks.goertler, settings, "disturbance.frequency", (130, 70, 200), ("sinuous", "varicose"))


def roughness():
    return waves(streaks.roughness, {}, "disturbance.frequency", (50e3, 30e3, 80e3), ("sinuous", "varicose"))


def crossflow():
    """The case's Mach number is nominal, so f is converted with the true speed at the inlet, 20.6 m/s along x."""
    settings = {"march.from_metres": 0.25, "march.to_metres": 0.36}
    return waves(streaks.crossflow, settings, "disturbance.f", (4e-4, 7e-4, 2e-4), (None,))


for part in study.arguments.parts[: study.size(None, 2)]:  # the last two flows take minutes to make
    study.table(globals()[part](), part)
