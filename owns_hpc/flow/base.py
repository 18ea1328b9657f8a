"""What every base flow offers: profiles with their derivatives, and the state of the edge."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_array

from owns_hpc.arrays import RealArray
from owns_hpc.flow.gas import Gas, State

VARIABLES = ("u", "v", "w", "T", "p")
SPLINE_DEGREE = 5  # across the layer, so that second derivatives are still of fourth order
SEPARATING_SHEAR = 0.45  # the value of `BaseFlow.shear` in a layer that is about to separate
_EDGE_DEFECT = 0.01  # of the edge speed: the usual 99% thickness
_THICKNESS_SAMPLES = 400  # heights between which that thickness is interpolated


class Derivatives(NamedTuple):
    """A steady field and its derivatives. A plain 0.0 marks one that vanishes everywhere."""

    value: RealArray | float
    x: RealArray | float = 0.0
    y: RealArray | float = 0.0
    xx: RealArray | float = 0.0
    xy: RealArray | float = 0.0
    yy: RealArray | float = 0.0


class WallShape(NamedTuple):
    """The wall's shape at one x."""

    curvature: float = 0.0  # positive where it is convex
    curvature_slope: float = 0.0
    # On a body of revolution of radius r, whose wall is at an angle theta to the axis:
    spreading: float = 0.0  # sin(theta) / r
    roundness: float = 0.0  # cos(theta) / r
    h3: float = 1.0  # the scale factor round the body: r over its value at the inlet


@dataclass(frozen=True)
class Profile:
    """The base flow along one wall normal, or with a leading axis, along several."""

    y: RealArray
    fields: dict[str, Derivatives]
    wall: WallShape = field(default_factory=WallShape)
    fade: tuple[RealArray, RealArray] | None = None  # the height that curvature acts at, and its slope, if not y and 1
    x: float = 0.0
    derived: dict[Any, Any] = field(default_factory=dict, init=False, compare=False)  # what others made of it

    def __getitem__(self, variable: str) -> RealArray:
        value = self.fields[variable].value
        return value if isinstance(value, np.ndarray) else np.full(self.y.shape, value)

    def state(self, gas: Gas, points: Any = ...) -> State:
        """The gas at some of the heights, or at all."""
        return gas.at(self["T"][points], self["p"][points] / gas.pressure)

    def parallel(self) -> "Profile":
        """The profile as local stability theory sees it: no v, and no change along x."""
        fields = {name: Derivatives(field.value, y=field.y, yy=field.yy) for name, field in self.fields.items()}
        wall = self.wall._replace(curvature_slope=0.0, spreading=0.0)
        return replace(self, fields=fields | {"v": Derivatives(0.0)}, wall=wall)

    def row(self, index: int, x: float) -> "Profile":
        """One of several, which lies at x."""

        def own(parts: Any) -> list[Any]:
            return [part[index] if type(part) is np.ndarray else part for part in parts]

        fields = {name: Derivatives(*own(field)) for name, field in self.fields.items()}
        wall = WallShape(*(part.item(index) if type(part) is np.ndarray else part for part in self.wall))
        fade: Any = self.fade and tuple(own(self.fade))
        return Profile(self.y[index], fields, wall, fade, x)

    def as_rows(self) -> "Profile":
        """With the leading axis of several."""
        fields = {name: Derivatives(*(_stacked([part]) for part in field)) for name, field in self.fields.items()}
        fade: Any = self.fade and tuple(part[None] for part in self.fade)
        return Profile(self.y[None], fields, self.wall, fade)


def _stacked(parts: Sequence[Any]) -> Any:
    """A row for each, unless they are all one number."""
    if not isinstance(parts[0], np.ndarray) and len(set(parts)) == 1:
        return parts[0]
    return np.array(parts).reshape(len(parts), -1)


class Edge(NamedTuple):
    """The stream just outside the layer."""

    u: float
    w: float
    sound_speed: float
    diffusivity: float  # kinematic viscosity, in units of U and the reference length

    @property
    def mach(self) -> float:
        """The Mach number of the velocity along x, M_2D."""
        return self.u / self.sound_speed


