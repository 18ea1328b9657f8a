"""A boundary layer as arrays, and its computation from an edge velocity."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline, CubicSpline, PchipInterpolator

from owns_hpc.arrays import RealArray
from owns_hpc.errors import InputError
from owns_hpc.flow import box
from owns_hpc.flow.edge import EdgeVelocity
from owns_hpc.flow.gas import Gas, State
from owns_hpc.flow.grid import malik
from owns_hpc.flow.tabulated import Layer, revolved

_STATIONS = 300  # for a single march, which differentiates the layer twice along x
_STUDY_STATIONS = 130  # for a study, which needs only N-factors
_POINTS = 201  # across the layer
_ROUGH_STATIONS, _ROUGH_POINTS = 60, 41  # enough to find separation to a few per cent
_PAST_SEPARATION = 1.05  # how far the second pass is laid out, since the first places separation only roughly
_FEWEST_STATIONS = 10  # that splines along x can be drawn through
_ETA_HALF, _ETA_TOP = 3.5, 12  # half of the points lie below the first; at the second a plate's defect is 1e-12
_ORIGIN = 1e-9  # of the wall's length: it gives the limit at an attachment line without a special case
_SAMPLES, _SMOOTHED_SAMPLES = 6000, 201  # of the speed, for grading the stations; and those over which it is evened
_SPEED_WEIGHT = 0.5  # a change of speed by its whole size gets this many stations for each one of the even share
_GRADIENT_STEP = 0.06  # the most that (x / U) dU/dx changes in a step, which leaves about 0.3% in N under ripples
_MOST_PARTS = 8  # into which a step is cut for that
_ROUNDEST = 0.25  # at a sharp tip the layer is thicker than the body, and is soon forgotten
_LAST_SHEAR_SHARE = 0.1  # of the first wall shear: down to it, a single march's default steps still follow the layer
_LAST_SHEAR = 0.03  # a tenth of a plate's, which leaves about 1% of the way to separation


@dataclass(frozen=True)
class Surface:
    """A surface in a stream, with lengths in the edge table's unit and the rest in the stream's."""

    gas: Gas
    reynolds: float  # per unit length
    velocity: EdgeVelocity
    sweep_velocity: float
    wall_temperature: RealArray | None  # at the table's rows, like the next two
    suction: RealArray
    curvature: RealArray
    radius: BSpline | None = None  # of a body of revolution, against s

    def along(self, column: RealArray) -> PchipInterpolator:
        return PchipInterpolator(self.velocity.table["s"], column)

    def conditions(self, x: float, departure: float = 0.0, departure_slope: float = 0.0) -> box.EdgeConditions:
        """`departure` is the logarithm of the edge speed over the table's."""
        x = max(x, _ORIGIN * self.velocity.table["s"][-1])
        given, given_slope = self.speed_at(x)
        u = given * np.exp(departure)
        slope = given_slope * np.exp(departure) + u * departure_slope
        edge, acceleration = self.gas.at_speed(u), x * slope / u
        density, viscosity = edge.density, edge.viscosity
        spreading = (1 + acceleration - x * density * u * slope * self._rho_mu_slope(edge)) / 2
        wall_stream, roundness = self._removed(x) / np.sqrt(abs(density * viscosity * u * x / self.reynolds)), 0.0
        if self.radius is not None:
            r, radius_slope, _ = revolved(self.radius, x)
            spreading, wall_stream = spreading + x * radius_slope / r, wall_stream / r
            roundness = float(self.rounded(x) * np.sqrt(abs(viscosity * x / (density * u * self.reynolds))))
        return box.EdgeConditions(
            u=float(u),
            w=self.sweep_velocity,
            temperature=float(edge.temperature),
            acceleration=float(acceleration),
            spreading=float(spreading),
            wall_stream=float(wall_stream),
            wall_temperature=None if self._wall is None else float(self._wall(x)),
            roundness=min(roundness, _ROUNDEST),
            pressure=float(edge.pressure),
        )

    @cached_property
    def speed_at(self) -> Callable[[float], tuple[float, float]]:
        """The table's speed and its slope. An iteration asks for them at one x many times."""
        velocity = self.velocity
        return lru_cache(4)(lambda x: (float(velocity(x)), float(velocity(x, 1))))

    def _rho_mu_slope(self, edge: State) -> RealArray:
        """d ln(rho mu) / dp at constant entropy, with p in units of rho U^2."""
        viscosity = self.gas.properties(edge.temperature, edge.pressure, 1).viscosity
        thickening = (viscosity.t * edge.compression_heating + viscosity.p / self.gas.pressure) / viscosity.value
        return 1 / (edge.density * edge.sound_speed**2) + thickening

    def rounded(self, x: RealArray | float) -> RealArray:
        """cos(theta) / r. On a blunt nose both vanish, so their ratio is taken a little way off."""
        assert self.radius is not None
        r, _, cosine = revolved(self.radius, np.maximum(x, self.velocity.table["s"][2] * self.velocity.from_attachment))
        return cosine / r

    @cached_property
    def _wall(self) -> PchipInterpolator | None:
        return None if self.wall_temperature is None else self.along(self.wall_temperature)

    @cached_property
    def _removed(self) -> Callable[[float], RealArray]:
        """The mass that suction has taken by some x."""
        if not self.suction.any():
            return lambda x: np.zeros(())
        flux = self.suction * (1 if self.radius is None else self.radius(self.velocity.table["s"]))
        sucked, start = self.along(flux).antiderivative(), self.velocity.start
        ahead = start * flux[0] - sucked(start)
        return lambda x: sucked(x) + ahead


