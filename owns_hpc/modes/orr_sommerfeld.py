"""A quick envelope of plane Tollmien-Schlichting waves, for loops that move a transition point many times.

It solves the temporal Orr-Sommerfeld equation at all stations at once, and turns growth in time into growth along x.
It knows nothing of compressibility, curvature or crossflow.
"""

from functools import cache

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.linalg.lapack import zgetrf, zgetrs

from owns_hpc.arrays import ComplexArray, IndexArray, RealArray
from owns_hpc.flow.gas import Gas
from owns_hpc.flow.tabulated import Layer
from owns_hpc.linalg.single import small_eigenvalues

_POINTS = 38  # of Chebyshev collocation. They are few, since the cost goes as their cube
_HALF, _TOP = 0.7, 30.0  # half of the points lie below the first; both are in units of delta* + 3 theta
_WAVENUMBERS = np.geomspace(0.025, 0.5, 15)  # times theta: from a plate's lower branch to a shear layer's upper
_SEED = 5  # the one that is searched for, from which the others are continued
_LEAST_REYNOLDS = 25  # on theta; not even a separated layer gains much below it
_FASTEST = 0.8  # phase speed; faster modes belong to the free stream
_FURTHEST = 0.05  # of a phase speed from its forecast
_MOST_DECAY = 0.01  # per theta; modes that decay faster are not told apart
_FREQUENCY_RATIO = 1.05  # between the waves whose envelope is taken
_SLOWEST = 0.02  # phase speed. It keeps the frequency of a lost mode positive
_MOST_OVERSHOOT = 1.05  # of a spline in frequency, over the fastest growth that was computed
_CLOSEST_KNOTS = 0.03  # in log omega. A spline through closer ones would ring, so straight lines are used
_PARTS = 8  # into which a spline's intervals are cut
_INVERSE_STEPS = 3  # with one set of factors
_KEPT_REACH = 0.01  # of a phase speed: if those steps move it further, they are repeated from there
_SLOWEST_GROUP = 0.15  # velocity. It bounds Gaster's relation where the mode is poorly known
_CORRECTION_RANGE = 0.8, 1.25  # the parabola may change Gaster's growth only by such a factor
_X_STEP = 0.1  # in log x, between the stations that are solved
_SHAPE_STEP = 0.06  # and in the log of the shape factor
_LEAST_SHAPE = 2.3  # with a lower shape factor, waves need a Reynolds number on theta of some thousands
_FIRST_TREND = 0.05  # the relative change in phase speed that is forecast for the first step in wavenumber


def quick_envelope(layer: Layer, gas: Gas, reynolds: float) -> RealArray:
    """The largest N-factor at each of the layer's stations. `reynolds` is per unit length."""
    edge = layer.fields[:, -1]
    u = layer.fields[..., 0] / edge[:, :1]
    displacement, theta = (cumulative_trapezoid(defect, layer.y)[:, -1] for defect in (1 - u, u * (1 - u)))
    per_length = reynolds * edge[:, 0] * edge[:, 4] / (edge[:, 3] * gas.viscosity(edge[:, 3]))
    used = _sampled(layer.x, displacement / theta, per_length * theta > _LEAST_REYNOLDS)
    if len(used) < 2:
        return np.zeros(len(layer.x))
    scale, theta = (displacement + 3 * theta)[used], theta[used]
    alphas = np.outer(scale / theta, _WAVENUMBERS)
    speeds = _phase_speeds(layer.y[used] / scale[:, None], u[used], per_length[used] * scale, alphas)
    omegas = np.maximum.accumulate(np.maximum(speeds.real, _SLOWEST) * alphas, axis=1) + 1e-6 * alphas
    growth = np.maximum(_spatial_growth(speeds), -_MOST_DECAY) / theta[:, None]
    logs = np.log(omegas * (edge[used, 0] / scale)[:, None])
    frequencies = np.arange(logs.min(), logs.max(), np.log(_FREQUENCY_RATIO))
    fine_logs, fine_growth = _subdivided(np.arange(float(len(_WAVENUMBERS))), np.array([logs, growth]))[0]
    fine_growth = np.minimum(fine_growth, _MOST_OVERSHOOT * growth.max(axis=1, keepdims=True, initial=0))
    rates = [
        np.interp(frequencies, *(fine if np.diff(rough[0]).min() > _CLOSEST_KNOTS else rough))
        for fine, rough in zip(zip(fine_logs, fine_growth, strict=True), zip(logs, growth, strict=True), strict=True)
    ]
    known = (frequencies >= logs[:, :1]) & (frequencies <= logs[:, -1:])
    gains = PchipInterpolator(layer.x[used], np.where(known, rates, np.minimum(rates, 0))).antiderivative()
    amplitudes = gains(np.clip(layer.x, *layer.x[used[[0, -1]]]))
    return (amplitudes - np.minimum.accumulate(amplitudes)).max(axis=1)


