"""From a nonlinear march's history to the curves and the warnings in its result."""

from typing import Any

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.case.warnings import warning
from owns_hpc.curves import first_crossing
from owns_hpc.methods.nonlinear.history import HarmonicHistory
from owns_hpc.methods.nonlinear.march import MOST_ITERATIONS
from owns_hpc.methods.record import MarchRecord
from owns_hpc.planning.plan import Plan

DEPARTURE = 0.05  # of the friction from its laminar value
_TRUNCATION = 0.01  # the share of the waves' energy that the highest harmonics may hold
_WEAK = 1e-3  # in max|u|: below it the harmonics hand on too little energy for their truncation to matter


def harmonic_curves(plan: Plan, record: MarchRecord) -> tuple[dict[str, Any], list[str]]:
    """The result's own fields, and the warnings. Harmonics that nothing forces are listed too, as zeros."""
    history = HarmonicHistory(plan, record)
    harmonics, table, done, stored = history.harmonics, history.table, record.done, sorted(record.fields)
    count, (most_m, most_n) = len(harmonics.numbers), (int(k) for k in plan.case.nonlinear.harmonics or ())
    listed = [
        (m, n) for m in range(most_m + 1) for n in range(-most_n * (m > 0 and not harmonics.mirrored), most_n + 1)
    ]
    friction, laminar_friction = table.skin_friction[:done].T.copy()
    heat, laminar_heat = table.heat_flux[:done].T.copy()
    u_max, energy, iterations = table.u_max[:done], table.energy[:done], table.iterations[:done]
    fields = np.array([record.fields[k] for k in stored], complex).reshape(-1, count + 1, plan.system.grid.ny, 5)

    def spread(values: RealArray) -> RealArray:
        everything = np.zeros((len(listed), *values.shape[1:]), values.dtype)
        everything[[listed.index(number) for number in harmonics.numbers]] = values
        return everything

    r_delta = plan.r_delta[: record.done]
    curves = {
        "harmonic_m": np.array(listed)[:, 0],
        "harmonic_n": np.array(listed)[:, 1],
        "harmonic_u_max": spread(u_max.T),
        "harmonic_phase": spread(np.array([own.carrier_phase[: record.done].real for own in harmonics.plans])),
        "harmonic_field": spread(fields[:, :-1].swapaxes(0, 1)),
        "base_field": fields[:, -1].real,
        "skin_friction": friction,
        "laminar_skin_friction": laminar_friction,
        "heat_flux": heat,
        "laminar_heat_flux": laminar_heat,
        "departure_r_delta": first_crossing(r_delta, np.abs(friction / laminar_friction - 1), DEPARTURE),
        "beta": max(
            own.system.wave.beta / n for own, (_, n) in zip(harmonics.plans, harmonics.numbers, strict=True) if n
        )
        if any(n for _, n in harmonics.numbers)
        else 0.0,
    }
    warnings = _truncation(np.array(harmonics.numbers), energy, u_max, r_delta)
    if plan.case.march.method != "lhns" and (slow := np.flatnonzero(iterations > MOST_ITERATIONS // 2)).size:
        text = (
            f"the nonlinear iteration is close to stalling from R_delta = {r_delta[slow[0]]:.0f}, where it takes "
            f"{iterations[slow[0]]:.0f} passes. Check what follows with more harmonics, and with other steps."
        )
        warnings.append(warning("stalling", text))
    return curves, warnings


def _truncation(numbers: RealArray, energies: RealArray, peaks: RealArray, r_delta: RealArray) -> list[str]:
    """A weak wave may be the highest harmonic itself, since it hands nothing on.

    Steady streaks are judged by their shear along the span, since that is what makes them unstable.
    """
    is_steady = not numbers[:, 0].any()
    what = "the squared gradient along the span" if is_steady else "the waves' energy"
    warnings, waves, is_strong = [], np.abs(numbers[1:]), peaks.max(axis=1) > _WEAK
    for name, multiples in zip("fb", waves.T, strict=True):
        if multiples.any():
            weights = multiples**2 if is_steady else multiples > 0
            share = energies[:, 1:] @ (weights * (multiples == multiples.max())) / (energies[:, 1:] @ weights + 1e-300)
            if (over := np.flatnonzero((share > _TRUNCATION) & is_strong)).size:
                text = (
                    f"from R_delta = {r_delta[over[0]]:.0f} the highest multiple of {name}, {multiples.max()}, "
                    f"holds over {100 * _TRUNCATION:g}% of {what}, so some is missing. "
                    "Raise nonlinear.harmonics."
                )
                warnings.append(warning("few-harmonics", text))
    return warnings
