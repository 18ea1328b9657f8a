"""The compressible boundary layer of an infinite swept surface or a body of revolution, by Keller's box scheme.

With d(eta) = sqrt(U_e / (nu_e x)) (rho / rho_e) (r / r_wall) dy, the unknowns are the stream function f,
u / U_e, w / W_e, the total enthalpy over the edge's, and the flux of each of the last three.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.errors import NumericalError
from owns_hpc.flow.box_jacobian import PROBES, UNKNOWNS, factorised
from owns_hpc.flow.gas import Gas, State

STREAM, U, SHEAR, W, W_SHEAR, ENTHALPY, HEAT = range(UNKNOWNS)
AT_EDGE = [U, W, ENTHALPY]  # each is 1 there
# The wall shear falls as the square root of the distance left to separation, so near the end steps must shrink.
_LEAST_SHEAR_KEPT = 0.8  # by one step, or it is halved
_MOST_HALVINGS = 5  # which places separation to a few per cent of a step
# The first guess is u = tanh(rate eta). These rates give about the wall shear of a plate and of a stagnation point.
_PLATE_RATE, _RATE_RISE = 0.4, 0.7
_SETTLED = 1e-2  # after a change this small, a quick iteration keeps its Jacobian
_LARGEST_CHANGE = 0.3  # of the edge values in one iteration; a larger one overshoots from a poor guess
_LEAST_RETREAT = 1e-3  # a change is halved while it leaves a negative enthalpy, down to this
_KEPT_JACOBIAN_MARGIN = 3  # on the error left, since convergence is then only linear
_LAGGING_RATE = 0.01  # of a change, what is left by an iteration whose radius lags


class _Effort(NamedTuple):
    iterations: int  # after which the step is given up
    tolerance: float  # on the error that is left


_FULL = _Effort(25, 1e-12)  # the layer is differentiated twice along x, which magnifies its errors
_QUICK = _Effort(10, 1e-6)  # for a study, whose stations are further apart
_ROUND = _Effort(60, 1e-9)  # the radius lags an iteration behind, so convergence is linear


class EdgeConditions(NamedTuple):
    """What the edge and the wall impose at one x, in the units of the gas's reference state."""

    u: float
    w: float
    temperature: float
    acceleration: float  # (x / U_e) dU_e/dx
    spreading: float  # (x / psi) d(psi)/dx, where psi = r sqrt(rho_e mu_e U_e x) scales the stream function
    wall_stream: float = 0.0  # f at the wall: what suction has removed so far
    wall_temperature: float | None = None  # None on an adiabatic wall
    roundness: float = 0.0  # of a body of revolution: cos(theta) / r, times the length that scales eta
    pressure: float = 1.0


class _Outer(NamedTuple):
    """What the equations need of the gas at the edge."""

    density: float
    viscosity: float
    total_enthalpy: float


@lru_cache(maxsize=8)
def _outer(gas: Gas, edge: EdgeConditions) -> _Outer:
    state = gas.at(edge.temperature, edge.pressure)
    return _Outer(state.density, state.viscosity, state.enthalpy + gas.eckert * (edge.u**2 + edge.w**2) / 2)


@dataclass(frozen=True)
class BoxSolution:
    """States (station, eta, unknown) at the nodes x. They end early if the layer separates."""

    x: RealArray
    states: RealArray
    separation: float | None


def _enthalpy(gas: Gas, edge: EdgeConditions, unknowns: RealArray) -> RealArray:
    """`unknowns` is a transposed state, or several: its first axis is the unknown."""
    kinetic = gas.eckert * edge.u**2 / 2 * unknowns[U] ** 2
    if edge.w:
        kinetic += gas.eckert * edge.w**2 / 2 * unknowns[W] ** 2
    return _outer(gas, edge).total_enthalpy * unknowns[ENTHALPY] - kinetic


def _gas_state(gas: Gas, edge: EdgeConditions, unknowns: RealArray) -> State:
    """The gas across the layer, which has the edge's pressure."""
    return gas.at_enthalpy(_enthalpy(gas, edge, unknowns), edge.pressure)


def volume_ratio(gas: Gas, edge: EdgeConditions, state: RealArray) -> RealArray:
    """rho_e / rho."""
    return _outer(gas, edge).density / _gas_state(gas, edge, state.T).density


