"""A side's transition study, taken on through a separation bubble if the attached layer does not decide it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from owns_hpc.case.consistency import require_linear, require_lines
from owns_hpc.case.settings import STORED_FLOW, Case, changed, data_of
from owns_hpc.case.warnings import INCOMPLETE, coded, warning
from owns_hpc.linalg.sharing.ranks import on_root
from owns_hpc.planning.backflow import BACKFLOW_CODES, absolute_instability
from owns_hpc.planning.bubbles.references import AT_THE_END
from owns_hpc.planning.flows import with_base_flow, with_bubble
from owns_hpc.planning.kinds.edge import is_coupled, tied_from
from owns_hpc.planning.kinds.tables import stored_lines
from owns_hpc.results.envelope import shifted_transition
from owns_hpc.results.naming import place_at
from owns_hpc.results.parts import Parts
from owns_hpc.results.transition import Side
from owns_hpc.studies.envelopes.curves import is_within
from owns_hpc.studies.envelopes.transition import study_side

# Of the chord. A section's transition point may lie this far from the one that shaped its pressures.
CONSISTENT = 0.015
_GAVE_OUT = "the layer could not be followed from there as far as the critical N"
_NOTABLE_GAP = 0.01  # of the chord: a smaller doubt about the transition point is not warned of
_METHODS_GAP = 2  # in N: ten times the gap between local theory and the two-way solve in an ordinary bubble
_TOO_THICK = "the separated layer grows too thick to follow before the critical N is reached, as in a stall"


def study_through_bubble(
    case: Case, solver: str, comm: MPI.Intracomm, parts: Parts | None, stop_requested: Callable[[], bool]
) -> Side:
    """As `study_side`. Collective.

    The two layers are the same up to where the bubble's starts to change the pressure, so the transition point does
    not jump as it passes from one to the other.
    """
    if case.flow.kind != "edge":
        side = study_side(case, solver, comm, parts, stop_requested)
        return replace(side, reason="an imported field is used only up to separation" * (side.verdict == "separation"))
    require_linear(case)
    require_lines(case, "transition")
    # A stored bubble belongs to the critical N that it was made for.
    stored = data_of(case).get(STORED_FLOW, {})
    if "reversal" in stored or "reason" in stored:
        case = replace(case, _data={name: data for name, data in data_of(case).items() if name != STORED_FLOW})
    case = on_root(comm, lambda: with_base_flow(case, whole=True))
    if is_coupled(case):
        return _carried(case, solver, comm, parts, stop_requested)
    attached = study_side(case, solver, comm, parts, stop_requested)
    point = attached.sweep.transition().get("x", np.inf)
    if not attached.separation or point <= _Ruler(attached).per_s * tied_from(case, data_of(case)[STORED_FLOW]):
        return attached
    case = on_root(comm, lambda: with_bubble(case))
    if reason := stored_lines(data_of(case)[STORED_FLOW], "reason"):
        return attached if point < np.inf else replace(attached, reason=reason[0])
    side = _carried(case, solver, comm, parts and Parts(parts.folder / "bubble"), stop_requested)
    if side.carried or (point == np.inf and side.verdict):
        return side
    return attached if point < np.inf else replace(attached, reason=_GAVE_OUT)


def _carried(
    case: Case, solver: str, comm: MPI.Intracomm, parts: Parts | None, stop_requested: Callable[[], bool]
) -> Side:
    """The study of a layer that goes on past separation."""
    side = study_side(case, solver, comm, parts, stop_requested)
    trusted = side.sweep.trusted
    if side.lst and (not side.complete or 2 * trusted.sum() < len(trusted)):
        own, folder = changed(case, {"march.method": "lst"}), parts and Parts(parts.folder / "lst")
        if (local := study_side(own, solver, comm, folder, stop_requested)).complete:
            side = _by_local_theory(local)
    side = _with_bubble(side, is_coupled(case))
    return with_onset_doubt(side, float(data_of(side.sweep.case)[STORED_FLOW].get("onset_doubt", 0)))


def with_onset_doubt(side: Side, doubt: float) -> Side:
    """Allows for what the search for the onset has left unsettled, which is a distance in the table's unit."""
    if not (doubt and side.transition):
        return side
    text = (
        "the transition point and the pressures move each other so much that it is known only to about "
        f"{doubt:.3f} of the chord."
    )
    is_news = doubt > _NOTABLE_GAP and "unsettled-onset" not in [own.code for own in coded(side.warnings)]
    warnings = (*side.warnings, *[warning("unsettled-onset", text)] * is_news)
    return replace(side, settled=side.settled + doubt * _Ruler(side).per_s, warnings=warnings)


def _by_local_theory(local: Side) -> Side:
    """In place of marches that are not trusted. In a short bubble N rises so fast that the method hardly matters."""
    text = "the marches are not trusted in this layer, so N is by local theory alone"
    point, earlier = local.sweep.transition().get("x"), shifted_transition(local.sweep, -_METHODS_GAP)
    if point and earlier and point - earlier < _NOTABLE_GAP * _Ruler(local).per_s:
        return replace(local, remarks=(text,))
    text += ". That happens where the layer changes within a wavelength, and N may then be off by 1 or 2."
    return replace(local, warnings=(*local.warnings, warning("local-only", text)))


