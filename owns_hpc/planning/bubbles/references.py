"""The viscous flow that a layer is tied to in a bubble: a panel code's own, or one that is fitted to the pressures."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid, trapezoid
from scipy.interpolate import CubicSpline, PchipInterpolator

from owns_hpc.arrays import RealArray
from owns_hpc.curves import first_crossing
from owns_hpc.flow.coupling.closure import DISPLACEMENT, MOMENTUM, SPEED, Stream, laminar
from owns_hpc.flow.coupling.integral import CouplingError
from owns_hpc.flow.coupling.window import LONGEST_PLATEAU, WindowFlow, laminar_window, window_flow
from owns_hpc.flow.edge import EdgeVelocity
from owns_hpc.flow.interactive import TIED_SHEAR, Reference, march_interactive
from owns_hpc.flow.layer import Surface
from owns_hpc.flow.ordering import Table
from owns_hpc.flow.tabulated import Layer
from owns_hpc.planning.bubbles.onset import MOST_ROUNDS, OnsetSearch

_OWN_LAYER = {"layer_displacement", "layer_momentum", "layer_friction"}  # the columns of a viscous panel code
_TURBULENT_SHAPE = 1.9  # no laminar layer without suction has so low an H
_TIED_SHAPE = 3.3  # H of a layer whose shear is that at which the tie starts
_CLOSED_SHAPE = 3.0  # and of one that has recovered from a bubble, with a margin
_MOST_FITS = 3  # of a plateau. The second usually reaches its end
_MOST_LAMINAR_BUBBLES = 3  # ahead of the one that turns turbulent; even a very wavy nose has fewer
AT_THE_END = 0.98  # a layer that gets this far along its table has reached the end of the data
_NO_BUBBLE = "no closed bubble fits these pressures, as in a stall. If they are inviscid, give the coordinates instead"
_FIRST_BUBBLE = 60  # the length, in momentum thicknesses, of one that is short enough to have a solution
_SAME_LAYER = 1.25  # a file's delta* that differs by more is not laminar, or is for another Reynolds number
_MOST_LAMINAR_DISSIPATION = 2  # over the laminar correlation's. Rounding adds less, and turbulence several times more
_THIN_ROWS = 3  # a file's first rows, whose thicknesses have too few digits to give H
_LEAD_IN_ROWS = 1.5  # on coarse rows, the recovery is felt this many ahead
_LATEST_LEAD = 0.8  # but never ahead of this share of the onset's x
_LEAD = 40  # momentum thicknesses ahead of its onset, a viscous flow already feels the recovery behind


class NotCarried(Exception):
    """The layer cannot be taken past separation. The text says why."""


class ViscousFlow(NamedTuple):
    reference: Reference
    rows: Table  # its layer
    plateau_end: float | None  # where the given pressures' own transition is
    is_own: bool = True  # whether its onset was put where this layer's N-factor asks
    doubt: float = 0.0  # that of the search for it


def tied_from(surface: Surface, layer: Layer) -> float:
    """Where an attached layer that goes on to separate stops keeping to the given pressures."""
    edge, gas = layer.fields[:, -1], surface.gas
    stress = gas.viscosity(layer.fields[:, 0, 3]) * layer.fields[:, 1, 0] / layer.y[:, 1]
    scale = surface.reynolds * edge[:, 0] ** 3 * edge[:, 4] * gas.viscosity(edge[:, 3]) / (layer.x * edge[:, 3])
    shear = stress / np.sqrt(scale)  # the box scheme's parameter
    # On a bubble's plateau the layer may recover, and separate only where the plateau ends.
    falls = np.flatnonzero((shear[:-1] > TIED_SHEAR) & (shear[1:] <= TIED_SHEAR))
    near = [k for k in falls if layer.x[-1] - layer.x[k] < LONGEST_PLATEAU * _thicknesses(layer, layer.x[k])[0]]
    first = (near or [*falls[-1:], 0])[0]
    own = first_crossing(layer.x[first:], -shear[first:], -TIED_SHEAR) or float(layer.x[-1])
    return min(own, _nearing_separation(surface.velocity.table))


def coupled_reference(velocity: EdgeVelocity) -> Reference:
    """Behind the onset the speed goes on as the inviscid one does, without the dip that transition itself makes."""
    rows = velocity.table
    s, onset = rows["s"], first_crossing(rows["s"], rows["past_onset"], 0)
    thickness, tie = PchipInterpolator(s, rows["layer_displacement"]), (0.0, _nearing_separation(rows))
    if onset is None or onset > s[-2]:
        return Reference(thickness, onset or float(s[-1]), float(s[-1]), tie)
    last = _ahead_of(onset, s, float(np.interp(onset, s, rows["layer_momentum"])))
    inviscid = np.maximum(np.abs(rows["u_inviscid"]), 1e-9)
    speeds = np.where(s <= last, rows["u_ratio"], inviscid * np.interp(last, s, rows["u_ratio"] / inviscid))
    change = CubicSpline(s, speeds - rows["u_ratio"])

    def departure(x: float, derivative: int = 0) -> RealArray:
        given, more = velocity(x), change(x) * (x > s[1])
        if derivative:
            return (velocity(x, 1) + change(x, 1)) / (given + more) - velocity(x, 1) / given if more else 0 * more
        return np.log1p(more / given) if more else 0 * more

    return Reference(thickness, onset, last, tie, departure)


def _nearing_separation(rows: Table) -> float:
    """Where a table's own layer does so. A layer that is not tied by then may stay attached all along the plateau."""
    if not set(rows) >= _OWN_LAYER or not (rows["layer_friction"] < 0).any() or not (rows["layer_momentum"] > 0).all():
        return np.inf
    ahead = slice(int((rows["layer_friction"] < 0).argmax()), None, -1)
    shape = rows["layer_displacement"][ahead] / rows["layer_momentum"][ahead]
    return first_crossing(rows["s"][ahead], -shape, -_TIED_SHAPE) or np.inf


