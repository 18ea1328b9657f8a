"""What each profile of a field is like: how thick, how well resolved, and whether laminar and attached."""

from typing import NamedTuple

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.flow.gas import Gas

_WINDOW = 1.35  # the edge is where little changes up to this many times its height
_SHOCK = 0.1  # a change of pressure
_ENTROPY_EDGE = 0.01  # the excess of temperature at which an entropy layer ends
_ENTROPY_REACH = 12  # thicknesses. Entropy that changes only over more is too faint a gradient to move a wave
_SHORTEST_PROFILE = 6  # points, for the quintic spline that is fitted to it
_LEAST_HEADROOM = 1.15  # the grid's height over the edge's. Nearer the top, a window is too short to show a change
_WALL_POINTS = 2  # above the wall, none of which can be the edge
_SLOWEST_EDGE = 0.7  # of the fastest flow below it, since reversed flow has a level place of its own
_FAST_STREAM = 0.3  # the kinetic energy over the enthalpy, from which the total enthalpy can show the edge
_TELLING_ENTHALPY = 0.01  # the least relative change in it that stands clear of a solver's error
_SPEED_WEIGHT = 0.05  # on the speed's change in that test, so that an overshoot of enthalpy is not taken for the edge
_LEVEL_ENTHALPY = 0.004  # the share of its whole change that is left in the edge's window
_LEVEL_SPEEDS = (0.006, 0.02)  # the same of the speed, and then a looser one for an outer flow that is not uniform
_BELOW_SHOCK = 0.9  # of a shock's height, which keeps clear of its smeared foot
_EDGE_SPEED = 0.99  # of the edge's: the usual thickness, by which fullness is measured
_ABOVE_LAYER = 1.2  # thicknesses, from which the boundary layer's own heat is not taken for an entropy layer
_FEWEST_ENTROPY_POINTS = 3  # between the layer and the shock, to show a gradient


class NormalSample(NamedTuple):
    thickness: float = np.nan
    room: float = np.nan  # the height of a shock, or of the grid
    points: int = 0  # in the layer
    fullness: float = np.nan  # the wall's stress times the thickness, over the integral of mu du. Blasius's is 1.6
    speed: float = np.nan
    height: float = np.nan  # of the grid
    entropy_height: float = np.nan  # of the entropy layer, or of the layer itself if there is none
    entropy_excess: float = 0.0  # by how much the layer's edge is hotter than the flow outside both, at one pressure


def covered(n: RealArray) -> int:
    """How many of a profile's points rise from the wall without a gap."""
    return int(np.argmin(np.append(np.diff(n, prepend=-1) > 0, False)))


def look_at(n: RealArray, fields: RealArray, gas: Gas) -> NormalSample:
    """Behind a blunt nose the velocity never levels off, but the total enthalpy does."""
    n, fields = n[: covered(n)], fields[: covered(n)]
    if len(n) < _SHORTEST_PROFILE or not np.isfinite(fields).all() or not fields[:, 3:].min() > 0:
        return NormalSample()
    u, _, w, temperature, pressure = fields.T
    speed, enthalpy = np.hypot(u, w), temperature + gas.eckert * (fields[:, :3] ** 2).sum(axis=1) / 2
    ends = np.minimum(np.searchsorted(n, _WINDOW * n) + 1, len(n))

    def change(values: RealArray) -> RealArray:
        """Over each point's window, as a share of all the change from the wall to there."""
        within = (np.arange(len(n)) >= np.arange(len(n))[:, None]) & (np.arange(len(n)) < ends[:, None])
        total = (np.maximum.accumulate(values) - np.minimum.accumulate(values))[ends - 1]
        return np.where(within, np.abs(values - values[:, None]), 0).max(axis=1) / np.maximum(total, 1e-300)

    by_speed, eligible = change(speed), (_LEAST_HEADROOM * n < n[-1]) & (np.arange(len(n)) > _WALL_POINTS)
    eligible &= u > _SLOWEST_EDGE * np.maximum.accumulate(np.abs(u))
    telling = gas.eckert * speed.max() ** 2 / 2 > _FAST_STREAM and np.ptp(enthalpy) > _TELLING_ENTHALPY * enthalpy.max()
    tests = [np.maximum(change(enthalpy), _SPEED_WEIGHT * by_speed) / _LEVEL_ENTHALPY] * int(telling)
    tests += [by_speed / level for level in _LEVEL_SPEEDS]
    for test in tests:
        if (level := eligible & (test < 1)).any():
            edge = int(level.argmax())
            near = [edge, edge - 1]
            thickness = np.interp(0, np.log(np.maximum(test[near], 1e-9)), n[near])
            jumps = np.flatnonzero(np.abs(pressure[edge:] / pressure[edge] - 1) > _SHOCK)
            room = _BELOW_SHOCK * n[edge + jumps[0] - 1] if len(jumps) else n[-1]
            viscosity = gas.viscosity(temperature[: edge + 1])
            stress = viscosity[0] * u[1] / n[1] * np.interp(_EDGE_SPEED, np.maximum.accumulate(speed / speed[edge]), n)
            drag = np.sum(np.diff(u[: edge + 1]) * (viscosity[1:] + viscosity[:-1]) / 2)
            fullness = stress / abs(drag) if drag else np.nan
            outside = (n >= _ABOVE_LAYER * thickness) & (n <= min(room, _ENTROPY_REACH * thickness))
            entropy = _entropy_layer(n[outside], fields[outside], gas) or (thickness, 0.0)
            return NormalSample(float(thickness), room, edge, fullness, abs(u[edge]), n[-1], *entropy)
    return NormalSample()


def potential_temperature(gas: Gas, temperature: RealArray, pressure: RealArray) -> RealArray:
    """That which the gas would have at the reference pressure, with the same entropy."""
    return temperature * pressure ** (1 / gas.gamma - 1)


def _entropy_layer(n: RealArray, fields: RealArray, gas: Gas) -> tuple[float, float] | None:
    """Its height and its excess, from the points between the boundary layer and the shock."""
    if len(n) < _FEWEST_ENTROPY_POINTS or gas.mach < 1:
        return None
    heat = np.minimum.accumulate(potential_temperature(gas, fields[:, 3], fields[:, 4]))
    excess = heat / heat[-1] - 1
    return (float(np.interp(-_ENTROPY_EDGE, -excess, n)), float(excess[0])) if excess[0] > _ENTROPY_EDGE else None
