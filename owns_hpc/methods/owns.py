"""The one-way march. Each rank assembles one station of a window, all solve them in turn, and each measures its own."""

from collections.abc import Callable
from contextlib import ExitStack, closing

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.errors import NumericalError
from owns_hpc.linalg.solver import ShiftedSolver, make_solver
from owns_hpc.methods.near_field import NearField
from owns_hpc.methods.owns_alone import march_alone
from owns_hpc.methods.record import MarchRecord, Observer, disturbance, failure_at, new_row, start_at_inlet
from owns_hpc.methods.step import OneWayOperator, Step, Steps
from owns_hpc.methods.step_errors import STATES_KEPT, step_errors
from owns_hpc.operators.states import flux_quotient, station_norms
from owns_hpc.planning.plan import Plan
from owns_hpc.rational.filter import rejected_response
from owns_hpc.timing import Costs

Upstream = Callable[[float], ComplexArray | float]


def march_one_way(plan: Plan, record: MarchRecord, comm: MPI.Intracomm, costs: Costs, observe: Observer) -> None:
    """March by OWNS-S or OWNS-R from where the record stands. Collective."""
    start_at_inlet(plan, record, comm.rank == 0)
    if comm.size == 1 and plan.in_study and plan.case.march.method == "owns-s":
        return march_alone(plan, record, comm, costs, observe)
    with ExitStack() as held:
        operator, near_solver = held.enter_context(closing(OneWayOperator(plan, comm, costs))), None
        if plan.forcing and plan.forcing.wavenumbers:
            near_solver = held.enter_context(
                closing(make_solver(plan.case.projector.solver or "", plan.system.pattern))
            )
        with costs.timing("near field"):
            upstream = NearField(operator.steps, comm) if plan.forcing and not near_solver else lambda x: 0.0
        for window in operator.windows(range(record.done, len(plan.x))):
            _advance(operator, record, window, near_solver, upstream)
            observe(record)


def _advance(
    operator: OneWayOperator, record: MarchRecord, window: range, near_solver: ShiftedSolver | None, upstream: Upstream
) -> None:
    plan, comm, costs, steps = operator.plan, operator.comm, operator.costs, operator.steps
    own = operator.load(window)
    near_fields = comm.allgather(own and _near_field(steps, own, near_solver)) if near_solver else []

    states, failure = dict(enumerate(record.history.states, window.start - len(record.history.states))), None
    for k, index in enumerate(window):
        try:
            states[index] = operator.apply(index, steps.memory(index, states))
        except NumericalError as error:
            failure = failure_at(plan, index, error)
            break
        if near_fields:
            states[index] = states[index] + near_fields[k]

    with costs.timing("measure"):
        row = measure(steps, own, states, upstream).tobytes() if own and own.index in states else b""
    with costs.timing("allreduce"):
        rows = np.frombuffer(b"".join(comm.allgather(row)) if comm.size > 1 else row, record.rows.dtype)
    record.rows[window.start : window.start + len(rows)] = rows
    record.done += len(rows)
    record.history.states = list(states.values())[-STATES_KEPT:]
    for index in window[: len(rows)] if comm.rank == 0 else ():
        if plan.stores(index):
            marched = disturbance(plan, index, states[index], plan.carrier_phase[index])
            record.keep_field(plan, index, marched + upstream(plan.x[index]))
    if failure:
        raise failure


def _near_field(steps: Steps, step: Step, solver: ShiftedSolver) -> ComplexArray:
    """A wave that forces the layer everywhere drives the upstream modes too, at its own wavenumber.

    That response is local, so it needs no march. It also restores the wall's value.
    """
    systems, forcing = step.systems, steps.plan.forcing
    assert forcing is not None and systems.source is not None
    weights = rejected_response(step.projector, forcing.wavenumbers[0])
    steps.costs.counts.update(factorisations=len(weights), solves=len(weights))
    with steps.costs.timing("near field"):
        return solver.solve_all(systems.pencil, step.projector.poles, systems.source, weights)


def measure(steps: Steps, step: Step, states: dict[int, ComplexArray], upstream: Upstream) -> ComplexArray:
    """A station's row of the record, from its envelope and the three before."""
    plan, index = steps.plan, step.index
    state, alpha, norms = states[index], complex(plan.mode[index]), station_norms(plan.system, step.profile)
    with np.errstate(all="ignore"):  # a march that is blowing up is stopped by its observer
        if state.any():
            memory, a = steps.memory(index, states), step.systems.pencil[0]
            alpha = steps.shift(index) - 1j * flux_quotient(plan.system, a, norms.flux_weights, state, memory)
        whole = disturbance(plan, index, state, plan.carrier_phase[index]) + upstream(plan.x[index])
        row = new_row(plan, step.profile, whole, alpha)
    step_errors(steps, step.profile, states, index, row)
    return row
