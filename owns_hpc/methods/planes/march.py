"""The one-way march on cross-planes. The step and the filter are those of a line.

Each of a few ranks works out the equations of one station of a window, and later measures that station. At every
station the teams solve for their own poles, and one Allreduce forms the sum.
"""

from contextlib import closing

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.errors import NumericalError
from owns_hpc.flow.base import Profile
from owns_hpc.linalg.planes.lookup import make_factors
from owns_hpc.linalg.planes.resolvents import PlaneResolvents
from owns_hpc.linalg.sharing.ranks import on_each
from owns_hpc.linalg.sharing.teams import Teams
from owns_hpc.methods.filters import FilterSchedule
from owns_hpc.methods.planes import rows
from owns_hpc.methods.planes.filters import PlaneSpectra
from owns_hpc.methods.record import MarchRecord, Observer
from owns_hpc.methods.step import Steps
from owns_hpc.methods.step_errors import STATES_KEPT, weighted_step_errors
from owns_hpc.operators.planes.matrices import PlaneMatrices
from owns_hpc.operators.planes.system import PlaneTerms
from owns_hpc.planning.plan import Plan
from owns_hpc.planning.planes.inputs import source_on_plane
from owns_hpc.planning.planes.memory import share_poles
from owns_hpc.timing import Costs

_WIDEST_WINDOW = 8  # stations. A stop that is asked for waits for the end of one
_LONGEST_RUN = 16  # stations that share factors, which is also the most that a restart repeats
_SHARE_OF_TOLERANCE = 0.02  # what the iterations of all stations together may leave
_SMALLEST_KEPT = 25  # unknowns at one height. A smaller plane is factorised as quickly as it is iterated on

Station = tuple[PlaneTerms, ComplexArray, ComplexArray, ComplexArray | None]  # with its shifts, weights and source


def march_on_planes(plan: Plan, record: MarchRecord, comm: MPI.Intracomm, costs: Costs, observe: Observer) -> None:
    """March by OWNS-S from where the record stands. Collective."""
    plane, settings = rows.plane_of(plan), plan.case.projector
    rows.start_at_inlet(plan, record, comm.rank == 0)
    with costs.timing("placement"):
        steps = Steps(plan, FilterSchedule(plan, comm, PlaneSpectra(plan, comm)), costs)
    poles = max(steps.shift_count(index) for index in range(1, len(plan.x)))
    is_worth_keeping = plane.is_coupled and plane.block >= _SMALLEST_KEPT
    keeps = {"kept": True, "fresh": False, "auto": None if is_worth_keeping else False}[settings.factors]
    sharing = share_poles(plane, comm, settings.solver or "", settings.ranks_per_pole, poles, keeps)
    if comm.rank == 0:
        costs.counts["ranks_per_pole"] = sharing.ranks_per_pole
    accuracy = _SHARE_OF_TOLERANCE * plan.case.march.tolerance / len(plan.x)
    with (
        closing(Teams(comm, sharing.ranks_per_pole)) as teams,
        closing(on_each(comm, lambda: make_factors(settings.solver or "", teams))) as factors,
    ):
        resolvents = PlaneResolvents(factors, teams, sharing.keeps_factors, accuracy, costs)
        _PlaneMarch(steps, teams, resolvents, record).run(observe)


def _run_starts(steps: Steps) -> list[int]:
    """The stations at which every pole is factorised afresh: where the filter or the kind of step changes."""
    starts = [1]
    for index in range(2, len(steps.plan.x)):
        is_other = steps.schedule.design(index) is not steps.schedule.design(index - 1)
        is_other |= steps.shift_count(index) != steps.shift_count(index - 1)
        if is_other or index == 2 or index - starts[-1] == _LONGEST_RUN:
            starts.append(index)
    return starts


