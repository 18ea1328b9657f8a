"""A base flow given by its values on a grid."""

from dataclasses import dataclass, field

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from owns_hpc.arrays import RealArray
from owns_hpc.errors import InputError
from owns_hpc.flow.base import SPLINE_DEGREE, Backflow, BaseFlow, Splines, WallShape, remembered
from owns_hpc.flow.gas import Gas

_EARLY_INLET = 100.0  # R_delta, where a study names none
_APART = 1.0625  # splines over [0, 1] that are laid end to end start so far apart, which rounds exactly
_LEAST_BACKFLOW = 1e-3  # of the edge speed; less may be the noise of an imported field


@dataclass(frozen=True)
class Layer:
    """Steady fields in the units of some reference state, with x measured from where the layer starts."""

    x: RealArray
    y: RealArray  # (station, point)
    fields: RealArray  # (station, point, variable): u, v, w, T, and p over the reference pressure
    curvature: RealArray
    extent: RealArray  # the first and last x at which the splines may be used
    radius: RealArray = field(default_factory=lambda: np.zeros(0))  # of a body of revolution


def revolved(radius: BSpline, x: RealArray | float) -> tuple[RealArray, RealArray, RealArray]:
    """The radius, and the sine and cosine of the wall's angle to the axis."""
    sine = np.clip(radius(x, 1), -1, 1)
    return np.maximum(radius(x), 1e-300), sine, np.sqrt(1 - sine**2)


def _backflow(x: float, y: RealArray, fields: RealArray) -> Backflow:
    u, _, w = fields[fields[:, 0].argmin(), :3].tolist()
    return Backflow(float(x), u, w, float(y[fields[:, 0] < 0].max()), -u / float(fields[-1, 0]))


def _resampled(own: RealArray, fields: RealArray, eta: RealArray) -> RealArray:
    """Each station's spline, from its `own` heights between 0 and 1, at the heights `eta`.

    Laid end to end and parted by full knots, they are one spline, which is made much faster than each in turn.
    """
    starts, spared = _APART * np.arange(len(own) + 1)[:, None], (SPLINE_DEGREE + 1) // 2
    bounds, starts = np.repeat(starts, SPLINE_DEGREE + 1, axis=1), starts[:-1]
    knots = np.append(np.hstack([bounds[:-1], own[:, spared:-spared] + starts]), bounds[-1])
    spline = make_interp_spline((own + starts).ravel(), fields.reshape(own.size, -1), SPLINE_DEGREE, knots)
    return spline(eta + starts)