def at_centres(state: RealArray) -> RealArray:
    """The means over the boxes, laid out as `PROBES` is."""
    return np.add(state[1:].T, state[:-1].T, order="C")[:, None] / 2


def march_layer(
    gas: Gas, conditions: Callable[[float], EdgeConditions], x: RealArray, eta: RealArray, quick: bool = False
) -> BoxSolution:
    """March from a locally similar layer at x[0], halving the step as separation nears.

    If `quick`, each station is solved to six digits and not twelve.
    """
    first = similar_layer(gas, conditions(x[0]), eta)
    nodes, states, ahead = [float(x[0])], [first], [(float(place), 0) for place in x[:0:-1]]
    while ahead:
        place, halvings = ahead[-1]
        middle = (nodes[-1] + place) / 2
        guesses = [states[-1]]
        if quick and len(states) > 2:  # the slope over two steps, since the states oscillate from one to the next
            guesses.insert(0, states[-2] + (states[-1] - states[-3]) * (place - nodes[-2]) / (nodes[-1] - nodes[-3]))
        column = _Column(gas, conditions(middle), conditions(place), eta, states[-1], middle / (place - nodes[-1]))
        solved = (_newton(column, guess, quick) for guess in guesses)
        state = next((state for state in solved if state is not None), None)
        least = _LEAST_SHEAR_KEPT * states[-1][0, SHEAR] if halvings < _MOST_HALVINGS else 0
        if state is not None and state[0, SHEAR] > least:
            nodes.append(ahead.pop()[0])
            states.append(state)
        elif halvings < _MOST_HALVINGS:
            ahead[-1:] = [(place, halvings + 1), (middle, halvings + 1)]
        else:
            return BoxSolution(np.array(nodes), np.array(states), middle)
    return BoxSolution(np.array(nodes), np.array(states), None)


def similar_layer(gas: Gas, edge: EdgeConditions, eta: RealArray) -> RealArray:
    """The layer with no history: Falkner-Skan-Cooke's, if the flow is slow."""
    state = np.zeros((len(eta), UNKNOWNS))
    rate = _PLATE_RATE + _RATE_RISE * np.sqrt(max(edge.acceleration, 0))
    state[:, U] = state[:, W] = np.tanh(rate * eta)
    state[:, SHEAR] = state[:, W_SHEAR] = rate * (1 - state[:, U] ** 2)
    state[:, STREAM], state[:, ENTHALPY] = np.log(np.cosh(rate * eta)) / rate, 1
    solved = _newton(_Column(gas, edge, edge, eta), state)
    if solved is None or solved[0, SHEAR] <= 0:
        raise NumericalError(
            "no attached layer exists at the first point of the edge table, "
            f"where (x / U) dU/dx = {edge.acceleration:.3g}. "
            "Start the table at the leading edge or the attachment line."
        )
    return solved


def eta_slopes(
    gas: Gas, edge: EdgeConditions, unknowns: RealArray, drift: RealArray, radius_squared: RealArray | float
) -> RealArray:
    """d/d(eta) of the unknowns, given `drift`, which is their x d/dx, and the square of the radius over the wall's.

    The first axis of each array is the unknown.
    """
    stream, u, shear, w, w_shear, _, heat = unknowns
    outer, local = _outer(gas, edge), _gas_state(gas, edge, unknowns)
    ratio, prandtl = outer.density / local.density, local.prandtl
    fluidity = outer.viscosity / radius_squared * ratio / local.viscosity  # one over Chapman and Rubesin's parameter
    work = (1 - 1 / prandtl) * gas.eckert / outer.total_enthalpy * (edge.u**2 * u * shear + edge.w**2 * w * w_shear)
    u_slope, w_slope, enthalpy_slope = shear * fluidity, w_shear * fluidity, prandtl * (heat - work) * fluidity
    inflow = edge.spreading * stream + drift[STREAM]
    slopes = [
        u,
        u_slope,
        u * drift[U] - inflow * u_slope - edge.acceleration * (ratio - u**2),
        w_slope,
        u * drift[W] - inflow * w_slope,
        enthalpy_slope,
        u * drift[ENTHALPY] - inflow * enthalpy_slope,
    ]
    return np.array(slopes)


