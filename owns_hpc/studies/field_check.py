"""How far the N-factor from a CFD field can be trusted, and what its entropy layer does to it.

Small residuals do not show that a layer has the right thickness and shape. So the layer is computed again from the
field's own pressures, and one wave is followed through both by local theory.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from owns_hpc.case.settings import STORED_FLOW, Case, data_of
from owns_hpc.case.warnings import warning
from owns_hpc.curves import first_crossing
from owns_hpc.errors import OwnsError
from owns_hpc.flow.base import BaseFlow
from owns_hpc.flow.cfd.recomputed import recomputed_layer
from owns_hpc.flow.tabulated import TabulatedFlow
from owns_hpc.flow.thicknesses import thicknesses
from owns_hpc.linalg.sharing.ranks import on_root
from owns_hpc.operators.system import System, Wave
from owns_hpc.planning.flows import with_base_flow
from owns_hpc.planning.kinds.imported import stored_stream
from owns_hpc.planning.kinds.tables import stored_layer
from owns_hpc.planning.reference_mode import reference_mode
from owns_hpc.planning.resolution import search_grid
from owns_hpc.planning.scaled_flow import ScaledFlow
from owns_hpc.planning.shared_grid import earliest
from owns_hpc.results.envelope import envelope_and_leaders
from owns_hpc.results.naming import place_at, wave_name
from owns_hpc.results.sweep import Sweep
from owns_hpc.results.transition import Side

# A gap in N is warned of if it passes both. A converged field stays within them, for all that the boundary-layer
# equations leave out.
_NOTABLE_GAP, _NOTABLE_SHARE = 0.1, 0.05
_SLOW_MACH = 0.15  # above it, a gas's own heating changes N by several per cent
_NOTABLE_THICKNESS = 0.03  # where no wave grows to judge by
_LEAD_IN = 0.6  # where an envelope's leading wave is taken up, over the x at which it starts to grow
_OWN = "a boundary layer computed from its pressures and wall temperature"


class FieldCheck(NamedTuple):
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def check_field(
    case: Case, scaled: ScaledFlow, wave: Wave | None, start: float, end: float, name: str = "the wave"
) -> FieldCheck:
    """For a wave between two x. Other kinds of flow have nothing to say."""
    if case.flow.kind != "cfd" or end <= start:
        return FieldCheck()
    stored, flow = data_of(with_base_flow(case))[STORED_FLOW], scaled.flow
    assert isinstance(flow, TabulatedFlow)
    layer, (gas, reynolds, metres) = stored_layer(stored), stored_stream(case, stored)
    found = recomputed_layer(layer, gas, reynolds)
    last = min(end * flow.length, found[0].extent[1]) if found else 0.0
    if not found or last < 1.1 * start * flow.length:
        return FieldCheck((f"the field's accuracy is not checked, since {_OWN} separates ahead of the wave",))
    curvature = np.array([flow.wall(x / flow.length).curvature for x in np.maximum(found[0].x, layer.x[0])])
    again = replace(found[0], curvature=curvature / flow.length)  # which flow.curvature may have replaced
    own = TabulatedFlow(again, found[1], found[2], None, "the layer ends", start * flow.length)
    stretch, hurry = own.length / flow.length, own.speed * found[3] / flow.speed
    place = f"up to {last * metres:.3g} m"
    place += ", behind which it cannot be checked" * (last < 0.97 * end * flow.length)
    gap = thicknesses(flow, 0.9 * last / flow.length)[2] / (stretch * thicknesses(own, 0.9 * last / own.length)[2]) - 1
    ours = theirs = None
    if wave:  # the second layer has its inlet, and so its scales, at `start`
        moved = replace(wave, omega=wave.omega * stretch / hurry, beta=wave.beta * stretch / float(flow.h3(start)))
        ours = _n_factor(flow, wave, start, last / flow.length)
        theirs = _n_factor(own, moved, own.reynolds, last / own.length)
    if ours is None or theirs is None or not max(ours, theirs):
        text = f"{place}, the field's momentum thickness differs by {gap:+.1%} from that of {_OWN}"
        is_doubtful = abs(gap) > _NOTABLE_THICKNESS
    else:
        text = f"{place}, local theory gives {name} N = {ours:.2f} on the field, and {theirs:.2f} on {_OWN}"
        is_doubtful = abs(ours - theirs) > max(_NOTABLE_GAP, _NOTABLE_SHARE * theirs)
    if stored.get("has_entropy_layer"):
        text += ", without an entropy layer. The difference is the entropy layer's effect plus the field's own error"
        advice = "To tell the two apart, compute the field on a finer mesh, and see if N moves."
    else:
        text += ". Trust N no better than the difference" * bool(ours or theirs)
        advice = (
            "Converge the field further, or compute it on a finer mesh, and see if N moves. If it does not, the cause "
            "is the flow itself, such as a bubble, a shock, or what lies ahead of the field."
        )
    if stored.get("is_incompressible") and gas.mach > _SLOW_MACH:
        advice = f"The field is incompressible, so it is not the layer of a gas at Mach {gas.mach:g}. Lower flow.mach."
    if not is_doubtful:
        return FieldCheck((text,))
    return FieldCheck((), (warning("doubtful-field", f"{text}. {advice}"),))


def check_envelope(sweep: Sweep, scaled: ScaledFlow, comm: MPI.Intracomm) -> FieldCheck:
    """For the wave that causes transition, or else that which grows most. Collective."""
    if sweep.case.flow.kind != "cfd" or sweep.shard[1] > 1 or len(sweep.x) < 2:
        return FieldCheck()
    envelope, leaders = envelope_and_leaders(sweep)
    end = sweep.transition().get("x", sweep.x[envelope.argmax()] if envelope.any() else sweep.x[-1])
    wave, name, start, reynolds = None, "", float(sweep.x[0]), scaled.flow.reynolds
    if (leader := leaders[np.searchsorted(sweep.x, end)]) >= 0:
        key = sweep.waves[leader]
        wave = Wave(key[0] * reynolds, key[1] * reynolds, sweep.case.disturbance.wall == "adiabatic")
        growing = sweep.x[np.nan_to_num(sweep.outcomes[key].n_factor) > 0]
        first, name = float(growing.min(initial=end)), f"the leading wave ({wave_name(sweep, key)})"
        # A sweep also counts what a wave has gained ahead of the inlet.
        start = max(earliest(scaled.flow, end), first * (_LEAD_IN if first > start else _LEAD_IN**3))
    return on_root(comm, lambda: check_field(sweep.case, scaled, wave, start, float(end), name))


def on_field(side: Side, scaled: ScaledFlow, comm: MPI.Intracomm) -> Side:
    """A side's study with what there is to say of its field, and with that field's first bubble. Collective."""
    sweep, flow = side.sweep, scaled.flow
    if sweep.case.flow.kind != "cfd":
        return side
    checked, ahead = check_envelope(sweep, scaled, comm), sweep.transition().get("x", np.inf)
    side = replace(side, remarks=(*scaled.remarks, *checked.remarks), warnings=(*side.warnings, *checked.warnings))
    x = flow.landmarks[(flow.landmarks >= sweep.x[0]) & (flow.landmarks <= sweep.x[-1])]
    shear = np.array([flow.shear(place) for place in x])
    if side.separation or not len(x) or shear[0] < 0 or (separation := first_crossing(x, -shear, 0.0)) is None:
        return side
    reattachment = first_crossing(x[x > separation], shear[x > separation], 0.0)
    strongest = flow.strongest_backflow(0, ahead)
    return replace(
        side,
        carried=True,
        separation=place_at(sweep, separation),
        reattachment=place_at(sweep, reattachment) if reattachment else {},
        reversal=strongest.share if strongest else 0.0,
    )


def _n_factor(flow: BaseFlow, wave: Wave, start: float, end: float) -> float | None:
    """Of the most amplified mode, if there is a mode."""
    try:
        search = System(flow, wave, search_grid(flow, wave, start, end), fading=True)
        reference = reference_mode(search, start, end, None, MPI.COMM_SELF, needs_mode=True, is_local=True)
    except OwnsError:
        return None
    x, logs, _ = reference.track.growth
    logs = logs[(x >= start) & (x <= end)]
    return float((logs - np.minimum.accumulate(logs)).max(initial=0)) if reference.has_mode else None