class TabulatedFlow(BaseFlow):
    """A layer, rescaled so that its edge at the local Reynolds number `r_start` is the reference state.

    `length` and `speed` are the new reference length and velocity, in the layer's own units, and `units` are
    those of all five variables.
    """

    def __init__(
        self, layer: Layer, gas: Gas, reynolds: float, r_start: float | None, ending: str, inlet: float | None = None
    ) -> None:
        """`gas` is the layer's own reference state, and `reynolds` is that state's per unit length.

        `inlet` is an x of the layer, which takes the place of `r_start`.
        """
        self.ending = ending
        top = layer.fields[:, -1]
        outer = gas.at(top[:, 3], top[:, 4])
        unit_reynolds = reynolds * top[:, 0] * outer.density / outer.viscosity
        squared = make_interp_spline(layer.x, unit_reynolds * layer.x, 3)
        self._squared, self._samples = squared, np.concatenate([layer.extent[:1], layer.x[1:-1], layer.extent[1:]])
        if inlet is not None and not squared(inlet) > 0:
            raise InputError("the edge speed is not positive at march.from_metres. Check the flow, or start elsewhere.")
        if inlet is not None:
            r_start = float(np.sqrt(squared(inlet)))
        elif r_start is None:
            first, most = np.sqrt(np.maximum([squared(layer.x[1]), squared(layer.x).max()], 0))
            r_start = max(min(_EARLY_INLET, float(np.floor(most / 2))), float(np.ceil(first)))
        inlet = inlet or self._first_reaching(r_start)
        self.reynolds, self.length = r_start, inlet / r_start
        self.speed, _, _, temperature, pressure = make_interp_spline(layer.x, top, 3)(inlet).tolist()
        self.gas = gas.referred_to(self.speed, gas.at(temperature, pressure))
        self.x_range = (float(layer.extent[0] / self.length), float(layer.extent[1] / self.length))
        self.swept = bool(layer.fields[..., 2].any())
        self._uniform = () if self.swept else ("w",)

        x, heights = layer.x / self.length, layer.y[:, -1]
        self.landmarks = x
        self.units = np.array([self.speed, self.speed, self.speed, temperature, pressure / self.gas.pressure])
        fields = layer.fields / self.units
        self.backflow = tuple(
            _backflow(x[k], layer.y[k] / self.length, fields[k])
            for k in np.flatnonzero(fields[..., 0].min(axis=1) < -_LEAST_BACKFLOW * fields[:, -1, 0])
        )
        eta = layer.y[len(x) // 2] / heights[len(x) // 2]
        if not np.allclose(layer.y / heights[:, None], eta, rtol=0, atol=1e-12):
            fields = _resampled(layer.y / heights[:, None], fields, eta)
        along_eta = make_interp_spline(eta, fields.transpose(1, 0, 2), SPLINE_DEGREE)
        self._knots = along_eta.t
        # One spline along x carries the height, the curvature, the radius and the coefficients, to save calls.
        shape = [heights / self.length, layer.curvature * self.length, np.resize(layer.radius / self.length, len(x))]
        self._along_x = make_interp_spline(
            x, np.column_stack([*shape, along_eta.c.transpose(1, 0, 2).reshape(len(x), -1)]), 3
        )
        if len(layer.radius):
            self._radius = make_interp_spline(x, layer.radius / self.length, 3)
            self.radius, self.generic_wall = float(self._radius(self.reynolds)), WallShape(1.0, 1.0, 1.0, 1.0)

    def r_delta(self, x: RealArray) -> RealArray:
        return np.sqrt(np.maximum(self._squared(np.asarray(x) * self.length), 0))

    def x_at(self, r_delta: float) -> float:
        return self._first_reaching(r_delta) / self.length

    def h3(self, x: RealArray | float) -> RealArray:
        if not self.radius:
            return super().h3(x)
        return self._h3(x) if isinstance(x, np.ndarray) else remembered(self._h3, x)

    def _h3(self, x: RealArray | float) -> RealArray:
        return self._radius(x) / self.radius

    def _first_reaching(self, r_delta: float) -> float:
        from scipy.optimize import brentq

        values = np.sqrt(np.maximum(self._squared(self._samples), 0))
        if r_delta < values[0] * (1 - 1e-6):
            raise InputError(
                f"the base flow starts at R_delta = {values[0]:.1f}, after {r_delta:g}. Raise march.r_start."
            )
        if r_delta > values.max() * (1 + 1e-6):
            raise InputError(
                f"R_delta = {r_delta:g} is never reached: {self.ending} at {values[-1]:.1f}. Lower march.r_start."
            )
        if not values[0] < r_delta < values.max():
            return float(self._samples[0 if r_delta <= values[0] else values.argmax()])
        after = int((values >= r_delta).argmax())
        if (gaps := np.abs(values[after - 1 : after + 1] / r_delta - 1)).min() < 1e-14:  # rounding hides the sign
            return float(self._samples[after - 1 + gaps.argmin()])
        return float(
            brentq(
                lambda x: self._squared(x) - r_delta**2, *self._samples[after - 1 : after + 1], xtol=1e-300, rtol=1e-14
            )
        )

    def _splines(self, x: float) -> Splines:
        orders = np.array([self._along_x(x, order) for order in range(3)])
        height, (curvature, curvature_slope, _), (radius, sine, _) = orders[:, :3].T.tolist()
        wall = WallShape(curvature, curvature_slope)
        if self.radius:
            radius, sine = max(radius, 1e-300), min(max(sine, -1), 1)
            wall = WallShape(*wall[:2], sine / radius, (1 - sine**2) ** 0.5 / radius, radius / self.radius)
        return Splines(tuple(height), orders[:, 3:].reshape(3, -1, 5).transpose(1, 0, 2).copy(), wall)