def wall_conditions(gas: Gas, edge: EdgeConditions) -> tuple[list[int], list[float]]:
    """The unknowns that are given at the wall, and their values."""
    if edge.wall_temperature is None:
        return [STREAM, U, W, HEAT], [edge.wall_stream, 0, 0, 0]
    enthalpy = gas.at(edge.wall_temperature, edge.pressure).enthalpy / _outer(gas, edge).total_enthalpy
    return [STREAM, U, W, ENTHALPY], [edge.wall_stream, 0, 0, enthalpy]


class _Column:
    """The equations at the centres of a column of boxes, and the conditions at its new nodes.

    `before` is the state at its old nodes. With none, the layer is taken to be similar.
    """

    def __init__(
        self,
        gas: Gas,
        centre: EdgeConditions,
        node: EdgeConditions,
        eta: RealArray,
        before: RealArray | None = None,
        x_over_step: float = 0.0,
    ) -> None:
        self.gas, self.centre, self.node = gas, centre, node
        self._steps, self._x_over_step = eta[1:] - eta[:-1], x_over_step
        self._share = 1.0 if before is None else 0.5  # of the new nodes in a box's centre
        self._old = 0.0 if before is None else at_centres(before)
        self._old_rises = 0.0 if before is None else before[1:] - before[:-1]
        self._at_wall, self._wall_values = wall_conditions(gas, node)

    def slopes(self, state: RealArray, probed: bool) -> RealArray:
        """At the centres, as (unknown, probe, box). Unless `probed`, there is only the probe that changes nothing."""
        change = at_centres(state) - self._old + PROBES[:, : None if probed else 1]
        middle = self._old + self._share * change
        with np.errstate(all="ignore"):
            return eta_slopes(self.gas, self.centre, middle, self._x_over_step * change, self._radii(middle[:, 0].T))

    def residual(self, state: RealArray, slopes: RealArray) -> RealArray:
        inside = (state[1:] - state[:-1] + self._old_rises) * (self._share / self._steps)[:, None] - slopes[:, 0].T
        return np.concatenate([state[0, self._at_wall] - self._wall_values, inside.ravel(), state[-1, AT_EDGE] - 1])

    def solver(self, slopes: RealArray) -> Callable[[RealArray], RealArray]:
        """Solves with the Jacobian, which comes from probed slopes."""
        return factorised(slopes, self._share / self._steps, self._at_wall + AT_EDGE)

    def _radii(self, middle: RealArray) -> RealArray | float:
        """(r / r_wall)^2 at the centres. The Jacobian leaves out how it depends on the state."""
        if not self.centre.roundness:
            return 1.0
        heights = volume_ratio(self.gas, self.centre, middle) * self._steps
        return 1 + 2 * self.centre.roundness * (np.cumsum(heights) - heights / 2)


def _newton(column: _Column, guess: RealArray, quick: bool = False) -> RealArray | None:
    """The state at a column's new nodes, or None if the iteration does not settle."""
    effort = _ROUND if column.centre.roundness else _QUICK if quick else _FULL
    state, size = guess, np.inf
    for _ in range(effort.iterations):
        is_fresh = not quick or size > _SETTLED
        slopes = column.slopes(state, probed=is_fresh)
        if is_fresh:
            solve = column.solver(slopes)
        change = solve(column.residual(state, slopes)).reshape(state.shape)
        if not np.isfinite(change).all():
            return None
        last, (state, size) = size, _damped_step(column, state, change)
        rate = _LAGGING_RATE if effort is _ROUND else size if is_fresh else _KEPT_JACOBIAN_MARGIN * size / last
        if rate * size < effort.tolerance:
            return state
    return None


def _damped_step(column: _Column, state: RealArray, change: RealArray) -> tuple[RealArray, float]:
    """The state less as much of Newton's change as is safe, and the size of that change."""
    size = float(np.abs(change[:, AT_EDGE]).max())
    if size > _LARGEST_CHANGE:
        change = change * (_LARGEST_CHANGE / size)
    while (_enthalpy(column.gas, column.node, (state - change).T) <= 0).any() and size > _LEAST_RETREAT:
        change, size = change / 2, size / 2
    return state - change, size