def own_transition(surface: Surface) -> float | None:
    """Where a table's own layer turns turbulent: where it last dissipates no more than a laminar one.

    The peak of H is only the earliest that it can be, since H also falls while a bubble is still laminar.
    """
    rows = surface.velocity.table
    if not set(rows) >= _OWN_LAYER:
        return None
    theta, speed = np.maximum(rows["layer_momentum"], 1e-12), surface.velocity(rows["s"])
    shape = rows["layer_displacement"] / theta
    turbulent = np.flatnonzero(shape[_THIN_ROWS:] < _TURBULENT_SHAPE) + _THIN_ROWS
    if len(turbulent):
        peak = int(np.flatnonzero(np.diff(shape[: turbulent[0] + 1]) > 0).max(initial=0)) + 1
        after = slice(peak, max(turbulent[0], peak) + 1)
    else:  # at a low Reynolds number, a turbulent layer's H may stay high up to the trailing edge
        after = slice(_THIN_ROWS, None)
    stream, s = Stream(surface.gas, surface.reynolds, False), rows["s"][after]
    layer = laminar(stream, np.array([theta, rows["layer_displacement"], 0 * theta, speed])[:, after])
    # The flux of kinetic energy that the layer lacks grows by what it dissipates.
    defect = surface.gas.at_speed(layer.speed).density * layer.speed**3 * layer.theta * layer.energy
    if_laminar = np.diff(cumulative_trapezoid(layer.dissipation / layer.theta, s, initial=0))
    is_laminar = np.diff(np.log(defect)) < _MOST_LAMINAR_DISSIPATION * if_laminar
    last = np.flatnonzero(np.append(True, is_laminar)).max()
    return float(s[last]) if len(turbulent) or last < len(s) - _THIN_ROWS else None


def _about(start: float, theta: float) -> tuple[float, float]:
    """Where the tie may start. On another grid, the layer reaches the same shear a little sooner or later."""
    return start - _LEAD * theta, start


def _ahead_of(onset: float, s: RealArray, theta: float) -> float:
    """Where a reference is left. On coarse rows, the recovery spreads over the one before it."""
    return max(
        onset - max(_LEAD * theta, _LEAD_IN_ROWS * float(np.interp(onset, s[1:], np.diff(s)))), _LATEST_LEAD * onset
    )


def _thicknesses(layer: Layer, x: float) -> tuple[float, float]:
    """Theta and delta*."""
    u, density = layer.fields[..., 0] / layer.fields[:, -1:, 0], layer.fields[:, -1:, 3] / layer.fields[..., 3]
    theta, displacement = (trapezoid(defect, layer.y) for defect in (density * u * (1 - u), 1 - density * u))
    return float(np.interp(x, layer.x, theta)), float(np.interp(x, layer.x, displacement))


def from_table(surface: Surface, start: float, layer: Layer) -> ViscousFlow | None:
    """A viscous panel code's own delta*, if it is that of this layer: laminar, and at this Reynolds number."""
    rows = surface.velocity.table
    if not set(rows) >= _OWN_LAYER:
        return None
    s, given, (theta, displacement) = rows["s"], rows["layer_displacement"], _thicknesses(layer, start)
    if not 1 / _SAME_LAYER < np.interp(start, s, given) / displacement < _SAME_LAYER:
        return None
    # If it never turns clearly turbulent, transition is taken to end the growth of delta*.
    falls = s[:-1][(np.diff(given) < 0) & (s[1:] > start)]
    turn = own_transition(surface) or (float(falls[0]) if len(falls) else None)
    onset = turn or float(s[-1])
    tie = _about(start, theta)
    reference = Reference(PchipInterpolator(s, given), max(onset, start), _ahead_of(onset, s, theta), tie)
    return ViscousFlow(reference, rows, turn, is_own=False)


