"""The wave of a march on planes at any x and z, from the few planes that its result holds."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.errors import InputError
from owns_hpc.results.march import Result

_EDGE_SPEED = 0.99  # of the stream's


def stored_planes(result: Result) -> tuple[RealArray, ComplexArray, RealArray]:
    """The z of the low-speed streak at each stored station, and the wave and the base flow there."""
    if result.streak_z is None or result.base_field is None or not len(result.field_x):
        raise InputError("the result holds no field. March again with output.field_stride above 0.")
    return np.interp(result.field_x, result.x, result.streak_z), result.field, result.base_field


def layer_top(y: RealArray, u: RealArray) -> float:
    """The height of the thickest profile of a plane of u, (height, z)."""
    return float(y[np.flatnonzero((u < _EDGE_SPEED * u[-1]).any(axis=1))[-1] + 1])


def along_span(planes: ComplexArray, beta: float, floquet: float, z: RealArray, shifts: RealArray) -> ComplexArray:
    """Planes (station, y, even points from z = 0, variable) at `z` plus each station's shift, by their harmonics."""
    count = planes.shape[2]
    own = np.exp(-2j * np.pi * floquet / beta * np.arange(count) / count)[:, None]
    # The harmonics that a march holds are the longest, whichever the Floquet wavenumber.
    numbers = np.arange(count)
    numbers = np.where(
        np.abs(floquet + beta * numbers) <= np.abs(floquet + beta * (numbers - count)), numbers, numbers - count
    )
    waves = np.exp(1j * np.multiply.outer(np.add.outer(shifts, z), floquet + beta * numbers))
    return waves[:, None] @ np.fft.fft(planes * own, axis=2) / count


def wave_and_flow(result: Result, x: RealArray, shown: RealArray, z: RealArray) -> tuple[ComplexArray, RealArray]:
    """Each as (x, height, z, variable), at the heights `shown`.

    The planes are too far apart to show the wave, so its envelope is interpolated along the streaks.
    """
    (centres, wave, base), beta, floquet = stored_planes(result), result.beta or 0, result.floquet or 0
    assert result.z is not None and result.streak_z is not None
    degree, streak = min(3, len(centres) - 1), np.interp(x, result.x, result.streak_z)

    def carried(planes: ComplexArray, own: float) -> ComplexArray:
        still = along_span(planes[:, shown], beta, own, result.z, centres)  # type: ignore[arg-type]
        still *= np.exp(-1j * own * centres)[:, None, None, None]
        between = make_interp_spline(result.field_x, still, degree)(x) if degree else still
        return along_span(between, beta, own, z, -streak) * np.exp(1j * own * streak)[:, None, None, None]

    logs = np.log(np.maximum(result.energy, 1e-6 * result.energy[result.energy > 0].min(initial=1)))
    logs = logs + 1j * cumulative_trapezoid(result.alpha.real, result.x, initial=0)
    stored, wanted = (np.exp(np.interp(places, result.x, logs))[:, None, None, None] for places in (result.field_x, x))
    return carried(wave / stored, floquet) * wanted, carried(base + 0j, 0.0).real