def _subdivided(knots: RealArray, values: RealArray, orders: int = 1) -> list[RealArray]:
    """A spline along the last axis, and its derivatives, at points close enough to be joined by straight lines."""
    spline, index = CubicSpline(knots, values, axis=-1), np.arange(len(knots))
    fine = np.interp(np.arange(_PARTS * index[-1] + 1) / _PARTS, index, knots)
    return [spline(fine, order) for order in range(orders)]


def _spatial_growth(speeds: ComplexArray) -> RealArray:
    """Per theta, from the complex wavenumber at which a parabola through omega(alpha) is real.

    Gaster's relation is the first term. It falls short in a separated shear layer, whose growth is not small.
    """
    omegas = CubicSpline(_WAVENUMBERS, speeds * _WAVENUMBERS, axis=1)
    rate, group = speeds.imag * _WAVENUMBERS, omegas(_WAVENUMBERS, 1)
    plain = rate / np.clip(group.real, _SLOWEST_GROUP, 1)
    root = np.sqrt(1 - 2j * rate * omegas(_WAVENUMBERS, 2) / group**2)
    return plain * np.clip((2 * rate / (group * (1 + root))).real / np.where(plain, plain, 1), *_CORRECTION_RANGE)


def _sampled(x: RealArray, shape: RealArray, may_grow: RealArray) -> RealArray:
    """Stations about 10% apart in x, or 6% in the shape factor."""
    progress = np.cumsum(np.append(0, np.hypot(np.diff(np.log(x)) / _X_STEP, np.diff(np.log(shape)) / _SHAPE_STEP)))
    started = np.maximum.accumulate(may_grow & (np.roll(shape, -2) > _LEAST_SHAPE))
    return np.flatnonzero(started & np.append(np.diff(np.floor(progress)) > 0, True))


