"""One case from start to finish: plan, march, review, and try again finer if the defaults fell short."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from time import monotonic, perf_counter
from typing import Any

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.case.planning_rules import DEFAULT_RULES, PlanningRules
from owns_hpc.case.settings import Case, changed, fingerprint
from owns_hpc.checks import error_monitor
from owns_hpc.curves import growth_rate, n_factor
from owns_hpc.errors import InputError, NumericalError, OwnsError
from owns_hpc.files.checkpoint import Checkpoints, Snapshot
from owns_hpc.linalg.sharing.ranks import on_each, on_root
from owns_hpc.linalg.solver import choose_solver
from owns_hpc.methods.lookup import method_for
from owns_hpc.methods.lst import lead_in
from owns_hpc.methods.planes.lst import lead_in as plane_lead_in
from owns_hpc.methods.record import ROW, Fields, MarchRecord
from owns_hpc.methods.restart import history_arrays, restored_history
from owns_hpc.operators.states import station_norms
from owns_hpc.planning.flows import make_scaled_flow, with_base_flow
from owns_hpc.planning.harmonics import make_nonlinear_plan
from owns_hpc.planning.plan import Plan, make_plan
from owns_hpc.planning.planes.plan import make_plane_plan
from owns_hpc.planning.scaled_flow import ScaledFlow
from owns_hpc.rational.automatic import MOST_POLES
from owns_hpc.results.march import MEASURES, Result
from owns_hpc.studies.field_check import FieldCheck, check_field
from owns_hpc.studies.harmonics import harmonic_curves
from owns_hpc.studies.inlet_review import inlet_transient, late_inlet
from owns_hpc.studies.planes import plane_arrays, review_plane
from owns_hpc.timing import Costs

_MORE_POLES = 16  # a march that blows up is tried again with twice its poles and so many more
_STUDY_EXCESS = 2  # one wave of many is marched again only above this many tolerances, where it would be warned of
_STEP_MARGIN = 1.5  # on the estimated error, when the steps are subdivided to meet the tolerance
_MOST_SUBDIVISIONS = 4  # of each step. An error that needs more is unlikely to be the steps' own
_CHECK_EVERY = 16  # stations between tests for a blow-up, each of which reads the whole record
_STUDY_CHECK_EVERY = 64  # the same in a study, whose stations cost less


@dataclass
class Controls:
    """How a caller follows and steers a march. The callbacks run on every rank."""

    planned: Callable[[Plan], None] = lambda plan: None
    progress: Callable[[int, int], None] = lambda done, total: None
    remark: Callable[[str], None] = lambda line: None
    notify: Callable[[str], None] | None = None  # without it, notices join the result's warnings
    stop_requested: Callable[[], bool] = lambda: False
    checkpoints: Checkpoints | None = None
    restart: bool = False
    scaled: ScaledFlow | None = None  # the base flow, if it has been built already
    planner: Callable[[Case], Plan] | None = None  # in place of the search for the mode
    notices: list[str] = field(default_factory=list)
    trusted: bool = True  # whether the march ended with no serious warning
    n_error: float = 0.0  # the error in N that the monitor estimates, for one wave of a study

    def tell(self, notice: str) -> None:
        (self.notify or self.notices.append)(notice)


class StudyStopped(Exception):
    """A stop was asked for. What is finished has been saved."""


def simulate(case: Case, comm: MPI.Intracomm, controls: Controls | None = None) -> Result:
    """March a case. A march that fails or is stopped after it has begun still gives a result. Collective."""
    controls, costs, start = controls or Controls(), Costs(), perf_counter()
    with costs.timing("start-up"):
        solver, notice = on_each(
            comm, lambda: choose_solver(case.projector.solver, case.march.method, case.projector.ranks_per_pole)
        )
    if notice:
        controls.tell(notice)
    with costs.timing("base flow"):
        if controls.scaled is None:
            case = on_root(comm, lambda: with_base_flow(case))
        scaled = controls.scaled or make_scaled_flow(case)
    for remark in scaled.remarks:
        controls.remark(remark)
    snapshot = _resume(case, comm, controls)
    refinements, rules = (snapshot.refinements, snapshot.rules) if snapshot else ({}, DEFAULT_RULES)
    resumed, modes = float(snapshot.x[0]) if snapshot else None, None
    while True:
        refined = changed(case, refinements | {"projector.solver": solver})
        try:
            if controls.planner:
                plan = controls.planner(refined)
            elif case.nonlinear.harmonics:
                plan = make_nonlinear_plan(refined, scaled, comm, costs, rules)
            elif scaled.streaks:
                plan = make_plane_plan(refined, scaled, comm, costs, modes, resumed)
                modes = list(plan.modes)
            else:
                plan = make_plan(refined, scaled, comm, costs, rules, resumed=resumed)
        except OwnsError as error:
            for text in scaled.warnings:  # there will be no result to hold them, and they often name the cause
                (controls.notify or error.add_note)(text)
            raise
        if len(plan.lead_in):
            controls.remark(
                f"the mode dies away for a long way before it grows, so local theory carries it to R_delta = "
                f"{plan.r_delta[0]:.0f}, and the march starts there"
            )
        if not plan.reference.has_mode and not (case.forcing.kind or case.disturbance.profile):
            controls.remark(
                "no mode grows, so the inlet is a pair of streamwise vortices. `owns optimal` finds the best"
            )
        controls.planned(plan)
        attempt = _Attempt(case, plan, comm, controls, refinements, rules)
        attempt.run(snapshot, costs)
        finer = {} if refinements else attempt.refinements_needed()
        if not finer:
            break
        controls.remark(
            f"the defaults fell short here, so marching again with {next(iter(finer))} = {next(iter(finer.values()))}"
        )
        snapshot, resumed, refinements, rules = None, None, finer, DEFAULT_RULES
    costs.seconds["total"] = perf_counter() - start
    return attempt.result(scaled, costs)


def _resume(case: Case, comm: MPI.Intracomm, controls: Controls) -> Snapshot | None:
    checkpoints = controls.checkpoints
    if not (checkpoints and controls.restart):
        return None
    snapshot, notices = on_root(comm, lambda: checkpoints.load(case, ROW))
    for notice in notices:
        controls.tell(notice)
    if snapshot:
        controls.remark(f"going on from the checkpoint at station {len(snapshot.rows)}")
    return snapshot


class _Attempt:
    """One pass from the inlet, or from a checkpoint."""

    def __init__(
        self,
        case: Case,
        plan: Plan,
        comm: MPI.Intracomm,
        controls: Controls,
        refinements: dict[str, Any],
        rules: PlanningRules,
    ) -> None:
        self.case, self.plan, self.comm, self.controls, self.refinements = case, plan, comm, controls, refinements
        self.record, self.rules = MarchRecord.empty(len(plan.x)), rules
        self.status, self.message = "complete", ""
        self._saved_at, self._checked = monotonic(), 0

    def run(self, snapshot: Snapshot | None, costs: Costs) -> None:
        plan, record, chosen = self.plan, self.record, self.case.projector.order == "auto"
        if snapshot:
            if snapshot.x.shape != plan.x.shape or not np.allclose(snapshot.x, plan.x, rtol=1e-9, atol=0):
                raise InputError(
                    "the checkpoint has other stations than this version would choose. Start afresh with --overwrite."
                )
            record.done, record.notes = len(snapshot.rows), snapshot.notes
            record.history = restored_history(snapshot.history, plan)
            record.rows[: record.done], record.fields = snapshot.rows, snapshot.fields if self.comm.rank == 0 else {}
        try:
            method_for(plan)(plan, record, self.comm, costs, self._observe)
        except StudyStopped:
            self.status = "stopped"
            self.message = (
                f"stopped at R_delta = {plan.r_delta[record.done - 1]:.1f} with a checkpoint. Go on with --restart."
            )
        except NumericalError as error:
            if not record.done:
                raise
            self.status, self.message = (
                "failed",
                f"{error} {error_monitor.remedy(plan, chosen) * (not plan.harmonics)}".strip(),
            )
        if self.status != "stopped" and (onset := error_monitor.blow_up(plan, record.rows[: record.done])) is not None:
            self.status, record.done = "failed", max(onset, 1)
            place = f"R_delta = {plan.r_delta[onset]:.1f}, station {onset + 1}"
            self.message = f"the march blew up from {place}. {error_monitor.remedy(plan, chosen)}"

    def refinements_needed(self) -> dict[str, Any]:
        """Finer values for settings that were left to the defaults, if the march showed that it needs them."""
        plan, rows, given = self.plan, self.record.rows[: self.record.done], self.case
        if given.march.method != "owns-s" or self.status == "stopped" or (plan.harmonics and self.status == "failed"):
            return {}
        if self.status == "failed":
            automatic = (
                given.projector.order == "auto" and given.projector.placement == "auto" and not given.projector.balance
            )
            return (
                {"projector.order": min(2 * int(self.record.rows["order"].max()) + _MORE_POLES, MOST_POLES)}
                if automatic
                else {}
            )
        excess = error_monitor.step_error(plan, rows)[0] / given.march.tolerance
        if given.march.nx is not None or excess <= (_STUDY_EXCESS if plan.in_study else 1):
            return {}
        # Whole subdivisions keep the default stations, which the cases of a sweep share.
        parts = min(int(np.sqrt(_STEP_MARGIN * excess)) + 1, _MOST_SUBDIVISIONS)
        return {"march.nx": parts * ((plan.case.march.nx or 1) - 1) + 1, "march.spacing": plan.case.march.spacing}

    def _observe(self, record: MarchRecord) -> None:
        controls, plan = self.controls, self.plan
        controls.progress(*record.stage or (record.done, len(plan.x)))
        if record.done - self._checked >= max(_STUDY_CHECK_EVERY if plan.in_study else _CHECK_EVERY, record.done // 50):
            self._checked = record.done
            if error_monitor.blow_up(plan, record.rows[: record.done]) is not None:
                raise NumericalError("the march blew up.")
        checkpoints = controls.checkpoints
        if checkpoints is None or record.done == len(plan.x):
            return
        # A signal may reach some ranks only, and their clocks differ, so they decide together.
        due = monotonic() - self._saved_at >= plan.case.output.checkpoint_seconds
        urge = np.array([2 if controls.stop_requested() else int(due)])
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, urge, MPI.MAX)
        if urge[0]:
            snapshot = Snapshot(
                plan.x,
                record.rows[: record.done],
                history_arrays(record.history),
                record.fields,
                record.notes,
                self.refinements,
                self.rules,
            )
            on_root(self.comm, lambda: checkpoints.save(self.case, snapshot))
            self._saved_at = monotonic()
        if urge[0] == 2:
            raise StudyStopped

    def result(self, scaled: ScaledFlow, costs: Costs) -> Result:
        plan, record, controls = self.plan, self.record, self.controls
        findings, done, checked = [], record.rows[: record.done], FieldCheck()
        if self.status == "complete":
            findings = error_monitor.review(plan, done)
            findings += error_monitor.review_state(plan, record.history.states[-1]) if record.history.states else []
            controls.n_error = error_monitor.n_error(plan, done) if plan.in_study else 0.0
            findings += review_plane(plan) if plan.plane else on_root(self.comm, lambda: late_inlet(plan, done))
            if not (plan.plane or any(own.serious for own in findings)):  # those would explain a gap in N
                findings += on_root(self.comm, lambda: inlet_transient(plan, done))
            if self.case.flow.kind == "cfd" and controls.scaled is None:  # a study checks its field once
                wave, ends = plan.system.wave, scaled.domain(self.case)
                checked = on_root(self.comm, lambda: check_field(self.case, scaled, wave, *ends))
        for remark in checked.remarks:
            controls.remark(remark)
        controls.trusted = self.status == "complete" and not record.notes and not any(own.serious for own in findings)
        x, rows, fields = _whole_march(plan, record, self.comm)
        added, more = harmonic_curves(plan, record) if plan.harmonics else ({}, [])
        if plan.harmonics:
            fields = {index: field[plan.harmonics.leader] for index, field in fields.items()}
        stored, case = sorted(index for index in fields if index < len(x)), plan.case
        added |= plane_arrays(plan.plane, x, x[stored]) if plan.plane else {}
        shape = (-1, plan.system.grid.ny, *np.shape(added.get("z", 0)), 5)
        curves = {name: rows[name].copy() for name in ("alpha", "order", *MEASURES)}
        if plan.forcing is None:
            curves["energy"] /= curves["energy"][0] if curves["energy"][0] > 0 else _inlet_energy(plan)
        local = case.march.method == "lst"
        amplitude = curves["u_max" if local else case.output.measure]
        return Result(
            x=x,
            r_delta=scaled.flow.r_delta(x),
            x_over_c=scaled.x_over_c(x),
            **curves | added,  # type: ignore[arg-type]
            n_factor=n_factor(amplitude, error_monitor.first_free_station(plan)),
            growth_rate=-curves["alpha"].imag if local else growth_rate(x, amplitude),
            y=plan.system.grid.faces,
            field_x=x[stored],
            field=np.array([fields[index] for index in stored], complex).reshape(shape),
            case=case,
            status=self.status,
            message=self.message,
            warnings=(
                *controls.notices,
                *scaled.warnings,
                *checked.warnings,
                *record.notes,
                *more,
                *(own.warning for own in findings),
            ),
            length=scaled.scales.length,
            velocity=scaled.scales.velocity,
            fingerprint=fingerprint(self.case),
            solver=case.projector.solver or "",
            ranks=self.comm.size,
            timing=dict(costs.seconds),
            counts={name: int(count) for name, count in sum(self.comm.allgather(costs.counts), Counter()).items()},
        )


def _inlet_energy(plan: Plan) -> float:
    """For a march that went on from a checkpoint of format 1, which holds no energies."""
    return station_norms(plan.system, plan.system.profile(plan.x[0])).energy(plan.inlet.vector)


def _whole_march(plan: Plan, record: MarchRecord, comm: MPI.Intracomm) -> tuple[RealArray, ComplexArray, Fields]:
    """The stations, rows and stored fields, with those of the lead-in put in front. Collective."""
    x, rows = plan.x[: record.done], record.rows[: record.done].copy()
    if not len(plan.lead_in):
        return x, rows, record.fields
    lead, skipped = plane_lead_in(plan, record) if plan.plane else lead_in(plan, comm), len(plan.lead_in) - 1
    size, turn = lead.rows["u_max"][-1], np.exp(1j * lead.history.phase.real)
    for name in MEASURES:
        rows[name] *= size
    fields = lead.fields | {index + skipped: size * turn * state for index, state in record.fields.items()}
    return np.append(plan.lead_in[:-1], x), np.append(lead.rows[:-1], rows), fields