class _PlaneMarch:
    """A checkpoint holds the states before the present run of stations, from which a restart repeats it exactly."""

    def __init__(self, steps: Steps, teams: Teams, resolvents: PlaneResolvents, record: MarchRecord) -> None:
        self.steps, self.teams, self.resolvents, self.record = steps, teams, resolvents, record
        self.plan, self.plane, self.costs, self.comm = steps.plan, rows.plane_of(steps.plan), steps.costs, teams.comm
        self._starts = _run_starts(steps)
        first = max(start for start in self._starts if start <= record.done)
        self._first, self._states = first, dict(enumerate(record.history.states, first - len(record.history.states)))

    def run(self, observe: Observer) -> None:
        count, width, record = len(self.plan.x), min(self.comm.size, _WIDEST_WINDOW), self.record
        for first in range(self._first, count, width):
            window = range(first, min(first + width, count))
            self._advance(window)
            if window.stop > record.done:
                start = max(start for start in [*self._starts, count] if start <= window.stop)
                if start > first:
                    record.history.states = [self._states[k] for k in range(max(start - STATES_KEPT, 0), start)]
                record.done = window.stop
                observe(record)
            self._states = {k: state for k, state in self._states.items() if k >= window.stop - STATES_KEPT}

    def _advance(self, window: range) -> None:
        comm, plan, record = self.comm, self.plan, self.record
        own = window[comm.rank] if comm.rank < len(window) else None
        with self.costs.timing("coefficients"):
            profile = None if own is None else self.plane.profile(float(plan.x[own]))
            station = on_each(comm, lambda: None if own is None or profile is None else self._station(own, profile))
        for rank, index in enumerate(window):
            with self.costs.timing("exchange"):
                shared: Station = station if station and comm.size == 1 else comm.bcast(station, rank)
            try:
                self._states[index] = self._step(index, *shared)
            except NumericalError as error:
                raise NumericalError(f"the march failed at R_delta = {plan.r_delta[index]:.1f}: {error}.") from None
        with self.costs.timing("measure"):
            row = self._measure(own, profile, station[0]).tobytes() if own and profile and station else b""
            record.rows[window.start : window.stop] = np.frombuffer(b"".join(comm.allgather(row)), record.rows.dtype)
            for index in window:
                rows.review_span(plan, record, index, self._states[index])
                if comm.rank == 0:
                    rows.keep_field(plan, record, index, self._states[index] * np.exp(1j * plan.carrier_phase[index]))

    def _station(self, index: int, profile: Profile) -> Station:
        plan, source = self.plan, None
        if plan.forcing:
            source = source_on_plane(plan.forcing, self.plane, profile.x)
            source *= -np.exp(-1j * plan.carrier_phase[index])
        return self.plane.terms(profile), *self.steps.shifts(index)[:2], source

    def _step(
        self, index: int, terms: PlaneTerms, shifts: ComplexArray, weights: ComplexArray, source: ComplexArray | None
    ) -> ComplexArray:
        plane, teams, memory = self.plane, self.teams, self.steps.memory(index, self._states)
        if index in self._starts or not memory.any():
            self.resolvents.forget()
        if not memory.any() and (source is None or not source.any()):
            return memory
        matrices = PlaneMatrices(plane, terms, teams.share(plane.grid.ny))
        pencil = matrices.pencil(self.plan.mode[index], self.plan.mode_slope[index])
        with self.costs.timing("product"):
            rhs = matrices.multiply(pencil[0], memory)
        if source is not None:
            rhs += source[plane.block * matrices.heights.start : plane.block * matrices.heights.stop]
        failure, size = "", float(np.linalg.norm(self._states[index - 1]))
        try:
            total = self.resolvents.own_sum(matrices, pencil, shifts, weights, rhs, size) * (not teams.members.rank)
        except NumericalError as error:  # it must wait for the Allreduce, or the other teams would hang in that
            failure, total = str(error), np.full(plane.size, np.nan + 0j)
        with self.costs.timing("allreduce"):
            self.comm.Allreduce(MPI.IN_PLACE, total)
        if not np.isfinite(total).all():
            raise NumericalError(next(filter(None, self.comm.allgather(failure)), "the state is not finite"))
        return total

    def _measure(self, index: int, profile: Profile, terms: PlaneTerms) -> ComplexArray:
        plan, steps, state, alpha = self.plan, self.steps, self._states[index], complex(self.plan.mode[index])
        with np.errstate(all="ignore"):  # a march that is blowing up is stopped by its observer
            if state.any():
                matrices, memory = PlaneMatrices(self.plane, terms), steps.memory(index, self._states)
                alpha = steps.shift(index) - 1j * rows.flux_quotient(matrices, alpha, state, memory)
            row = rows.new_row(self.plane, profile, state * np.exp(1j * plan.carrier_phase[index]), alpha)
        weighted_step_errors(steps, rows.mean_weights(self.plane, profile.x)[1], self._states, index, row)
        return row