def _phase_speeds(y: RealArray, u: RealArray, reynolds: RealArray, alphas: RealArray) -> ComplexArray:
    """The least stable mode's complex phase speed, as (station, wavenumber)."""
    heights, second, fourth = _collocation()
    # All stations share one spline, in the first one's heights.
    (fine_y, fine_u), (y_slope, u_slope), (y_bend, u_bend) = _subdivided(y[0], np.array([y, u]), 3)
    speed, speed_yy = (
        np.array([np.interp(heights, *own) for own in zip(fine_y, values, strict=True)])[..., None]
        for values in (fine_u, (u_bend - u_slope * y_bend / y_slope) / y_slope**2)
    )
    identity = np.eye(len(heights))

    def matrices(rows: IndexArray, column: int) -> tuple[ComplexArray, RealArray]:
        alpha = alphas[rows, column, None, None]
        laplacian = second - alpha**2 * identity
        operator = np.empty(laplacian.shape, complex)
        operator.real = speed[rows] * laplacian - speed_yy[rows] * identity
        operator.imag = (fourth - alpha**2 * (second + laplacian)) / (alpha * reynolds[rows, None, None])
        return operator, laplacian

    def refined(rows: IndexArray, column: int, guess: ComplexArray, shape: ComplexArray) -> tuple[ComplexArray, ...]:
        operator, laplacian = matrices(rows, column)
        found, shape = _inverse_iteration(operator, laplacian, guess, shape)
        if (far := np.abs(found - guess) > _KEPT_REACH).any():
            found[far], shape[far] = _inverse_iteration(operator[far], laplacian[far], found[far], shape[far])
        return found, shape

    speeds, every = np.zeros(alphas.shape, complex), np.arange(len(y))
    operator, laplacian = matrices(every, _SEED)
    values = np.array([*map(small_eigenvalues, (np.linalg.inv(laplacian) @ operator.view(float)).view(complex))])
    best = np.where((values.real > 0) & (values.real < _FASTEST), values.imag, -np.inf).argmax(axis=1)
    speeds[:, _SEED], seed = refined(every, _SEED, values[every, best] + 1e-7, np.exp(-heights)[:, None] + 0j * speed)
    for way, stop in ((1, len(_WAVENUMBERS)), (-1, -1)):
        shape, rows = seed, every  # those whose mode is still followed
        for column in range(_SEED + way, stop, way):
            before = speeds[:, column - way]
            trend = before - speeds[:, column - 2 * way] if speeds[0, column - 2 * way] else _FIRST_TREND * before.real
            # Past either branch of the neutral curve the mode is soon lost among others, and only its decay matters.
            speeds[:, column] = before + trend.real - 1j * np.abs(trend.imag)
            kept = ~((before.imag < 0) & (trend.imag < 0))[rows]
            rows, forecast = rows[kept], (before + trend)[rows[kept]]
            found, shape = refined(rows, column, forecast, shape[kept])
            kept = ~(np.abs(found - forecast) > _FURTHEST)
            rows, shape = rows[kept], shape[kept]
            speeds[rows, column] = found[kept]
    return speeds


def _inverse_iteration(
    operator: ComplexArray, laplacian: RealArray, guess: ComplexArray, shape: ComplexArray
) -> tuple[ComplexArray, ComplexArray]:
    """Each station's eigenvalue near the guess, and its shape."""
    shifted: ComplexArray = operator - guess[:, None, None] * laplacian
    factors = [zgetrf(own.T, overwrite_a=True)[:2] for own in shifted]
    for _ in range(_INVERSE_STEPS):
        last, pushed = shape, (laplacian @ shape.view(float)).view(complex)
        shape = np.reshape([zgetrs(*own, rhs, 1)[0] for own, rhs in zip(factors, pushed, strict=True)], last.shape) + 0j
    squares = (np.abs(shape) ** 2).sum(axis=(1, 2))
    return guess + (shape.conj() * last).sum(axis=(1, 2)) / squares, shape / np.sqrt(squares)[:, None, None]


@cache
def _collocation() -> tuple[RealArray, RealArray, RealArray]:
    """Heights, and the second and fourth derivatives of a function that is clamped at both ends."""
    xi = -np.cos(np.pi * np.arange(1, _POINTS + 1) / (_POINTS + 1))
    clamp = np.polynomial.Chebyshev([0.5, 0, -0.5]) ** 2
    basis = [clamp * np.polynomial.Chebyshev.basis(order) for order in range(_POINTS)]
    # With y = a (1 + xi) / (b - xi), d/dy is a polynomial in xi times d/dxi.
    a = _HALF * _TOP / (_TOP - 2 * _HALF)
    b = 1 + 2 * a / _TOP
    metric = np.polynomial.Chebyshev([b, -1]) ** 2 / (a * (1 + b))
    values = []
    for _ in range(5):
        values.append(np.array([function(xi) for function in basis]))
        basis = [metric * function.deriv() for function in basis]
    return a * (1 + xi) / (b - xi), np.linalg.solve(values[0], values[2]).T, np.linalg.solve(values[0], values[4]).T
