"""One harmonic's step at a station, whose factors serve every iteration there."""

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.flow.base import Profile
from owns_hpc.linalg.lapack import BandedLU
from owns_hpc.linalg.solver import ShiftedSolver, make_solver
from owns_hpc.methods.filters import FilterSchedule
from owns_hpc.methods.step import FAR_SHIFT, Steps
from owns_hpc.operators.pencil import shifted
from owns_hpc.operators.system import System
from owns_hpc.planning.plan import Plan
from owns_hpc.planning.stations import backward_weights
from owns_hpc.rational.filter import rejected_response
from owns_hpc.timing import Costs


class WaveStep:
    """This rank's share of the poles: that of one `member` of a `team`. Its results are partial sums."""

    def __init__(self, plan: Plan, member: int, team: int, costs: Costs) -> None:
        with costs.timing("placement"):
            self.steps = Steps(plan, FilterSchedule(plan, MPI.COMM_SELF), costs)
        self._plan, self._member, self._team, self._costs = plan, member, team, costs
        self._solvers: list[ShiftedSolver] = [self._new_solver()]

    def close(self) -> None:
        for solver in self._solvers:
            solver.close()

    def factorise(self, index: int, profile: Profile, states: dict[int, ComplexArray]) -> None:
        step, batch = self.steps.assemble(index, profile), self._solvers[0].batch
        pencil, shifts, weights, source = step.systems
        # The nonlinear terms drive the upstream modes too, but their response is local, and so is added as it stands.
        self._weights = np.zeros((2, len(shifts)), complex)
        self._weights[0] = np.where(shifts == FAR_SHIFT, 0, weights)  # that shift serves only what the wall imposes
        self._weights[1, : len(step.projector.poles)] = rejected_response(step.projector, self._plan.carrier[index])
        own = np.array_split(np.arange(len(shifts)), self._team)[self._member]
        self._batches = [own[start : start + batch] for start in range(0, len(own), batch)]
        self._solvers += [self._new_solver() for _ in self._batches[len(self._solvers) :]]
        rhs = self._plan.system.pattern.multiply(pencil[0], self.steps.memory(index, states))
        rhs = rhs if source is None else rhs + source
        self._free = np.zeros(len(rhs), complex)
        with self._costs.timing("factorise and solve"):
            for solver, part in zip(self._solvers, self._batches, strict=False):
                solver.factorise(pencil, shifts[part])
                self._free += solver.solve(rhs, weights[part])
        self._costs.counts.update(factorisations=len(own), solves=len(own))

    def solve(self, force: ComplexArray, states: ComplexArray) -> None:
        """Fill in one row of `states` with the whole state, or two with its marched part and its local part."""
        states[0] = self._free
        for state, weights in zip(
            states, self._weights if len(states) > 1 else [self._weights.sum(axis=0)], strict=True
        ):
            for solver, part in zip(self._solvers, self._batches, strict=False):
                state -= solver.solve(force, weights[part])
                self._costs.counts["solves"] += len(part)

    def _new_solver(self) -> ShiftedSolver:
        return make_solver(self._plan.case.projector.solver or "lapack", self._plan.system.pattern)


class MeanStep:
    """The mean distortion changes slowly, so it is marched like a boundary layer, with no dp/dx or dv/dx."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def factorise(self, index: int, profile: Profile, states: dict[int, ComplexArray]) -> None:
        system, (now, last, before) = self._plan.system, backward_weights(self._plan.x, index)
        pencil, block = system.pencil(profile, 0), system.shape[1]
        pencil[0, ..., block - 1 :: block] = 0
        pencil[0, :, system.variables.index("v")] = 0  # dv/dx would set p all the way up
        open_top(system, pencil)
        self._factors = BandedLU(system.pattern, shifted(pencil, -1j * now))
        self._rhs = system.pattern.multiply(pencil[0], last * states[index - 1] + before * states.get(index - 2, 0))

    def solve(self, force: ComplexArray, states: ComplexArray) -> None:
        states[0] = self._factors.solve(self._rhs - force).real


def open_top(system: System, operators: ComplexArray) -> None:
    """Let the fluid that the mean distortion displaces leave: at the top, p is zero and v is free."""
    row = system.variables.index("v")
    operators[:, -1, row] = 0
    operators[1, -1, row, -1] = 1