def from_window(surface: Surface, start: float, layer: Layer, level: float) -> ViscousFlow:
    """`layer` is the attached one, which nears separation at `start`. `level` is the critical N."""
    stream, end = Stream(surface.gas, surface.reynolds, False), float(surface.velocity.table["s"][-1])
    earlier: tuple[Reference, ...] = ()
    while len(earlier) < _MOST_LAMINAR_BUBBLES and (closed := _laminar_bubble(surface, stream, start, layer)):
        earlier += (closed,)
        untied = Reference(closed.displacement, end, end, (np.inf, np.inf), earlier=earlier)
        layer = march_interactive(surface, untied, np.inf, coarse=True).layer
        if layer.x[-1] > AT_THE_END * end:
            return ViscousFlow(untied, {}, None, is_own=False)
        start = max(tied_from(surface, layer), closed.last)
    try:
        flow = window_flow(stream, surface.velocity, start, *_thicknesses(layer, start))
    except CouplingError:
        raise NotCarried(_NO_BUBBLE) from None
    return _on_plateau(surface, flow, earlier) if flow.plateau_end else _at_own_onset(surface, flow, earlier, level)


def _laminar_bubble(surface: Surface, stream: Stream, start: float, layer: Layer) -> Reference | None:
    """The flow through a bubble that closes again while it is laminar, if the one at `start` does."""
    flow = laminar_window(stream, surface.velocity, start, *_thicknesses(layer, start))
    if flow is None:
        return None
    shape = flow.state[DISPLACEMENT] / flow.state[MOMENTUM]
    is_closed = (shape < _CLOSED_SHAPE) & (np.maximum.accumulate(shape) > shape[0])
    if not is_closed.any():
        return None
    last = float(flow.s[is_closed.argmax()])
    return _reference(surface, flow, (), last)._replace(last=last)


def _on_plateau(surface: Surface, flow: WindowFlow, earlier: tuple[Reference, ...]) -> ViscousFlow:
    """The pressures say where their own bubble turns turbulent, so only its thickness is sought."""
    end = flow.plateau_end
    assert end
    flow = flow.with_onset(flow.s[0] + _FIRST_BUBBLE * flow.state[MOMENTUM, 0])
    for _ in range(_MOST_FITS):  # under the first guess of the outer flow, a long bubble may burst short of its end
        flow = flow.with_onset(end).fitted_to(surface.velocity(flow.s))
        if flow.onset == end:
            break
    reference = _reference(surface, flow, earlier, flow.s[0])  # the given speeds are kept
    return ViscousFlow(reference, _window_rows(flow), flow.plateau_end, is_own=False)


def _at_own_onset(surface: Surface, flow: WindowFlow, earlier: tuple[Reference, ...], level: float) -> ViscousFlow:
    """The pressures hold no bubble, so the layer makes its own, which turns at the critical N."""
    end = float(flow.s[-1])
    search, onset = OnsetSearch(level, end, on_panels=False), flow.s[0] + _FIRST_BUBBLE * flow.state[MOMENTUM, 0]
    tried: dict[float, ViscousFlow] = {}
    for _ in range(MOST_ROUNDS):
        flow = flow.with_onset(onset := min(onset, end))
        stuck, reference = flow.onset != onset, _reference(surface, flow, earlier, end)
        onset = search.next_onset(surface, reference)
        tried[reference.onset] = ViscousFlow(reference, _window_rows(flow), None)
        if search.settled:
            return tried[search.best]._replace(doubt=search.doubt)
        if stuck and onset > flow.onset:
            break
    raise NotCarried(_NO_BUBBLE)


def _reference(surface: Surface, flow: WindowFlow, earlier: tuple[Reference, ...], until: float) -> Reference:
    """The window's speed takes the place of the given one up to `until`. Behind there they keep their ratio."""
    s, theta = flow.s, flow.state[MOMENTUM, 0]
    spline = CubicSpline(s, np.log(flow.state[SPEED] / surface.velocity(s)))

    def departure(x: float, derivative: int = 0) -> RealArray:
        return spline(min(x, until), derivative) * (x > s[0] and not (derivative and x > until))

    thickness = PchipInterpolator(s, flow.state[DISPLACEMENT])
    return Reference(thickness, flow.onset, _ahead_of(flow.onset, s, theta), _about(s[0], theta), departure, earlier)


def _window_rows(flow: WindowFlow) -> Table:
    names = ("s", "layer_momentum", "layer_displacement", "u_ratio", "layer_friction")
    return dict(zip(names, (flow.s, *flow.state[[MOMENTUM, DISPLACEMENT, SPEED]], 2 * flow.friction), strict=True))
