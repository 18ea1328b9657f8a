"""A laminar layer that goes on through separation, because it may change its own edge speed.

A layer under a given pressure is singular where it separates. So from shortly ahead of there, the edge speed and the
displacement thickness are tied to those of a viscous flow that holds a bubble, by Veldman's (1981) kind of local law:
ln(U / U_ref) = k ln(delta* / delta*_ref). Where the flow is reversed, u d/dx is dropped (Reyhner and Flugge-Lotz 1968).
The steps along x are BDF2's, since the box scheme's centred ones ring in a bubble.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.curves import first_crossing
from owns_hpc.flow import box
from owns_hpc.flow.box_jacobian import PROBES, factorised
from owns_hpc.flow.layer import Surface, as_layer, graded_stations, heights, through_ripples
from owns_hpc.flow.tabulated import Layer

# The tie starts at this wall shear parameter, 0.3 of a plate's. Ahead of there the layer is the one that is not tied.
TIED_SHEAR = 0.1
# k. Thin-aerofoil theory gives delta* times the wavenumber, and a bubble is about 20 of its own delta* long.
_STIFFNESS = 0.15
# Lengths in momentum thicknesses, of which a bubble's laminar part has 100 to 300.
_EASING = 20  # over which the slope of delta* eases into that average
_MEMORY = 100  # over which the growth of delta* is averaged, to be carried on
_REACH = 120  # how far a separated layer is taken behind the onset; it gains about 5 in N there
_SHORTEST_STEP = 0.3  # shorter steps would resolve nothing that the boundary-layer equations can describe
_SHAPE_STEP = 0.02  # the change in ln H that a step aims for
_TALLEST = 2.0  # the grid's height over that for an attached layer
_POINTS, _COARSE_POINTS = 201, 61  # across an attached layer; the second is enough for a quick envelope
_STATIONS = 120  # up to a little behind the onset, before the changing shape adds more
_GRADED_TO = 1.3  # times the onset's x: the stretch over which those stations are spread
_LONGEST_CHANGE = 2.5  # a step that changes H by more than this many times its aim is taken again, at half the length
_LATE_TIE = 0.85  # and so is one that lands below this share of the tie's shear, where the singularity is felt
_STEP_FACTORS = 0.7, 1.2  # limit the change from one step to the next, since BDF2 is unstable if steps grow fast
_CLEAR_SHARE, _EDGE_SPEED = 0.85, 0.999  # at this share of the grid's height, u must have reached this of the edge's
_MOST_ITERATIONS = 12  # of Newton's method at a station. It needs 2 to 4
_DIVERGING, _DIVERGING_SPEED = 0.5, 0.1  # changes of the state and of ln U in one iteration that show it to be lost
_CONVERGED = 1e-3  # Newton's last change; the next would be about its square
_MOST_REVERSAL = 0.2  # of the edge speed; dropping u d/dx is not safe beyond it


class Reference(NamedTuple):
    """The viscous flow that a layer is tied to, against the distance from the layer's start.

    It is followed up to `last`, a little ahead of `onset`, where it turns turbulent. Behind there an attached layer
    keeps to its speed alone, and one that is separating thickens on as it did.
    """

    displacement: Callable[[float], RealArray]
    onset: float
    last: float
    tied_from: tuple[float, float]  # the earliest and the latest start of the tie; between them the shear decides
    departure: Callable[..., RealArray] = lambda x, derivative=0: np.zeros(())  # ln of its speed over the table's
    earlier: tuple["Reference", ...] = ()  # bubbles further upstream, each of which closes by its `last` while laminar

    def at(self, x: float) -> "Reference":
        """The one that the layer is tied to at x."""
        return next((own for own in self.earlier if x <= own.last), self)

    def whole_departure(self, x: float, derivative: int = 0) -> float:
        return sum(float(own.departure(x, derivative)) for own in (*self.earlier, self))


class _Station(NamedTuple):
    x: float
    state: RealArray
    speed: float
    departure: float  # ln of the edge speed over the reference's
    displacement: float
    momentum: float

    @property
    def shear(self) -> float:
        return float(self.state[0, box.SHEAR])


@dataclass(frozen=True)
class InteractiveLayer:
    """The layer, with its integral thicknesses and its strongest reversed flow over the edge speed at each station."""

    layer: Layer
    displacement: RealArray
    momentum: RealArray
    reversal: RealArray
    separation: float | None  # where the chordwise flow at the wall reverses for the last time ahead of the onset
    reattachment: float | None  # of that bubble, if it closes while the layer is laminar


def march_interactive(
    surface: Surface, reference: Reference, furthest: float, coarse: bool = False
) -> InteractiveLayer:
    """March past the reference's onset, for as long as the layer lasts. An attached one ends at `furthest`."""
    eta = heights(surface.gas, _COARSE_POINTS if coarse else _POINTS)
    eta = np.append(eta, np.arange(eta[-1], _TALLEST * eta[-1], eta[-1] - eta[-2])[1:])
    march = _March(surface, reference, eta, 2.0 if coarse else 1.0)
    march.run(furthest)
    x, states, speeds, _, displacement, momentum = map(np.array, zip(*march.stations[1:], strict=True))
    layer = as_layer(surface, x, eta, states, speeds, np.array([march.stations[0].x, x[-1]]))
    shear, separation, reattachment = states[:, 0, box.SHEAR], None, None
    if len(falls := np.flatnonzero((shear[:-1] > 0) & (shear[1:] <= 0))):
        last = falls[max(int(np.searchsorted(x[falls], reference.onset)) - 1, 0)]
        separation = float(np.interp(0, shear[[last + 1, last]], x[[last + 1, last]]))
        reattachment = first_crossing(x[last + 1 :], shear[last + 1 :], 0)
    reversal = np.maximum(-states[..., box.U].min(axis=1), 0)
    return InteractiveLayer(layer, displacement, momentum, reversal, separation, reattachment)