class _Ruler:
    """Takes distances along a side's table to the study's x, and that to places."""

    def __init__(self, side: Side) -> None:
        self.sweep, self.stored = side.sweep, data_of(side.sweep.case)[STORED_FLOW]
        self.per_s = float(self.stored["unit"]) / (side.sweep.scales.length or 1)

    def __getitem__(self, name: str) -> float:
        """A stored place, which is 0 if there is none."""
        return self.per_s * float(self.stored[name])

    def place(self, x: float) -> dict[str, float]:
        """It may lie well behind the study's last station."""
        place = place_at(self.sweep, x)
        if "x_over_c" in place:
            place["x_over_c"] = float(np.interp(x / self.per_s, self.stored["edge_s"], self.stored["edge_x_over_c"]))
        return place

    def where(self, x: float) -> str:
        place = self.place(x)
        return f"x/c = {place['x_over_c']:.3f}" if "x_over_c" in place else f"R_delta = {place['r_delta']:.0f}"


def _with_bubble(side: Side, coupled: bool) -> Side:
    ruler, point, last = _Ruler(side), side.sweep.transition().get("x"), float(side.sweep.x[-1])
    x, laminar_end = ruler.per_s * ruler.stored["x"], point or last
    data_end = AT_THE_END * ruler.per_s * ruler.stored["edge_s"][-1]
    separation, reattachment, onset = ruler["separation"], ruler["reattachment"], ruler["onset"]
    separates, reversal = 0 < separation < laminar_end, ruler.stored["reversal"][is_within(x, 0, laminar_end)]
    # The turbulent part keeps its length, though the study's point is not quite the onset that it was computed for.
    shift = point - onset if point and onset else 0.0
    reattachment += shift * (reattachment >= onset)

    warnings: list[str] = [text for text in coded(side.warnings) if text.code not in BACKFLOW_CODES]
    warnings += absolute_instability(x[: len(reversal)], reversal, ruler.where)
    if coupled and abs(shift) > CONSISTENT * ruler.per_s:
        warnings.append(_unsettled(shift / ruler.per_s))
    remarks = list(side.remarks)
    if 0 < ruler["plateau_end"] < laminar_end:
        remarks.append(_own_transition(ruler))
        if laminar_end - ruler["plateau_end"] > _NOTABLE_GAP * ruler.per_s:
            warnings.append(_early_recovery(ruler))
        if ruler["plateau_end"] < reattachment < laminar_end:  # theirs, and not that of this longer bubble
            reattachment = 0.0
    elif separates and not reattachment and separation < data_end:
        warnings.append(_open_bubble(ruler))
    gave_out = bool(not point and x[-1] < min(data_end, 1.001 * last))
    if gave_out and not separates:
        text = f"the layer could not be followed past {ruler.where(last)}, short of the critical N."
        warnings.append(warning(INCOMPLETE, text))
    if gave_out and coupled and separates:
        warnings.append(_forces_in_doubt(ruler))
    would_separate = {} if coupled else side.separation
    return replace(
        side,
        separation=ruler.place(separation) if separates else would_separate,
        reattachment=ruler.place(reattachment) if separates and reattachment else {},
        turbulent=ruler.place(ruler["turbulent"] + shift) if point and ruler["turbulent"] else {},
        reversal=float(reversal.max(initial=0)),
        carried=not gave_out,
        reason=_TOO_THICK * (gave_out and separates and side.complete),
        warnings=tuple(warnings),
        remarks=tuple(remarks),
    )


def _unsettled(gap: float) -> str:
    text = (
        f"the pressures, lift and drag are those of a transition {abs(gap):.3f} of the chord "
        f"{'ahead of' if gap > 0 else 'behind'} this one, and the two could not be made to agree. Transition may "
        "lie anywhere between them."
    )
    return warning("unsettled-onset", text)


def _forces_in_doubt(ruler: _Ruler) -> str:
    x, sweep = ruler["onset"], ruler.sweep
    text = (
        f"the pressures, lift and drag are those of a transition at {ruler.where(x)}, where N is only "
        f"{np.interp(x, sweep.x, sweep.envelope()):.1f}. The real bubble is longer, and may not close."
    )
    return warning("unsettled-onset", text)


def _own_transition(ruler: _Ruler) -> str:
    x, sweep = ruler["plateau_end"], ruler.sweep
    gain = np.interp(x, sweep.x, sweep.envelope())
    return f"these pressures hold a transition of their own, at {ruler.where(x)}, where N is {gain:.1f}"


def _early_recovery(ruler: _Ruler) -> str:
    text = (
        f"{_own_transition(ruler)}. Behind there the layer is carried on as if they did not recover. For pressures "
        "that suit this critical N, give the section's coordinates."
    )
    return warning("early-recovery", text)


def _open_bubble(ruler: _Ruler) -> str:
    text = (
        f"the layer separates at {ruler.where(ruler['separation'])} and does not reattach: the bubble is open. Such a "
        "flow is unsteady, so take this result as a guide only."
    )
    return warning("open-bubble", text)
