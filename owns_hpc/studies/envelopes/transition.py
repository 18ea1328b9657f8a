"""From a flow to its transition point: local theory finds the waves, and those that make the envelope are marched."""

from collections.abc import Callable
from dataclasses import replace

from mpi4py import MPI

from owns_hpc.case.consistency import require_linear, require_lines
from owns_hpc.case.settings import Case, changed
from owns_hpc.case.turbulence import BYPASS
from owns_hpc.case.warnings import warning
from owns_hpc.errors import InputError
from owns_hpc.linalg.sharing.ranks import on_root
from owns_hpc.operators.mesh import forget_flows
from owns_hpc.planning.flows import beyond_the_flow, make_scaled_flow, with_base_flow
from owns_hpc.planning.shared_grid import SharedGrid
from owns_hpc.progress import now_doing
from owns_hpc.results.naming import place_at
from owns_hpc.results.parts import Parts
from owns_hpc.results.transition import CONTAMINATION, Side
from owns_hpc.studies.envelopes.completeness import review, uncertainty
from owns_hpc.studies.envelopes.inlet_check import checked_leader
from owns_hpc.studies.envelopes.marched_search import MarchedSearch
from owns_hpc.studies.envelopes.one_wave import Marcher, empty_sweep
from owns_hpc.studies.envelopes.wave_search import WaveSearch
from owns_hpc.studies.field_check import on_field


def study_side(
    case: Case,
    solver: str,
    comm: MPI.Intracomm,
    parts: Parts | None = None,
    stop_requested: Callable[[], bool] = lambda: False,
) -> Side:
    """The transition of the side that the case names. Collective. Raises `StudyStopped` if it is asked to stop."""
    require_linear(case)
    require_lines(case, "transition")
    if case.forcing.kind or case.disturbance.profile:
        raise InputError("a transition study follows modes, so it takes no forcing and no inlet profile. Remove them.")
    title = f"{case.flow.side} side, " * (case.flow.kind == "edge" and not case.flow.axisymmetric)
    now_doing(f"{title}computing the layer")
    case = on_root(comm, lambda: with_base_flow(case, whole=True))
    if case.flow.kind == "edge":  # the case's R_delta may be meant for the other side
        case = changed(case, dict.fromkeys(beyond_the_flow(case)))
    forget_flows()
    scaled = make_scaled_flow(case)
    start, end = scaled.domain(case)
    if end <= start:
        raise InputError("march.r_end must lie beyond march.r_start.")
    grid = SharedGrid(scaled.flow, start, end, case.march.tolerance)
    empty = empty_sweep(case, scaled, grid.x)
    if parts:
        on_root(comm, lambda: parts.open(empty, keeps_stations=False))
    search = WaveSearch(Marcher(empty, scaled, grid, solver, parts, stop_requested), comm, title)
    search.run()
    marches = None if case.march.method == "lst" else MarchedSearch(search)
    if marches:
        marches.run()
        marches.ridges.outcomes |= checked_leader(
            search.marcher, marches.ridges.sweep(), search.branches.__getitem__, comm
        )
    lst = replace(search.ridges.sweep(), case=changed(empty.case, {"march.method": "lst"}))
    sweep = marches.ridges.sweep() if marches else lst
    ridges, gains = (marches.ridges, marches.wanted()[1]) if marches else (search.ridges, search.ridge_gains())
    reaches_end = scaled.separation and end >= scaled.flow.x_range[1]
    side = Side(
        sweep=sweep,
        lst=lst if marches else None,
        separation=place_at(empty, scaled.separation) if scaled.separation and reaches_end else {},
        settled=uncertainty(ridges, gains),
        attachment_reynolds=scaled.attachment_reynolds,
        warnings=(
            *scaled.warnings,
            *_contamination(scaled.attachment_reynolds),
            *review(search, sweep, lst, bool(marches and marches.has_given_up)),
            *_bypass(case),
        ),
    )
    return on_field(side, scaled, comm)


def _bypass(case: Case) -> list[str]:
    text = (
        f"above a turbulence of about {BYPASS:g}%, transition bypasses the waves that an N-factor follows. Take this "
        "point as a guide only."
    )
    return [warning("bypass", text)] * ((case.output.turbulence or 0) > BYPASS)


def _contamination(attachment_reynolds: float | None) -> list[str]:
    if not attachment_reynolds or attachment_reynolds <= CONTAMINATION:
        return []
    text = (
        f"the attachment line's Reynolds number is {attachment_reynolds:.0f}, above {CONTAMINATION}: turbulence "
        "from the root can spread along it, and then no part of the wing is laminar."
    )
    return [warning("contamination", text)]