@dataclass
class _March:
    surface: Surface
    reference: Reference
    eta: RealArray
    coarseness: float
    stations: list[_Station] = field(default_factory=list)
    tie: _Station | None = None  # the last station under the given pressure
    turn: _Station | None = None  # the last that follows the reference

    @cached_property
    def _steps(self) -> RealArray:
        return np.diff(self.eta)

    def run(self, furthest: float) -> None:
        velocity, reference = self.surface.velocity, self.reference
        end = min(velocity.table["s"][-1], furthest)
        nodes = graded_stations(velocity, min(_GRADED_TO * reference.onset, end), int(_STATIONS / self.coarseness))
        nodes = through_ripples(velocity, nodes) if self.coarseness == 1 else nodes
        edge = self.surface.conditions(nodes[0])
        self.stations.append(self._station(nodes[0], edge, box.similar_layer(self.surface.gas, edge, self.eta), 0))
        step = nodes[1] - nodes[0]
        while (last := self.stations[-1]).x < 0.999 * end:
            if self.turn is None and self.tie and last.shear < TIED_SHEAR and last.x > reference.last - step / 10:
                self.turn = last
            # A station lands on the reference's end, so that the layer changes smoothly as that moves.
            left = (min(reference.last, end) if last.x < reference.last - step / 10 else end) - last.x
            step = left / np.ceil(left / step - 0.2) if 0.3 * step < left < 3 * step else min(step, end - last.x)
            new = self._solved(last.x + step)
            change = abs(np.log(new.displacement * last.momentum / (new.momentum * last.displacement))) if new else 1
            allowed, shortest = _SHAPE_STEP * self.coarseness, _SHORTEST_STEP * last.momentum
            # The tie must start before the singularity is felt.
            is_late = new and not self.tie and new.shear < _LATE_TIE * TIED_SHEAR and last.shear > TIED_SHEAR
            if (change > _LONGEST_CHANGE * allowed or is_late) and step > max(shortest, 1e-6 * end):
                step /= 2
                continue
            if new is None or self._too_thick(new):
                return
            self.stations.append(new)
            if self.tie and reference.at(self.tie.x) is not reference.at(new.x):
                self.tie = None
            if self.tie is None and new.x >= reference.at(new.x).tied_from[new.shear >= TIED_SHEAR]:
                self.tie = new
            longest = np.interp(new.x, nodes[1:], np.diff(nodes)) * max(new.x / nodes[-1], 1)
            step = min(longest, max(step * np.clip(allowed / (change + 1e-9), *_STEP_FACTORS), shortest))
            if self.turn and new.x > max(reference.onset, self.turn.x) + _REACH * self.turn.momentum:
                return

    def _too_thick(self, station: _Station) -> bool:
        u = station.state[:, box.U]
        return bool(u.min() < -_MOST_REVERSAL or np.interp(_CLEAR_SHARE * self.eta[-1], self.eta, u) < _EDGE_SPEED)

    def _law(self, x: float) -> tuple[float, float, float]:
        """a, b and a thickness, in a * departure = b * ln(delta* / thickness)."""
        if self.turn:
            history = [station for station in self.stations if station.x <= self.turn.x]
            places, values = np.array([(station.x, station.displacement) for station in history]).T
            reach = min(_MEMORY * self.turn.momentum, self.turn.x / 4)
            own = (values[-1] - values[-2]) / (places[-1] - places[-2])
            mean = max((values[-1] - np.interp(self.turn.x - reach, places, values)) / reach, own, 0)
            length, distance = _EASING * self.turn.momentum, x - self.turn.x
            return 0, 1, values[-1] + mean * distance + (mean - own) * length * np.expm1(-distance / length)
        if self.tie and x < self.reference.last * (1 + 1e-9):
            given = self.reference.at(self.tie.x).displacement
            return 1, _STIFFNESS, float(given(x) / given(self.tie.x)) * self.tie.displacement
        return 1, 0, 1

    def _conditions(self, x: float, departure: float, slope: float) -> box.EdgeConditions:
        """Behind the turn the reference's speed is held, since its recovery belongs to the turbulent layer."""
        if self.turn is None:
            own, own_slope = self._reference_at(x)
            return self.surface.conditions(x, departure + own, slope + own_slope)
        speed, speed_slope = self.surface.speed_at(x)
        held = float(np.log(abs(self.turn.speed / speed)))
        return self.surface.conditions(x, departure + held, slope - speed_slope / speed)

    @cached_property
    def _reference_at(self) -> Callable[[float], tuple[float, float]]:
        """Its departure, and the slope of that."""
        departure = self.reference.whole_departure
        return lru_cache(1)(lambda x: (departure(x), departure(x, 1)))

    def _solved(self, x: float) -> _Station | None:
        gas, past, steps = self.surface.gas, self.stations[:-3:-1], self._steps
        step = x - past[0].x
        ratio = step / (past[0].x - past[1].x) if len(past) > 1 else 0.0
        own, *weights = np.array([1 + 2 * ratio, -((1 + ratio) ** 2), ratio**2]) / ((1 + ratio) * step)
        departures = [np.log(old.speed / self.turn.speed) if self.turn else old.departure for old in past]
        history = box.at_centres(x * sum(weight * old.state for weight, old in zip(weights, past, strict=False)))
        earlier = float(np.dot(weights[: len(past)], departures))
        state = past[0].state + ratio * (past[0].state - past[-1].state)
        on_speed, on_thickness, thickness = self._law(x)
        departure = departures[0] + ratio * (departures[0] - departures[-1]) if on_thickness else departures[0]

        def equations(edge: box.EdgeConditions, probes: RealArray) -> tuple[RealArray, RealArray]:
            middle = box.at_centres(state) + probes
            drift = x * own * middle + history
            if middle[box.U].min() <= 0:
                drift[box.U :] *= middle[box.U] > 0
            slopes, (at_wall, values) = box.eta_slopes(gas, edge, middle, drift, 1.0), box.wall_conditions(gas, edge)
            inside = (state[1:] - state[:-1]) / steps[:, None] - slopes[:, 0].T
            return np.concatenate([state[0, at_wall] - values, inside.ravel(), state[-1, box.AT_EDGE] - 1]), slopes

        with np.errstate(all="ignore"):
            edge = self._conditions(x, departure, own * departure + earlier)
            for _ in range(_MOST_ITERATIONS):
                residual, slopes = equations(edge, PROBES)
                solve = factorised(slopes, 1 / steps, box.wall_conditions(gas, edge)[0] + box.AT_EDGE)
                change, faster = -solve(residual).reshape(state.shape), 0.0
                if on_thickness:
                    other = self._conditions(x, departure + 1e-8, own * (departure + 1e-8) + earlier)
                    response = -solve(equations(other, PROBES[:, :1])[0] - residual).reshape(state.shape)
                    now, moved, probed = (
                        self._thicknesses(x, conditions, state + more)[0]
                        for conditions, more in ((edge, 0), (edge, change), (other, response))
                    )
                    misfit = on_speed * departure - on_thickness * (np.log(now / thickness) + moved / now - 1)
                    faster = -misfit / (on_speed - on_thickness * (probed / now - 1) / 1e-8)
                    change += response * faster / 1e-8
                largest = np.abs(change[:, box.AT_EDGE]).max()
                if not largest < _DIVERGING or not abs(faster) < _DIVERGING_SPEED:
                    return None
                state, departure = state + change, departure + faster
                if faster:
                    edge = self._conditions(x, departure, own * departure + earlier)
                if largest < _CONVERGED * self.coarseness**2:
                    return self._station(x, edge, state, departure)
        return None

    def _station(self, x: float, edge: box.EdgeConditions, state: RealArray, departure: float) -> _Station:
        return _Station(float(x), state, edge.u, departure, *self._thicknesses(x, edge, state))

    def _thicknesses(self, x: float, edge: box.EdgeConditions, state: RealArray) -> tuple[float, float]:
        gas, u = self.surface.gas, state[:, box.U]
        outer = gas.at(edge.temperature, edge.pressure)
        diffusivity = outer.viscosity / outer.density
        length = np.sqrt(diffusivity * max(x, 1e-9 * self.surface.velocity.table["s"][-1]) / self.surface.reynolds)
        defects = np.array([box.volume_ratio(gas, edge, state) - u, u * (1 - u)])
        displacement, momentum = (defects[:, 1:] + defects[:, :-1]) @ self._steps * length / (2 * np.sqrt(edge.u))
        return float(displacement), float(momentum)
