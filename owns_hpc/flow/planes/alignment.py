"""Where a flow's streaks lie along the span: the plane that mirrors them, or the line that they drift along.

The flow's harmonics are arrays (station, point, n - 1, variable) of the coefficients of exp(i n beta z).
"""

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from owns_hpc.arrays import ComplexArray, RealArray

_ODD = np.array([False, False, True, False, False])  # of u, v, w, T and p, in a mirror
_ASYMMETRY = 2e-3  # of the variation along the span. Less is taken for the noise of the code that computed the flow
_DRIFT_DEGREE = 7  # in log x, of the drift's slope. Any smooth line is exact for a march, and a wavy one is no better
_WEAK_SHARE = 0.02  # of the strongest station's weight in that fit, which every station has at least
_NO_STREAK = 1e-5  # of the strongest station's amplitude: the phase of a weaker one is noise


def _dominant(harmonics: ComplexArray) -> tuple[int, ComplexArray]:
    """The n that holds most, and its u, v and T as (station, :). A flow may have a streak in T alone."""
    even = harmonics[..., [0, 1, 3]]
    index = int((np.abs(even) ** 2).sum(axis=(0, 1, 3)).argmax())
    return index + 1, even[:, :, index].reshape(len(even), -1)


def turned(harmonics: ComplexArray, phase: RealArray) -> ComplexArray:
    """The coefficients of exp(i n (beta z + phase)), for a phase at each station."""
    return harmonics * np.exp(-1j * np.outer(phase, np.arange(1, harmonics.shape[2] + 1)))[:, None, :, None]


def mirrored(harmonics: ComplexArray) -> ComplexArray:
    """The part of the flow that is symmetric about z = 0."""
    return np.where(_ODD, 1j * harmonics.imag, harmonics.real)


def mirror_phase(harmonics: ComplexArray, heights: RealArray) -> float | None:
    """The phase that puts a symmetric flow's low-speed streak at z = 0. None if the flow has no mirror plane."""
    n, dominant = _dominant(harmonics)
    velocities, speeds = harmonics[..., :4], {}
    # Where the streaks change sign along x, the strongest stations say which is the slow one.
    weights = np.gradient(heights, axis=1) * np.abs(dominant).max(axis=1)[:, None] ** 2
    for phase in (np.angle((dominant**2).sum()) / 2 + np.pi * np.arange(2 * n)) / n:
        own = turned(harmonics, np.full(len(harmonics), phase))
        if np.linalg.norm((own - mirrored(own))[..., :4]) <= _ASYMMETRY * np.linalg.norm(velocities):
            speeds[float(phase)] = (weights * own[..., 0].real.sum(axis=2)).sum()
    return min(speeds, key=speeds.__getitem__, default=None)


def drift_phase(x: RealArray, harmonics: ComplexArray, expected: RealArray) -> RealArray:
    """A smooth phase at each station that holds the streaks still, and puts the slowest near z = 0.

    `expected` is its slope to within half a turn between stations, as the outer streamline gives it.
    """
    rough = cumulative_trapezoid(expected, x, initial=0)
    n, dominant = _dominant(turned(harmonics, rough))
    overlaps = (dominant[:-1].conj() * dominant[1:]).sum(axis=1)
    sizes = np.sqrt(np.abs(overlaps) / np.abs(overlaps).max())
    slopes = (np.diff(rough) + np.angle(overlaps) / n * (sizes > _NO_STREAK)) / np.diff(x)
    degree = min(_DRIFT_DEGREE, len(x) // 3)
    fit = Chebyshev.fit(np.log(x[1:] + x[:-1]), slopes, degree, w=np.maximum(sizes, _WEAK_SHARE))
    phase = CubicSpline(x, fit(np.log(2 * x))).antiderivative()(x)
    strongest = turned(harmonics, phase)[sizes.argmax(), :, n - 1, 0]
    return phase + np.angle(-strongest[np.abs(strongest).argmax()]) / n


def likeness(harmonics: ComplexArray) -> RealArray:
    """The cosine of the angle between the streaks of neighbouring stations, or 1 where either is weak."""
    u = harmonics[..., 0].reshape(len(harmonics), -1)
    sizes = np.linalg.norm(u, axis=1)
    strong = np.minimum(sizes[:-1], sizes[1:]) > sizes.max() / 3
    return np.where(strong, (u[:-1].conj() * u[1:]).sum(axis=1).real / (sizes[:-1] * sizes[1:] + 1e-300), 1)
