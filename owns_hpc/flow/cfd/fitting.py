"""Smooth profiles from a field's. Stability needs two derivatives, which rounding and interpolation would ruin."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline, CubicSpline, make_interp_spline, make_lsq_spline
from scipy.ndimage import median_filter

from owns_hpc.arrays import RealArray
from owns_hpc.flow.cfd.normals import Normals
from owns_hpc.flow.cfd.survey import covered
from owns_hpc.flow.grid import malik
from owns_hpc.flow.tabulated import Layer

FADING = 0.65  # of the profiles' height, up to which they are the field's own
_POINTS = 161
_HALF = 0.35  # of the layer's part of a profile's height, below which half of its points lie
_FITTED_HEIGHT = 0.97  # of a profile's height: the field's points are fitted up to the first beyond this
_HEIGHT_MISFIT = 0.15  # in the log of the thickness: the most that the layer may stand above its smoothed height
_PIECES_UP, _PIECES_ALONG = 45, 70  # of the splines, at most
_SPARSE = 40  # so few points cannot spare any to average noise over
_PIN_WEIGHT = 1e3  # of the wall's point in a fit, so that the spline all but passes through it
_HEIGHT_PIECES = (12, 24, 48)  # of the smoothed height's spline, tried in turn
_HEIGHT_STATIONS = 72  # a wall with fewer gets pieces of as many stations as if it had these, to average noise
_FEWEST_A_PIECE = 3  # stations, so that a spline along the wall smooths and does not interpolate
_FINEST_ALONG = 1000  # no piece is under one part in so many of the wall's sqrt(s), however its stations crowd
_LATEST_FADING = 0.9  # of the profiles' height, which leaves the slopes some room to fade in
_NO_SWEEP = 1e-5  # of the largest u: a smaller w is the solver's rounding


def least_squares(
    x: RealArray, values: RealArray, every: int, shortest: RealArray | float, degree: int, pinned: bool = False
) -> BSpline:
    """A spline with at least `every` points to a piece, and no piece shorter than `shortest` at its end."""
    margin, knots, lengths = every + degree // 2, [0], np.broadcast_to(shortest, x.shape).tolist()
    for index in range(margin, len(x) - margin):
        if index - knots[-1] >= every and x[index] - x[knots[-1]] > lengths[index]:
            knots.append(index)
    weights = np.append(_PIN_WEIGHT if pinned else 1, np.ones(len(x) - 1))
    return make_lsq_spline(x, values, np.r_[[x[0]] * degree, x[knots], [x[-1]] * (degree + 1)], degree, weights)


def smooth_height(s: RealArray, height: RealArray) -> RealArray:
    """With as few pieces as follow it, since the top of the profiles should not wobble. A bubble needs more."""
    logs = median_filter(np.log(height), 3, mode="nearest")
    for pieces in _HEIGHT_PIECES:
        every = max(len(s) // pieces, _HEIGHT_STATIONS // pieces, _FEWEST_A_PIECE)
        fit = least_squares(np.log(s), logs, every, 0, 3)(np.log(s))
        if (logs - fit).max() < _HEIGHT_MISFIT:
            break
    return np.exp(fit)


def fitted_layer(normals: Normals, thickness: RealArray, ratio: float, outer: RealArray | None = None) -> Layer:
    """Profiles up to `ratio` thicknesses, whose slopes fade to zero above the layer, as a uniform stream's must.

    They go on to the heights `outer` if those are given, to hold an entropy layer.
    """
    s, root = normals.s, np.sqrt(normals.s)
    inner = ratio * smooth_height(s, thickness)
    top = inner if outer is None else smooth_height(s, np.maximum(outer, inner))
    steps, fading = np.linspace(0, 1, _POINTS), np.clip(1 / ratio, FADING, _LATEST_FADING)
    y = np.array([malik(steps, _HALF * min(low, high), high) for low, high in zip(inner, top, strict=True)])
    fields = np.empty((len(s), _POINTS, 5))
    for own, n, values, heights, scale in zip(fields, normals.n, normals.fields, y, inner, strict=True):
        height, eta = heights[-1], heights / heights[-1]
        share = np.maximum(eta - fading, 0) / (1 - fading)
        level = np.minimum(eta, fading) + (1 - fading) * (share - share**3 + share**4 / 2)
        spline, end = _across(n, values, height, scale)
        reached = np.minimum(level, end)
        own[:] = spline(reached)
        own[:, 1] += spline(reached, 1)[:, 1] * (eta - reached)
    fields[:, 0, [0, 2]] = 0
    if np.abs(fields[..., 2]).max() < _NO_SWEEP * np.abs(fields[..., 0]).max():
        fields[..., 2] = 0

    def along(values: RealArray) -> RealArray:
        every = max(len(s) // _PIECES_ALONG, _FEWEST_A_PIECE)
        return least_squares(root, values, every, np.ptp(root) / _FINEST_ALONG, 3)(root)

    factors = np.where(np.arange(5) == 1, root[:, None, None], 1)  # v falls as 1 / sqrt(x)
    fields = along(fields * factors) / factors
    if not np.nan_to_num(normals.fields[..., 1]).any():
        fields[..., 1] = _v_by_continuity(s, y, fields, normals.radius)
    return Layer(s, y, fields, along(normals.curvature), s[[0, -1]], normals.radius)


def fitted_departures(normals: Normals, y: RealArray) -> RealArray:
    """A volume's departures from its mean, at the heights of `fitted_layer`.

    They do not fade towards the top, and are not smoothed along the wall, since a slanted vortex is a wave there.
    """
    assert normals.departures is not None
    fitted = np.empty((*y.shape, *normals.departures.shape[2:]))
    for own, n, values, heights in zip(fitted, normals.n, normals.departures, y, strict=True):
        spline, end = _across(n, values.reshape(len(n), -1), heights[-1], heights[_POINTS // 2] / _HALF)
        own[:] = spline(np.minimum(heights / heights[-1], end)).reshape(own.shape)
    return fitted


def _across(n: RealArray, values: RealArray, height: float, scale: float) -> tuple[BSpline, float]:
    """A spline in n over `height`, and how far it reaches. `scale` is the height of the layer's own part."""
    count = min(int(np.searchsorted(n[: covered(n)], _FITTED_HEIGHT * height)) + 1, covered(n))
    if np.count_nonzero(n[:count] < _FITTED_HEIGHT * scale) + 1 < _SPARSE:
        count = min(count + 2, covered(n))
        return make_interp_spline(n[:count] / height, values[:count], 5), n[count - 1] / height
    shortest = scale / height / _PIECES_UP * np.maximum(n[:count] / scale, 1) ** 2
    return least_squares(n[:count] / height, values[:count], 2, shortest, 5, pinned=True), n[count - 1] / height


def _v_by_continuity(s: RealArray, y: RealArray, fields: RealArray, radius: RealArray) -> RealArray:
    mass = fields[..., 4] / fields[..., 3]
    if len(radius):
        cosine = np.sqrt(np.maximum(1 - np.gradient(radius, s) ** 2, 0))
        mass = mass * (radius[:, None] + y * cosine[:, None])
    stream = cumulative_trapezoid(mass * fields[..., 0], y, axis=1, initial=0)
    stream_x, y_x = (CubicSpline(s, values)(s, 1) for values in (stream, y))
    return fields[..., 0] * y_x - stream_x / mass