def heights(gas: Gas, points: int = _POINTS) -> RealArray:
    """The grid in eta."""
    return malik(np.linspace(0, 1, points), _ETA_HALF, _ETA_TOP * gas.thermal_thickness)


def solve_layer(surface: Surface, whole: bool, nodes: RealArray | None = None) -> tuple[Layer, float | None]:
    """The layer as far as it stays attached, and where it separates, if it does.

    If `whole`, it goes right up to separation. Otherwise it ends at a tenth of its first wall shear parameter, where a
    single march's default steps still follow it. `nodes` are the stations, if they are not to be chosen here.
    """
    if nodes is not None:
        solution = box.march_layer(surface.gas, surface.conditions, nodes, heights(surface.gas), quick=whole)
    else:
        solution = _march_for_study(surface) if whole else _march_for_one_wave(surface)
    usable = _usable_nodes(solution, whole)
    # The scheme's states oscillate slightly from node to node, and their means do not.
    x, states = ((values[1:usable] + values[: usable - 1]) / 2 for values in (solution.x, solution.states))
    extent = solution.x[[0, usable - 1]]
    return as_layer(surface, x, heights(surface.gas), states, surface.velocity(x), extent), solution.separation


def _march(surface: Surface, end: float, stations: int, quick: bool) -> box.BoxSolution:
    places = graded_stations(surface.velocity, min(end, surface.velocity.table["s"][-1]), stations)
    places = through_ripples(surface.velocity, places)
    return box.march_layer(surface.gas, surface.conditions, places, heights(surface.gas), quick)


def _march_for_study(surface: Surface) -> box.BoxSolution:
    """A rough pass finds separation, so that the stations can be spent on what is attached."""
    last = surface.velocity.table["s"][-1]
    places, eta = graded_stations(surface.velocity, last, _ROUGH_STATIONS), heights(surface.gas, _ROUGH_POINTS)
    expected = box.march_layer(surface.gas, surface.conditions, places, eta, quick=True).separation
    solution = _march(surface, _PAST_SEPARATION * (expected or last), _STUDY_STATIONS, quick=True)
    is_near_miss = expected and not solution.separation and not np.isclose(solution.x[-1], last, rtol=1e-3, atol=0)
    return _march(surface, last, 2 * _STUDY_STATIONS, quick=True) if is_near_miss else solution


def _march_for_one_wave(surface: Surface) -> box.BoxSolution:
    """If separation leaves half of the stations unused, they are laid out again ahead of it."""
    last = surface.velocity.table["s"][-1]
    solution = _march(surface, last, _STATIONS, quick=False)
    if not solution.separation or len(solution.x) >= _STATIONS / 2:
        return solution
    end = min(_PAST_SEPARATION * solution.separation, graded_stations(surface.velocity, last, _STATIONS)[-1])
    return _march(surface, end, _STATIONS, quick=False)


def _usable_nodes(solution: box.BoxSolution, whole: bool) -> int:
    """How many come before the last approach to separation, which is singular."""
    shear = solution.states[:, 0, box.SHEAR]
    least = min(_LAST_SHEAR_SHARE * shear[0], _LAST_SHEAR if whole else np.inf)
    usable = len(shear) if solution.separation is None else 1 + int(np.flatnonzero(shear > least)[-1])
    if usable < _FEWEST_STATIONS:
        raise InputError(
            f"the layer separates at once, at s = {solution.separation:.4g}. Check flow.table, or raise flow.smoothing."
        )
    return usable


