"""The laminar layer through a bubble, on a table of pressures that may or may not hold that bubble already."""

import numpy as np

from owns_hpc.case.families import critical_n
from owns_hpc.case.settings import Case
from owns_hpc.curves import first_crossing
from owns_hpc.flow.coupling.closure import Stream, turbulent
from owns_hpc.flow.interactive import InteractiveLayer, march_interactive
from owns_hpc.flow.layer import Surface
from owns_hpc.flow.ordering import Table
from owns_hpc.flow.surface import section_of, stored_arrays, surface_of
from owns_hpc.flow.tabulated import Layer
from owns_hpc.modes.orr_sommerfeld import quick_envelope
from owns_hpc.planning.bubbles.references import (
    NotCarried,
    ViscousFlow,
    coupled_reference,
    from_table,
    from_window,
    own_transition,
    tied_from,
)
from owns_hpc.planning.kinds.tables import Arrays, stored_layer

_FASTEST = 0.95  # edge Mach number; the interaction is that of subsonic flow
# The layer ends where the quick envelope passes the critical N by this factor and margin, and by M^2 more for
# what compressibility takes off. That spares the study the ever stronger reversed flow behind.
_SPARE_FACTOR, _SPARE_N = 1.15, 2.0
_FEWEST_STATIONS = 12  # that are kept, so that the layer can be splined


def solve_bubble(case: Case, attached: Arrays | None) -> Arrays:
    """The arrays to store. `attached` are those of the layer up to separation, which a coupled table does not need."""
    section = section_of(case)
    surface = surface_of(case, section)
    rows, level = surface.velocity.table, critical_n(case, "ts")
    if attached is None:
        viscous = ViscousFlow(coupled_reference(surface.velocity), rows, None)
    else:
        layer = stored_layer(attached)
        start = tied_from(surface, layer)
        if surface.radius is not None:
            raise NotCarried("a bubble is not followed on a body of revolution")
        if case.flow.chemistry != "perfect":
            raise NotCarried("a bubble is followed only in a perfect gas")
        if Stream(surface.gas, 1, False).mach(surface.velocity(start)) > _FASTEST:
            raise NotCarried("the edge is sonic or faster there, so a shock ends the layer")
        viscous = from_table(surface, start, layer) or from_window(surface, start, layer, level)
        viscous = viscous._replace(plateau_end=own_transition(surface) or viscous.plateau_end)
    marched = march_interactive(surface, viscous.reference, np.inf)
    envelope = quick_envelope(marched.layer, surface.gas, surface.reynolds)
    mach = Stream(surface.gas, 1, False).mach(marched.layer.fields[:, -1, 0]).max()
    far_enough = envelope > (_SPARE_FACTOR + mach**2) * level + _SPARE_N
    if surface.sweep_velocity:  # crossflow's envelopes are wanted for as long as the layer is attached
        far_enough &= marched.reversal > 0
    count = max(int(np.append(far_enough, True).argmax()) + 1, _FEWEST_STATIONS)
    stored = stored_arrays(case, section, surface.velocity, _first(marched.layer, count), marched.separation)
    numbers = {"plateau_end": viscous.plateau_end, "reattachment": _reattachment(surface, viscous, marched)}
    numbers["onset"] = viscous.reference.onset * viscous.is_own
    numbers["onset_doubt"] = viscous.doubt
    numbers["turbulent"] = _friction_peak(rows, viscous.reference.onset) if attached is None else None
    curves = {"reversal": marched.reversal, "quick_envelope": envelope}
    stored |= {name: values[:count] for name, values in curves.items()}
    return stored | {name: np.array(value or 0.0) for name, value in numbers.items()}


def _first(layer: Layer, count: int) -> Layer:
    x = layer.x[:count]
    return Layer(x, layer.y[:count], layer.fields[:count], layer.curvature[:count], np.array([layer.extent[0], x[-1]]))


def _reattachment(surface: Surface, viscous: ViscousFlow, marched: InteractiveLayer) -> float | None:
    """Where the friction turns positive again. None if it never does."""
    if not marched.separation:
        return None
    if marched.reattachment and marched.reattachment < viscous.reference.last:
        return marched.reattachment
    rows, onset = viscous.rows, viscous.reference.onset
    first = max(int(np.searchsorted(rows["s"], onset, "right")) - 1, 0)
    s = np.append(onset, rows["s"][first + 1 :])
    if not viscous.is_own:
        return first_crossing(s, rows["layer_friction"][first:], 0)
    # A bubble may close within one row. The friction is far from linear there, but the thicknesses are not.
    fine = np.interp(np.arange(0, len(s) - 0.99, 0.1), np.arange(len(s)), s)
    theta, displacement, speed = (
        np.interp(fine, s, rows[name][first:]) for name in ("layer_momentum", "layer_displacement", "u_ratio")
    )
    layer = turbulent(Stream(surface.gas, surface.reynolds, False), np.array([theta, displacement, 0 * fine, speed]))
    return first_crossing(fine, layer.friction, 0)


def _friction_peak(rows: Table, onset: float) -> float | None:
    """Where transition ends, as experiments define it. None if the friction rises all the way to the table's end."""
    behind = rows["s"] > onset
    s, friction = rows["s"][behind], rows["layer_friction"][behind]
    slopes = np.diff(friction) / np.diff(s)
    attached = np.maximum.accumulate((friction[1:] > 0) & (slopes > 0)) if len(slopes) else np.zeros(0, bool)
    return first_crossing(((s[1:] + s[:-1]) / 2)[attached], -slopes[attached], 0)
