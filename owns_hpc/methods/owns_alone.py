"""The one-way march of a study's wave on a single rank.

On a study's coarse grids, sharing a station out and measuring it cost more than solving it. So here the same steps go
straight to the solver, and a run of stations is measured at once. Such a wave has no forcing, and stores no field.
"""

from cmath import isfinite
from contextlib import closing

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.errors import NumericalError
from owns_hpc.flow.base import Profile
from owns_hpc.linalg.solver import ShiftedSolver, make_solver
from owns_hpc.methods.filters import FilterSchedule
from owns_hpc.methods.record import MarchRecord, Observer, failure_at
from owns_hpc.methods.step import Steps
from owns_hpc.methods.step_errors import STATES_KEPT, weighted_step_errors
from owns_hpc.operators.states import peak_sizes, station_norms
from owns_hpc.planning.plan import Plan
from owns_hpc.timing import Costs


def march_alone(plan: Plan, record: MarchRecord, comm: MPI.Intracomm, costs: Costs, observe: Observer) -> None:
    """From where the record stands, which is past the inlet."""
    with costs.timing("placement"):
        steps, mesh = Steps(plan, FilterSchedule(plan, comm), costs), plan.system.mesh
    with closing(make_solver(plan.case.projector.solver or "", plan.system.pattern, comm)) as solver:
        for first in range(record.done, len(plan.x), mesh.batch):
            with costs.timing("assembly"):
                profiles = mesh.profiles(plan.x[first : first + mesh.batch].tolist())
            _advance(steps, solver, record, profiles)
            observe(record)
        costs.counts["fallbacks"] += solver.fallbacks


def _advance(steps: Steps, solver: ShiftedSolver, record: MarchRecord, profiles: list[Profile]) -> None:
    plan, costs, first, multiply = steps.plan, steps.costs, record.done, steps.plan.system.pattern.multiply
    states, failure = dict(enumerate(record.history.states, first - len(record.history.states))), None
    sums = [steps.shifts(first + k)[:2] for k in range(len(profiles))]
    fluxes: list[tuple[ComplexArray, ComplexArray]] = []  # A times each station's memory, and times its state
    with np.errstate(all="ignore"):  # a march that is blowing up is stopped by its observer
        for index, (profile, (shifts, weights)) in enumerate(zip(profiles, sums, strict=True), first):
            with costs.timing("assembly"):
                pencil = plan.system.pencil(profile, plan.mode.item(index), plan.mode_slope.item(index))
            rhs = multiply(pencil[0], steps.memory(index, states))
            try:
                with costs.timing("factorise and solve"):
                    state = solver.solve_all(pencil, shifts, rhs, weights)
                if not isfinite(state.sum()):
                    raise NumericalError("the state is not finite")
            except NumericalError as error:
                failure = failure_at(plan, index, error)
                break
            states[index] = state
            fluxes.append((rhs, multiply(pencil[0], state)))
        if fluxes:
            with costs.timing("measure"):
                _measure(steps, profiles[: len(fluxes)], states, np.array(fluxes), first, record.rows[first:])
    solves = sum(len(shifts) for shifts, _ in sums[: len(fluxes)])
    costs.counts.update(factorisations=solves, solves=solves, products=len(fluxes))
    record.done, record.history.states = first + len(fluxes), list(states.values())[-STATES_KEPT:]
    if failure:
        raise failure


def _measure(
    steps: Steps,
    profiles: list[Profile],
    states: dict[int, ComplexArray],
    fluxes: ComplexArray,
    first: int,
    rows: ComplexArray,
) -> None:
    """What `owns.measure` gives for each station."""
    plan, system, indices = steps.plan, steps.plan.system, range(first, first + len(profiles))
    rows, envelopes = rows[: len(profiles)], np.array([states[index] for index in indices])
    flux_weights, layer_weights = system.weights_along(profiles)
    tests = flux_weights / np.abs(envelopes.view(float)).max(axis=1, keepdims=True) * envelopes.conj()
    of_memory, of_state = (fluxes @ tests[..., None]).T[0]
    rows["alpha"] = [steps.shift(index) for index in indices] - 1j * of_memory / of_state
    wholes = envelopes * np.exp(1j * plan.carrier_phase[indices])[:, None]
    fields = wholes.reshape(-1, *system.shape)
    rows["u_max"], rows["p_wall"] = peak_sizes(fields[..., 0]), np.abs(fields[:, 0, -1])
    rows["energy"] = rows["mass_flux"] = 1.0
    if (name := plan.case.output.measure) in ("energy", "mass_flux"):
        rows[name] = [getattr(station_norms(system, one), name)(own) for one, own in zip(profiles, wholes, strict=True)]
    weighted_step_errors(steps, layer_weights, states, first, rows)