class Backflow(NamedTuple):
    """The reversed flow at one station."""

    x: float
    u: float  # the lowest
    w: float  # at that height
    height: float  # up to which u is negative
    share: float  # of the edge's u


class Splines(NamedTuple):
    """A layer at one x."""

    scale: tuple[float, float, float]  # the length that scales eta, and two derivatives along x
    coefficients: RealArray  # in eta: (coefficient, x-derivative 0 to 2, variable)
    wall: WallShape


@lru_cache(maxsize=8192)
def remembered(method: Any, x: float) -> Any:
    """The waves of a study ask about the same stations."""
    return method(x)


@lru_cache(maxsize=512)
def _remembered_splines(method: Callable[[float], Splines], x: float) -> Splines:
    """These are far larger. A station is sampled on several grids."""
    return method(x)


def forget_stations() -> None:
    """Of every flow."""
    remembered.cache_clear()
    _remembered_splines.cache_clear()


class BaseFlow(ABC):
    """A steady layer, held as splines in eta = y / scale(x). Above them the fields go on linearly."""

    gas: Gas
    reynolds: float  # R; the inlet is at x = R
    swept: bool  # whether w is anywhere nonzero
    x_range: tuple[float, float]  # where the flow is known
    ending = "the base flow ends"  # why it is not known further
    radius = 0.0  # of a body of revolution, at the inlet
    uniform_edge = False  # whether the edge is known to be the same everywhere
    generic_wall = WallShape(1.0, 1.0)  # has every term that this flow's wall can have
    landmarks: RealArray = np.zeros(0)  # the x of the profiles that it was built from
    backflow: tuple[Backflow, ...] = ()  # at those of them that have any
    _knots: RealArray
    _uniform: tuple[str, ...] = ()  # variables that are the same everywhere

    @abstractmethod
    def r_delta(self, x: RealArray) -> RealArray:
        """The local Reynolds number sqrt(U_e x / nu_e)."""

    @abstractmethod
    def x_at(self, r_delta: float) -> float:
        """Where the local Reynolds number first reaches a value."""

    @abstractmethod
    def _splines(self, x: float) -> Splines:
        """The layer at one x."""

    def _splines_at(self, x: float) -> Splines:
        return _remembered_splines(self._splines, x)

    def wall(self, x: float) -> WallShape:
        return self._splines_at(float(x)).wall

    def h3(self, x: RealArray | float) -> RealArray:
        """The scale factor along the span: a length there, over what it is at the inlet."""
        return np.ones_like(x, float) if isinstance(x, np.ndarray) else np.float64(1)  # type: ignore[return-value]

    def profile(self, x: float, y: RealArray) -> Profile:
        """The flow at the heights `y` above the point `x`."""
        return self.profiles([x], y).row(0, x)

    def profiles(self, places: Sequence[float], y: RealArray) -> Profile:
        """The same above several points, with a row for each."""
        scales, coefficients, walls = zip(*(self._splines_at(float(x)) for x in places), strict=True)
        scale, scale_x, scale_xx = np.array(scales).T[..., None]
        eta = y / scale
        plain, first, second = self._evaluate(coefficients, eta)
        rate = scale_x / scale
        eta_x, eta_xx = -rate * eta, (2 * rate**2 - scale_xx / scale) * eta
        table = (
            plain[0],
            plain[1] + eta_x * first[0],
            first[0] / scale,
            plain[2] + eta_x * (2 * first[1] + eta_x * second) + eta_xx * first[0],
            (first[1] + eta_x * second - rate * first[0]) / scale,
            second / scale**2,
        )
        fields = {name: Derivatives(*parts) for name, *parts in zip(VARIABLES, *table, strict=True)}
        fields |= {name: Derivatives(float(plain[0, VARIABLES.index(name), 0, 0])) for name in self._uniform}
        return Profile(np.broadcast_to(y, eta.shape), fields, WallShape(*map(_stacked, zip(*walls, strict=True))))

    def edge(self, x: float) -> Edge:
        """The outer stream at `x`."""
        return remembered(self._edge, float(x))

    def thickness(self, x: float) -> float:
        """The height above which u and w are within 1% of the edge speed of their edge values."""
        return remembered(self._thickness, float(x))

    def shear(self, x: float) -> float:
        """du/dy at the wall, in units of the edge speed and the thickness. It is 1.6 on a plate."""
        return remembered(self._shear, float(x))

    def _shear(self, x: float) -> float:
        (scale, _, _), coefficients, _ = self._splines_at(x)
        slope = BSpline.construct_fast(self._knots, coefficients[:, 0, 0].copy(), SPLINE_DEGREE)(0.0, 1) / scale
        return float(slope * self.thickness(x) / self.edge(x).u)

    def strongest_backflow(self, start: float, end: float) -> Backflow | None:
        return max((own for own in self.backflow if start <= own.x <= end), key=lambda own: own.share, default=None)

    def _edge(self, x: float) -> Edge:
        u, _, w, temperature, pressure = self._splines_at(x)[1][-1, 0]
        state = self.gas.at(temperature, pressure / self.gas.pressure)
        diffusivity = state.viscosity / (state.density * self.reynolds)
        return Edge(float(u), float(w), float(state.sound_speed), float(diffusivity))

    def top(self, x: float) -> float:
        """The height up to which the splines reach."""
        return float(self._knots[-1] * self._splines_at(float(x))[0][0])

    def _thickness(self, x: float) -> float:
        y, edge = np.linspace(0, self.top(x), _THICKNESS_SAMPLES), self.edge(x)
        u, _, w, *_ = (self._even_samples @ self._splines_at(x)[1][:, 0]).T
        defect = np.hypot(u - edge.u, w - edge.w) / np.hypot(edge.u, edge.w)
        last = min(int(np.flatnonzero(defect > _EDGE_DEFECT)[-1]), len(y) - 2)
        return float(np.interp(_EDGE_DEFECT, defect[[last + 1, last]], y[[last + 1, last]]))

    @cached_property
    def _even_samples(self) -> Any:
        """The sparse matrix that takes a spline's coefficients to its values at those heights."""
        eta = np.linspace(0, self._knots[-1], _THICKNESS_SAMPLES)
        return BSpline.design_matrix(eta, self._knots, SPLINE_DEGREE, extrapolate=True)

    @cached_property
    def _basis(self) -> BSpline:
        """The few basis functions that do not vanish at a point, each in the place of its number modulo their count."""
        width = SPLINE_DEGREE + 1
        return BSpline(self._knots, np.resize(np.eye(width), (len(self._knots) - width, width)), SPLINE_DEGREE)

    def _evaluate(self, coefficients: Sequence[RealArray], eta: RealArray) -> tuple[RealArray, RealArray, RealArray]:
        """Each station's splines and two eta-derivatives, as (x-derivative, variable, station, point)."""
        top, width, count = self._knots[-1], SPLINE_DEGREE + 1, len(coefficients[0])
        inside = eta < top
        needed = np.column_stack([inside, np.ones(len(eta), bool)])  # above the top, the values there serve
        points, stations = np.column_stack([eta, np.full(len(eta), top)])[needed], np.nonzero(needed)[0]
        numbers = np.cumsum(needed).reshape(needed.shape) - 1
        source = np.where(inside, numbers[:, :-1], numbers[:, -1:])
        lowest = np.clip(self._knots.searchsorted(points, "right") - width, 0, count - width)[:, None]
        columns = np.tile(((np.arange(width) - lowest) % width + lowest + count * stations[:, None]).ravel(), 3)
        basis = np.array([self._basis(points, order) for order in range(3)]).ravel()
        matrix = csr_array((basis, columns, np.arange(0, len(basis) + 1, width)), (3 * len(points), count * len(eta)))
        values = (matrix @ np.reshape(coefficients, (count * len(eta), -1))).reshape(3, len(points), 3, -1)
        plain, first, (second,) = (
            np.take(values[order, :, : 3 - order].transpose(1, 2, 0), source, axis=2) for order in range(3)
        )
        # Only v has a slope outside the layer; that of the others is the spline's noise.
        level = [k for k, name in enumerate(VARIABLES) if name != "v"]
        first[:, level] *= inside
        plain[:2, 1] += first[:, 1] * np.maximum(eta - top, 0)
        return plain, first, second * inside
