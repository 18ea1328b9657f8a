"""The boundary layer that a field's own pressures, wall temperature and suction give, to check the field against."""

import numpy as np
from scipy.interpolate import make_interp_spline

from owns_hpc.arrays import RealArray
from owns_hpc.errors import OwnsError
from owns_hpc.flow import box
from owns_hpc.flow.edge import EdgeVelocity
from owns_hpc.flow.gas import Gas
from owns_hpc.flow.layer import Surface, as_layer, heights
from owns_hpc.flow.tabulated import Layer

_STATIONS, _POINTS, _FEWEST = 100, 161, 20
_LEAD_IN = np.array([0.1, 0.2, 0.4, 0.7])  # of the first station's x
_LAST_SHEAR = 0.05  # of the scheme's shear, which is 0.33 on a plate. The approach to separation is singular
_REFERENCE_PLACE = 0.7  # of the last station's x: far from the nose's entropy layer, and clear of the outflow
_LEAST_SPEED_SQUARED = 1e-4  # keeps the edge moving where the wall's pressure reaches the stagnation pressure


def recomputed_layer(layer: Layer, gas: Gas, reynolds: float) -> tuple[Layer, Gas, float, float] | None:
    """That layer, its reference state, and that state's Reynolds number and speed in the units of the field's.

    Its edge has the entropy that the top of the field's profiles has downstream. It ends where it separates, and is
    None if that is at once.
    """
    station = np.searchsorted(layer.x, _REFERENCE_PLACE * layer.x[-1])
    speed, _, sweep, temperature, pressure = layer.fields[station, -1].tolist()
    if not speed > 0:
        return None
    state = gas.at(temperature, pressure)
    edge, reynolds = gas.referred_to(speed, state), reynolds * speed * float(state.density / state.viscosity)
    wall = layer.fields[:, 0] / [speed, speed, speed, temperature, pressure]
    if edge.mach > 1:
        u = np.sqrt(np.maximum(edge.speed_squared(wall[:, 4]), _LEAST_SPEED_SQUARED))
    else:  # the pressure hardly changes, and the irrotational flow above the layer says more
        u = layer.fields[:, -1, 0] / speed * (1 + layer.curvature * layer.y[:, -1])
    if not u.min() > 0:
        return None
    s, flux = np.append(_LEAD_IN * layer.x[0], layer.x), -wall[:, 1] * edge.at(wall[:, 3], wall[:, 4]).density

    def led_in(values: RealArray, grows: bool = False) -> RealArray:
        """Ahead of the field, the flow is taken to be similar."""
        power = np.clip(np.log(values[3] / values[0]) / np.log(layer.x[3] / layer.x[0]), 0, 1) if grows else 0
        return np.append(values[0] * _LEAD_IN**power, values)

    velocity = EdgeVelocity({"s": s}, 0.0, make_interp_spline(s, led_in(u, True), 3), 0.0, 1)
    radius = make_interp_spline(s, led_in(layer.radius, True), 3) if len(layer.radius) else None
    surface = Surface(
        edge, reynolds, velocity, sweep / speed, led_in(wall[:, 3]), led_in(flux), led_in(layer.curvature), radius
    )
    places = np.interp(
        np.linspace(0, 1, _STATIONS), (np.linspace(0, 1, len(s)) + np.sqrt((s - s[0]) / np.ptp(s))) / 2, s
    )
    try:
        with np.errstate(all="ignore"):
            solved = box.march_layer(edge, surface.conditions, places, heights(edge, _POINTS), quick=True)
    except OwnsError:
        return None
    count = int(np.argmin(np.append(solved.states[:, 0, box.SHEAR] > _LAST_SHEAR, False)))
    if count < _FEWEST:
        return None
    x, states = ((values[1:count] + values[: count - 1]) / 2 for values in (solved.x, solved.states))
    return (
        as_layer(surface, x, heights(edge, _POINTS), states, velocity(x), solved.x[[0, count - 1]]),
        edge,
        reynolds,
        speed,
    )