def as_layer(
    surface: Surface, x: RealArray, eta: RealArray, states: RealArray, speeds: RealArray, extent: RealArray
) -> Layer:
    """The fields that the box scheme's states stand for, under these edge speeds."""
    gas, edge_u = surface.gas, speeds[:, None]
    edge = gas.at_speed(edge_u)
    u, w = edge_u * states[..., box.U], surface.sweep_velocity * states[..., box.W]
    total = edge.enthalpy + gas.eckert * (edge_u**2 + surface.sweep_velocity**2) / 2
    inside = gas.at_enthalpy(total * states[..., box.ENTHALPY] - gas.eckert * (u**2 + w**2) / 2, edge.pressure)
    length = np.sqrt(edge.viscosity * x[:, None] / (edge.density * edge_u * surface.reynolds))  # that scales eta
    y = length * cumulative_trapezoid(edge.density / inside.density, eta, axis=1, initial=0)
    stream = edge.density * edge_u * length * states[..., box.STREAM]
    stream_x, radius = _along_x(x, stream), np.zeros(0)
    if surface.radius is not None:
        radius = revolved(surface.radius, x)[0]
        outward = np.sqrt(1 + 2 * np.minimum(surface.rounded(x)[:, None], _ROUNDEST / length) * y)  # r / r_wall
        y = 2 * y / (1 + outward)
        stream_x = (stream_x + stream * (surface.radius(x, 1) / radius)[:, None]) / outward
    v = u * _along_x(x, y) - stream_x / inside.density
    fields = np.stack([u, v, w, inside.temperature, np.broadcast_to(edge.pressure, u.shape)], axis=-1)
    return Layer(x, y, fields, surface.along(surface.curvature)(x), extent, radius)


def _along_x(x: RealArray, values: RealArray) -> RealArray:
    """d/dx at constant eta. Near a sharp edge the values go as sqrt(x), so the spline is drawn against that."""
    return CubicSpline(np.sqrt(x), values)(np.sqrt(x), 1) / (2 * np.sqrt(x))[:, None]


def graded_stations(velocity: EdgeVelocity, end: float, count: int) -> RealArray:
    """Stations that crowd towards the start, and wherever the velocity changes quickly."""
    s = np.linspace(np.sqrt(velocity.start), np.sqrt(end), _SAMPLES) ** 2
    speeds = velocity(s)
    stalled = np.flatnonzero(speeds[1:] <= 0)
    s, speeds = (values[: stalled[0] if len(stalled) else None] for values in (s, speeds))
    if len(s) < 3:
        raise InputError(
            "the fitted edge velocity reverses at the layer's start. Check flow.table, or set flow.smoothing."
        )
    rate = 1 / len(s) + _SPEED_WEIGHT * np.abs(np.gradient(speeds)) / np.abs(speeds).max()
    window = np.hanning(_SMOOTHED_SAMPLES)
    progress = np.cumsum(np.convolve(np.pad(rate, len(window) // 2, "reflect"), window / window.sum(), "valid"))
    return np.interp(np.linspace(progress[0], progress[-1], count), progress, s)


def through_ripples(velocity: EdgeVelocity, stations: RealArray) -> RealArray:
    """The stations, with each step cut up in which the pressure gradient changes much, as it does on wavy pressures."""
    index = np.arange(len(stations))
    s = np.interp(np.arange(_MOST_PARTS * index[-1] + 1) / _MOST_PARTS, index, stations)
    with np.errstate(all="ignore"):  # at an attachment line it is 1, and no layer bears less than -1 for long
        gradient = np.clip(np.nan_to_num(s * velocity(s, 1) / velocity(s), nan=1), -1, 2)
    change = np.abs(np.diff(gradient[1:], prepend=gradient[1])).reshape(-1, _MOST_PARTS).sum(axis=1)
    parts = np.clip(np.ceil(change / _GRADIENT_STEP), 1, _MOST_PARTS).astype(int)
    cuts = [step + np.arange(count) / count for step, count in enumerate(parts)]
    return np.interp(np.concatenate([*cuts, index[-1:]]), index, stations)
