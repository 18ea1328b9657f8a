"""From a case's [flow] to a base flow. What takes time to compute is kept with the case."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from owns_hpc.case.consistency import odd_temperatures
from owns_hpc.case.gases import MOLE_FRACTIONS
from owns_hpc.case.settings import STORED_FLOW, Case, changed, data_of, fingerprint
from owns_hpc.case.warnings import warning
from owns_hpc.flow.stream import free_stream
from owns_hpc.planning.backflow import backflow_warnings
from owns_hpc.planning.kinds import edge, ideal, imported, planes
from owns_hpc.planning.kinds.tables import Arrays
from owns_hpc.planning.scaled_flow import ScaledFlow

_ENDS = ("r_start", "r_end", "from_metres", "to_metres")
_HEAT_REACH = 10  # in x over the inlet's: the second place at which the layer's highest temperature is looked for


class _FlowKind(NamedTuple):
    solve: Callable[[Case, bool], Arrays] | None  # the slow part, whose arrays are stored
    build: Callable[[Case, Arrays], ScaledFlow]
    follows_ends: bool = False  # whether the flow depends on where the march starts and ends


_KINDS = {
    "flat-plate": _FlowKind(ideal.solve_plate, ideal.plate),
    "cone": _FlowKind(ideal.solve_cone, ideal.cone),
    "falkner-skan": _FlowKind(ideal.solve_wedge, ideal.wedge, follows_ends=True),
    "edge": _FlowKind(edge.solve_edge, edge.edge),
    "profiles": _FlowKind(None, imported.profiles),
    "cfd": _FlowKind(imported.solve_field, imported.field),
    "planes": _FlowKind(planes.solve_planes, lambda case, stored: planes.planes(case, stored, make_scaled_flow)),
}


def with_base_flow(case: Case, whole: bool = False) -> Case:
    """The case with its base flow computed, unless it holds the one for these very settings.

    An edge flow goes right up to separation if `whole`. Otherwise it goes as far as the march's inlet or outlet needs:
    up to separation, or through the bubble.
    """
    kind, stored, march = _KINDS[case.flow.kind], data_of(case).get(STORED_FLOW, {}), case.march
    if kind.solve is None:
        return case
    ends = repr([getattr(march, name) for name in _ENDS]) if kind.follows_ends else ""
    stamp = np.frombuffer((fingerprint(case, "flow.") + ends).encode(), np.uint8)
    for_march, whole = not whole, whole and case.flow.kind == "edge"
    if not np.array_equal(stored.get("stamp", ()), stamp) or (whole and not stored.get("whole")):
        stored = kind.solve(case, whole) | {"stamp": stamp, "whole": np.array(whole or edge.is_coupled(case))}
    solved = replace(case, _data=data_of(case) | {STORED_FLOW: stored})
    if for_march and stored.get("separation") and not {"reversal", "reason"} & set(stored) and beyond_the_flow(solved):
        solved = with_base_flow(solved, whole=True)
        return with_bubble(solved) if beyond_the_flow(solved) else solved
    return solved


def with_bubble(case: Case) -> Case:
    """A case that holds an edge flow up to separation, with that flow carried on through the bubble if it can be."""
    attached = data_of(case)[STORED_FLOW]
    stored = edge.solve_bubble(case, attached) | {name: attached[name] for name in ("stamp", "whole")}
    return replace(case, _data=data_of(case) | {STORED_FLOW: stored})


def beyond_the_flow(case: Case) -> list[str]:
    """The keys for the march's ends that lie past the end of the stored base flow."""
    if not any(getattr(case.march, name) for name in _ENDS):
        return []
    unbounded = changed(case, {f"march.{name}": None for name in _ENDS})
    scaled = _KINDS[case.flow.kind].build(unbounded, data_of(case)[STORED_FLOW])
    last = scaled.flow.x_range[1]
    r_delta, metres = float(scaled.flow.r_delta(np.array(last))), last * (scaled.scales.length or np.inf)
    limits = zip(_ENDS, (r_delta, r_delta, metres, metres), strict=True)
    return [f"march.{name}" for name, limit in limits if (getattr(case.march, name) or 0) > limit * (1 + 1e-6)]


def make_scaled_flow(case: Case) -> ScaledFlow:
    """The base flow in the scales of the inlet. If the case names none, that is near where the layer starts."""
    case = with_base_flow(case)
    scaled = _KINDS[case.flow.kind].build(case, data_of(case).get(STORED_FLOW, {}))
    backflow = backflow_warnings(scaled.flow, scaled.domain(case)[1]) if scaled.flow.backflow else []
    remarks: list[str] = []
    if case.flow.chemistry == "perfect":
        too_hot = _too_hot(case, scaled)
    else:
        from owns_hpc.flow.real_gas.limits import review  # slow to import

        remarks, too_hot = review(scaled.flow, case.flow.gas)
    if case.flow.stagnation_temperature and case.flow.kind not in ("cfd", "profiles", "planes"):
        remarks.insert(0, _static_state(case))
    warnings = (*odd_temperatures(case.flow), *too_hot, *scaled.warnings, *backflow)
    return replace(scaled, remarks=(*scaled.remarks, *remarks), warnings=warnings)


def _static_state(case: Case) -> str:
    """That of a stream which the case gives by its reservoir."""
    gas, unit_reynolds = free_stream(case)
    speed, text = gas.mach * gas.sound_speed, f"the stream has {gas.temperature:.5g} K"
    pascals = unit_reynolds * gas.dynamic_viscosity / speed * gas.gas_constant * gas.temperature
    return f"{text} and {speed:.5g} m/s" + f", at {pascals:.5g} Pa and {unit_reynolds:.4g} per metre" * bool(pascals)


def _too_hot(case: Case, scaled: ScaledFlow) -> list[str]:
    flow, gas = scaled.flow, scaled.flow.gas
    places = {flow.reynolds, min(flow.x_range[1], _HEAT_REACH * flow.reynolds)}
    kelvin = gas.temperature * max(flow.profile(x, np.linspace(0, flow.top(x), 60))["T"].max() for x in places)
    text = (
        f"the layer reaches {kelvin:.0f} K. Above about {gas.species.hottest:g} K its molecules vibrate and then "
        "split, which a perfect gas leaves out, so take the result as a guide only."
    )
    if case.flow.gas in MOLE_FRACTIONS:
        text += ' For a real gas, set flow.chemistry to "frozen" or "equilibrium".'
    return [warning("hot-gas", text)] * int(kelvin > gas.species.hottest)
