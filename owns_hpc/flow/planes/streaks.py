"""The part of a steady flow that varies along the span, as Fourier harmonics that follow its streaks.

They go as exp(i n beta zeta), where zeta = z + phase(x) / beta. The low-speed streak stays near zeta = 0.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.flow.base import SPLINE_DEGREE, VARIABLES, Profile

_ORDERS = {"value": (0, 0), "x": (1, 0), "y": (0, 1), "xx": (2, 0), "xy": (1, 1), "yy": (0, 2)}  # in x and in y
_AMPLITUDE_POINTS = 8  # along the span for each harmonic, at which a streak's extremes are sought


class PlaneDerivatives(NamedTuple):
    """A steady field and its derivatives, as (height, point along the span). Those along x are at a fixed z."""

    value: RealArray
    x: RealArray
    y: RealArray
    xx: RealArray
    xy: RealArray
    yy: RealArray
    z: RealArray
    zz: RealArray
    xz: RealArray
    yz: RealArray


class Streaks:
    """What a flow on planes adds to its mean along the span, in the inlet's scales."""

    def __init__(
        self, x: RealArray, y: RealArray, harmonics: ComplexArray, beta: float, phase: RealArray, symmetric: bool
    ) -> None:
        """`y` is (station, point), and `harmonics` (station, point, n - 1, variable). There may be no harmonic."""
        self.x, self.beta, self.symmetric, self.count = x, beta, symmetric, harmonics.shape[2]
        self._phase, self._harmonics = make_interp_spline(x, phase, 3), harmonics
        if not self.count:
            return
        eta, tops = y[len(x) // 2] / y[len(x) // 2, -1], y[:, -1]
        if not np.allclose(y / tops[:, None], eta, rtol=0, atol=1e-12):
            columns = zip(y / tops[:, None], harmonics, strict=True)
            harmonics = np.array([make_interp_spline(own, values, SPLINE_DEGREE)(eta) for own, values in columns])
        along_eta = make_interp_spline(eta, harmonics.swapaxes(0, 1), SPLINE_DEGREE)
        self._knots, self._top = along_eta.t, make_interp_spline(x, tops, 3)
        self._along_x = make_interp_spline(x, along_eta.c.swapaxes(0, 1), 3)

    def phase(self, x: RealArray | float, order: int = 0) -> Any:
        """That of the first harmonic, or one of its derivatives."""
        return self._phase(x, order)

    def centre(self, x: RealArray | float) -> Any:
        """The z at which zeta is 0."""
        return -self._phase(x) / self.beta

    @cached_property
    def amplitudes(self) -> RealArray:
        """At each of the stations `x`, half of the largest difference in u along the span."""
        points = _AMPLITUDE_POINTS * (self.count + 1)
        u = np.fft.irfft(np.pad(self._harmonics[..., 0], ((0, 0), (0, 0), (1, 0))), points) * points
        return np.ptp(u, axis=2).max(axis=1) / 2

    def sizes(self, start: float, end: float) -> RealArray:
        """Each harmonic's largest velocity over a stretch of x."""
        first, last = np.searchsorted(self.x, [start, end])
        return np.abs(self._harmonics[max(first - 1, 0) : last + 1, ..., :3]).max(axis=(0, 1, 3))

    def added_to(self, mean: Profile, zeta: RealArray, count: int, parallel: bool = False) -> Profile:
        """The whole flow at the mean's heights and at `zeta`, with the first `count` harmonics.

        If `parallel`, the streaks are as local theory sees them: they keep their direction, and do not change along it.
        """
        n = np.arange(1, min(count, self.count) + 1)
        nothing = dict.fromkeys(_ORDERS, np.zeros((len(VARIABLES), len(mean.y), 0), complex))
        parts = self._coefficients(mean.x, mean.y, len(n)) if len(n) else nothing
        if parallel:
            parts |= {name: 0 * parts[name] for name in ("x", "xx", "xy")}
        slope, bend, across = (1j * n * rate for rate in (self.phase(mean.x, 1), self.phase(mean.x, 2), self.beta))
        parts["xx"] = parts["xx"] + 2 * slope * parts["x"] + (slope**2 + bend * (not parallel)) * parts["value"]
        parts["x"], parts["xy"] = parts["x"] + slope * parts["value"], parts["xy"] + slope * parts["y"]
        parts |= {"z": across * parts["value"], "zz": across**2 * parts["value"]}
        parts |= {"xz": across * parts["x"], "yz": across * parts["y"]}
        waves, fields = 2 * np.exp(np.outer(across, zeta)), dict[str, Any]()
        stacked = np.array([parts[by] for by in PlaneDerivatives._fields])
        wholes = stacked.view(float) @ np.stack([waves.real, -waves.imag], axis=1).reshape(
            -1, len(zeta)
        )  # (derivative, variable, height, zeta)
        for name, whole in zip(VARIABLES, wholes.swapaxes(0, 1), strict=True):
            for own, steady in zip(whole, mean.fields[name], strict=False):
                own += np.reshape(steady, (-1, 1))
            fields[name] = PlaneDerivatives(*whole)
        fade: Any = mean.fade and tuple(part[:, None] for part in mean.fade)
        return replace(mean, y=mean.y[:, None], fields=fields, fade=fade)

    def _coefficients(self, x: float, y: RealArray, count: int) -> dict[str, ComplexArray]:
        """The harmonics and their derivatives at a fixed zeta, each (variable, height, n - 1)."""
        top, top_x, top_xx = (float(self._top(x, order)) for order in range(3))
        eta, rate = np.minimum(y / top, 1), top_x / top
        along_x = [np.ascontiguousarray(self._along_x(x, order)[:, :count]) for order in range(3)]
        own = {
            name: BSpline.construct_fast(self._knots, along_x[in_x], SPLINE_DEGREE)(eta, in_y).transpose(2, 0, 1)
            for name, (in_x, in_y) in _ORDERS.items()
        }
        eta_x, eta_xx = -rate * eta[:, None], (2 * rate**2 - top_xx / top) * eta[:, None]
        parts = {
            "value": own["value"],
            "x": own["x"] + eta_x * own["y"],
            "y": own["y"] / top,
            "xx": own["xx"] + eta_x * (2 * own["xy"] + eta_x * own["yy"]) + eta_xx * own["y"],
            "xy": (own["xy"] + eta_x * own["yy"] - rate * own["y"]) / top,
            "yy": own["yy"] / top**2,
        }
        # Above the data, each harmonic dies away as a potential flow does.
        above, decay = y > top, -self.beta * np.arange(1, count + 1)
        left = np.exp(np.outer(y[above] - top, decay))
        for name in ("y", "xy", "yy"):
            parts[name][:, above] = parts["x" if name == "xy" else "value"][:, above] * decay ** name.count("y")
        for part in parts.values():
            part[:, above] *= left
        return parts
