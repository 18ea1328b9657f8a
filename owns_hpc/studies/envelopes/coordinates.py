"""The transition of a section that is known by its coordinates, at given incidences or lifts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.case.families import critical_n
from owns_hpc.case.keys import Rule, convert
from owns_hpc.case.settings import STORED_FLOW, Case, changed, data_of
from owns_hpc.case.warnings import warning
from owns_hpc.errors import InputError, NumericalError
from owns_hpc.files.loading import load
from owns_hpc.files.sections import read_section
from owns_hpc.flow.coupling.outline import panel_nodes
from owns_hpc.flow.coupling.section import SIDES, SectionFlow
from owns_hpc.linalg.sharing.ranks import on_root
from owns_hpc.linalg.sharing.work_queue import as_they_come_free
from owns_hpc.planning.bubbles.section import Criterion, SupercriticalError, coupled_flow, with_pressures
from owns_hpc.progress import now_doing
from owns_hpc.results.envelope import critical_crossing
from owns_hpc.results.parts import Parts
from owns_hpc.results.transition import Side, Transition
from owns_hpc.studies.envelopes.bubbles import CONSISTENT, study_through_bubble, with_onset_doubt
from owns_hpc.studies.envelopes.sides import (
    CHORD,
    REYNOLDS,
    StreamFlags,
    drawing,
    given_values,
    require_stream,
    solver_for,
)
from owns_hpc.studies.envelopes.waves import parse_list
from owns_hpc.studies.simulation import StudyStopped

_RULES = {
    "alpha": Rule("", float, (), -30, 30, "It is in degrees."),
    "cl": Rule("", float, (), -3, 3, "It is the section's lift coefficient."),
}
_MOST_PASSES = 3  # of the loop and the study. Each usually leaves a fifth of the last one's gap
_SLOW_MACH = 0.3  # below it, compressibility takes about a tenth or less off N
_COMPRESSIBLE_DAMPING = 1.2  # the quick envelope is too high by about this times M^2. It is only the loop's first guess
_FARTHEST_RATIO = 2  # between the quick envelope and the study's, beyond which the first does not see the leading wave
_STALLED = 0.9  # x/c; the correlations overrate the lift of a section whose turbulent layer separates ahead of it


@dataclass(frozen=True)
class OperatingPoint:
    """`case` has the stream, and no pressures yet. One of `alpha`, in degrees, and `cl` is given."""

    case: Case
    nodes: ComplexArray
    sides: tuple[str, ...]
    alpha: float | None = None
    cl: float | None = None

    @property
    def label(self) -> str:
        return f"cl{self.cl:g}" if self.alpha is None else f"a{self.alpha:g}"


def operating_points(
    source: Any, overrides: Mapping[str, Any], given: StreamFlags, alpha: Any, cl: Any, side: str | None
) -> list[OperatingPoint]:
    """`alpha` or `cl` is a number, several, or the text of a list."""
    if alpha is not None and cl is not None:
        raise InputError("--alpha and --cl say the same thing. Give one of them.")
    if side not in (None, "both", *SIDES):
        raise InputError(f'the side is {side!r}, but must be "upper", "lower" or "both".')
    if not isinstance(source, str | Path):
        raise InputError("alpha and cl need a file of coordinates or a NACA name, not a case.")
    name, listed = ("cl", cl) if alpha is None else ("alpha", alpha)
    if isinstance(listed, str):
        values = parse_list(f"--{name}", _RULES[name], listed)
    else:
        values = [
            convert(f"--{name}", _RULES[name], value) for value in ([listed] if isinstance(listed, Real) else listed)
        ]
    if not values or len({f"{value:g}" for value in values}) < len(values):
        raise InputError(f"--{name} must list one value or more, and none of them twice.")
    nodes = panel_nodes(read_section(source))
    case, sides = _case(source, nodes, overrides, given), (side,) if side in SIDES else ("upper", "lower")
    title = case.output.title or Path(source).name
    return [
        OperatingPoint(changed(case, {"output.title": f"{title}, {name} = {value:g}"}), nodes, sides, **{name: value})
        for value in values
    ]


def _case(source: str | Path, nodes: ComplexArray, overrides: Mapping[str, Any], given: StreamFlags) -> Case:
    values = given_values(overrides, given)
    require_stream(f"{source} is a section", values, given)
    for key in ("table", "section", "columns", "smoothing", "slice", "element", "suction", "axisymmetric", "kind"):
        if values.get(f"flow.{key}") is not None:
            raise InputError(f"flow.{key} is for a table of pressures. From coordinates, leave it out.")
    flow = {"kind": "edge", "table": str(source), "temperature": 288.15, "unit_reynolds": 1.0, "smoothing": 0}
    case = load({"flow": flow}, values, False, {"flow.table": {"x": nodes.real, "y": nodes.imag}})
    if given.chord is not None:
        case = changed(case, {"flow.chord": convert("--chord", CHORD, given.chord)})
    if given.reynolds is not None:
        per_metre = convert("--reynolds", REYNOLDS, given.reynolds) / case.flow.chord
        case = changed(case, {"flow.unit_reynolds": per_metre, "flow.stagnation_pressure": None})
    return case


def study_points(
    points: Sequence[tuple[OperatingPoint, Parts | None]],
    comm: MPI.Intracomm,
    notify: Callable[[str], None],
    stop_requested: Callable[[], bool] = lambda: False,
) -> list[Transition] | None:
    """The study of each point, or None after a stop. Collective.

    A point that fails has no sides, and says why. If all of them fail, that is an error.
    """
    solver = solver_for(points[0][0].case, comm, notify)

    def work(job: tuple[OperatingPoint, Parts | None], group: MPI.Intracomm) -> Any:
        try:
            return _study(job[0], solver, group, job[1], stop_requested)
        except (NumericalError, SupercriticalError) as error:
            return error
        except StudyStopped:
            return None

    done = as_they_come_free(comm, -(-comm.size // len(points)), work, points, stop_requested)
    if len(done) < len(points):
        return None
    if not any(isinstance(study, Transition) for study in done.values()):
        raise type(done[0])(f"{points[0][0].case.output.title}: {done[0]}")
    return [
        done[index]
        if isinstance(done[index], Transition)
        else Transition(point.case, {}, {}, point.alpha, point.cl, failure=warning("no-coupling", str(done[index])))
        for index, (point, _) in enumerate(points)
    ]


def _study(
    point: OperatingPoint, solver: str, comm: MPI.Intracomm, parts: Parts | None, stop_requested: Callable[[], bool]
) -> Transition:
    """The loop finds transition by a quick envelope. Where the study then disagrees, the loop is corrected by it."""
    base = changed(point.case, {"projector.ranks_per_pole": 1})
    first_guess = Criterion(critical_n(base, "ts") * (1 + _COMPRESSIBLE_DAMPING * base.flow.mach**2))
    criteria, flow = dict.fromkeys(SIDES, first_guess), None
    # The quick envelope is that of a slow, unswept layer. In any other, both sides must be studied to get the lift.
    is_plain = not base.flow.sweep and base.flow.mach < _SLOW_MACH and isinstance(base.flow.wall, str)
    for number in range(_MOST_PASSES):
        now_doing(f"{base.output.title}, coupling the layers to the outer flow")
        flow = on_root(comm, partial(coupled_flow, base, point.nodes, point.alpha, point.cl, criteria, flow))
        case, sides, gaps = with_pressures(base, flow), {}, {}
        for name in point.sides if is_plain else ("upper", "lower"):
            own = changed(case, {"flow.side": name})
            folder = parts and Parts(parts.folder / f"{name}-{number}")
            side = study_through_bubble(own, solver, comm, folder, stop_requested)
            sides[name] = with_onset_doubt(side, flow.doubts[list(SIDES).index(name)])
            gaps[name], corrected = _corrected(sides[name], criteria[name])
            criteria = criteria | ({name: corrected} if abs(gaps[name]) > CONSISTENT else {})
        if max(map(abs, gaps.values())) <= CONSISTENT:
            break
    assert flow is not None
    # A stall on a side that is not shown still spoils the lift and the drag.
    stalls = {name: _stall(flow, name) for name in SIDES}
    hidden = [text for name in SIDES if name not in point.sides for text in stalls[name]]
    shown = {
        name: replace(sides[name], warnings=(*sides[name].warnings, *stalls[name], *hidden)) for name in point.sides
    }
    section = drawing(case, {name: changed(case, {"flow.side": name}) for name in shown})
    incidence = float(np.degrees(flow.incidence)) if point.alpha is None else point.alpha
    return Transition(case, shown, section, incidence, flow.cl, flow.cd)


def _corrected(side: Side, old: Criterion) -> tuple[float, Criterion]:
    """How far the study's transition lies behind the loop's, in chords, and the criterion that would close that gap."""
    stored, (point, family) = data_of(side.sweep.case)[STORED_FLOW], critical_crossing(side.sweep)
    s = side.sweep.x * (side.sweep.scales.length or 1) / float(stored["unit"])
    found = float(np.interp(point["x"], side.sweep.x, s)) if point else float(s[-1])
    gap = found - float(stored["onset"])
    if not point and (gap < 0 or (side.carried and not side.complete)):  # the verdict says that it is not known
        return 0.0, old
    if point and family != "ts":
        return gap, replace(old, latest=found)
    own = float(np.interp(found, s, side.sweep.envelope("ts")))
    ratio = np.interp(found, stored["x"], stored["quick_envelope"]) / max(own, 1e-9)
    if point and ratio < 1 / _FARTHEST_RATIO:  # the wave is oblique, and the quick envelope hardly sees it
        return gap, replace(old, latest=found)
    return gap, Criterion(
        critical_n(side.sweep.case, "ts") * float(np.clip(ratio, 1 / _FARTHEST_RATIO, _FARTHEST_RATIO))
    )


def _stall(flow: SectionFlow, name: str) -> list[str]:
    nodes = flow.side(SIDES[name])[0]
    last = flow.panels.nodes.real[nodes][np.flatnonzero(flow.friction[nodes] > 0).max(initial=0)]
    text = (
        f"the {name} side's layer is separated from about x/c = {last:.1f} to the trailing edge, as in a stall. The "
        "lift and the drag are then only a guide."
    )
    return [warning("stall", text)] * bool(last < _STALLED)
