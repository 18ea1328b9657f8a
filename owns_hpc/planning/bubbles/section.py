"""From a section's coordinates to a table of its viscous pressures, with the transition points in the loop."""

from dataclasses import dataclass, replace

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.case.settings import Case, changed, data_of
from owns_hpc.errors import InputError
from owns_hpc.flow.coupling.closure import DISPLACEMENT, MOMENTUM, SPEED, Stream
from owns_hpc.flow.coupling.integral import CouplingError
from owns_hpc.flow.coupling.potential import Panels
from owns_hpc.flow.coupling.section import SIDES, SectionFlow, attached_flow, inviscid_incidence
from owns_hpc.flow.gas import stream_of
from owns_hpc.flow.surface import section_of, surface_of
from owns_hpc.planning.bubbles.onset import MOST_ROUNDS, OnsetSearch
from owns_hpc.planning.bubbles.references import coupled_reference

_FASTEST_STREAM = 0.95  # the Mach number beyond which the correction for compressibility breaks down
_SAME_LIFT = 1e-3  # a smaller change in c_l moves no settled transition point
_MOST_STUCK = 3  # rounds in which the flow cannot follow its onsets, before it is taken to have no solution
_FAR_SUPERCRITICAL = 1.2  # no layer brings an inviscid peak of this Mach number back below 1


class SupercriticalError(InputError):
    """Part of the flow is supersonic, which a panel method cannot compute."""


@dataclass(frozen=True)
class Criterion:
    """What turns one side turbulent: this N of the quick envelope, or at the latest this distance along the layer."""

    critical_n: float
    latest: float = np.inf


def with_pressures(case: Case, flow: SectionFlow) -> Case:
    """The case with this flow as its table."""
    nodes, s = flow.panels.nodes, flow.panels.s
    table = {"x": nodes.real, "y": nodes.imag, "u_ratio": flow.stream.edge_speed(flow.wall[SPEED])}
    table |= {
        "layer_displacement": flow.wall[DISPLACEMENT],
        "layer_momentum": flow.wall[MOMENTUM],
        "layer_friction": 2 * flow.friction,
    }
    inviscid = flow.panels.speeds @ [np.cos(flow.incidence), np.sin(flow.incidence)]
    table["u_inviscid"] = flow.stream.edge_speed(inviscid)
    table |= {"past_onset": np.maximum(flow.onsets[0] - s, s - flow.onsets[1]), "in_chords": np.ones(1)}
    return replace(case, _data=data_of(case) | {"flow.table": table})


def coupled_flow(
    case: Case,
    nodes: ComplexArray,
    alpha: float | None,
    cl: float | None,
    criteria: dict[str, Criterion],
    start: SectionFlow | None = None,
) -> SectionFlow:
    """The flow round a section at an incidence in degrees, or at a lift. `start` is an earlier solution there."""
    gas, unit_reynolds = stream_of(case.flow)
    stream, panels = Stream(gas, unit_reynolds * case.flow.chord), start.panels if start else Panels(nodes)
    _require_subcritical(stream, np.ones(1), _FASTEST_STREAM)
    incidence = np.radians(alpha or 0) if cl is None else inviscid_incidence(panels, stream, cl)
    inviscid = panels.speeds @ [np.cos(incidence), np.sin(incidence)]
    _require_subcritical(stream, inviscid, _FAR_SUPERCRITICAL)
    try:
        flow = _settled(case, start or attached_flow(panels, stream, incidence, cl), criteria)
    except (CouplingError, InputError) as error:  # the second, if pressures on the way are not those of a section
        _require_subcritical(stream, inviscid, 1)
        raise CouplingError(
            f"the coupling does not converge: {error}. The section may have stalled, or a bubble may have burst. "
            "Try a lower incidence or lift, or bring pressures from CFD."
        ) from None
    _require_subcritical(stream, flow.wall[SPEED], 1)
    return flow


def _require_subcritical(stream: Stream, speeds: RealArray, limit: float) -> None:
    if (mach := stream.mach(stream.edge_speed(speeds)).max()) > limit:
        raise SupercriticalError(
            f"the flow is supercritical{f', at about Mach {mach:.2f} on the wall' * bool(1 < mach < 1.5)}, and a panel "
            "method cannot compute that. Bring the pressures from CFD, and give their table in place of the section."
        )


def _settled(case: Case, flow: SectionFlow, criteria: dict[str, Criterion]) -> SectionFlow:
    """The flow whose transition points are those of its own laminar layers. `case` gives the stream and the wall."""
    searches = {name: OnsetSearch(criteria[name].critical_n, criteria[name].latest) for name in SIDES}
    stuck, judged = 0, dict[str, float]()
    for _ in range(MOST_ROUNDS):
        own, onsets = with_pressures(case, flow), flow.onsets.copy()
        section = section_of(own)
        for index, (name, sign) in enumerate(SIDES.items()):
            # One side feels the other through the lift alone.
            if searches[name].settled and abs(flow.cl - judged[name]) < _SAME_LIFT:
                continue
            surface = surface_of(changed(own, {"flow.side": name}), section)
            reference = coupled_reference(surface.velocity)
            move = searches[name].next_onset(surface, reference) - reference.onset
            onsets[index], judged[name] = np.clip(onsets[index] + sign * move, 0, flow.panels.s[-1]), flow.cl
        flow = flow.with_onsets(onsets)
        short = np.abs(flow.onsets - onsets)
        for search, gap in zip(searches.values(), short, strict=True):
            # A bubble of a panel or two may have a solution only for some places of its onset on the panel.
            search.settled |= 0 < gap < search.spacing and stuck > 0
        if all(search.settled for search in searches.values()):
            return replace(flow, doubts=tuple(search.doubt for search in searches.values()))
        stuck += short.any()
        if stuck == _MOST_STUCK:
            raise CouplingError("the flow has no solution with a laminar layer as long as the N-factor asks for")
    unsettled = " and ".join(name for name, search in searches.items() if not search.settled)
    raise CouplingError(f"the transition point on the {unsettled} side does not settle")
