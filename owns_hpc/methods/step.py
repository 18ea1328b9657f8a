"""The one-way step as an operator: a BDF2 step of the envelope, then the projection.

At each station it is q = S (A memory + source), where the memory is a sum of the two states before, and S a
weighted sum of shifted solves. Nothing in S depends on the state, so it serves several vectors, and has a transpose.
"""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.flow.base import Profile
from owns_hpc.linalg.resolvents import Resolvents, ShiftedSystems
from owns_hpc.linalg.sharing.ranks import on_each
from owns_hpc.methods.filters import FilterSchedule
from owns_hpc.planning.plan import Plan
from owns_hpc.planning.stations import backward_weights
from owns_hpc.rational.filter import Filter, ordered_factors, with_implicit_step
from owns_hpc.timing import Costs

FAR_SHIFT = -1e11j  # so far out that a solve there returns only what the wall rows impose
_WINDOW_BYTES = 128e6  # of pencils that a rank may be sent at once


@dataclass(frozen=True)
class Step:
    """One station's step, as the rank that assembled it holds it."""

    index: int
    profile: Profile
    systems: ShiftedSystems
    projector: Filter
    zeros: ComplexArray  # of OWNS-R's factors


class Steps:
    """Assembles the step of any station, on one rank."""

    def __init__(self, plan: Plan, schedule: FilterSchedule, costs: Costs) -> None:
        self.plan, self.schedule, self.costs = plan, schedule, costs
        self.recursive = plan.case.march.method == "owns-r"

    def shift(self, index: int) -> complex:
        """The implicit step solves (B - i shift A) q = A memory + source."""
        # Euler's first step is accurate only on the mode's own carrier, whichever the rest use.
        carrier = self.plan.mode[1] if index == 1 else self.plan.carrier[index]
        return complex(carrier - 1j * backward_weights(self.plan.x, index)[0])

    def memory_weights(self, index: int) -> tuple[complex, complex]:
        """Those of the last state and of the one before it, in the envelope's derivative."""
        _, last, before = backward_weights(self.plan.x, index)
        if index == 1:
            return last * np.exp(1j * (self.plan.mode_phase[1] - self.plan.carrier_phase[1])), 0.0
        return last, before

    def memory(self, index: int, states: dict[int, ComplexArray]) -> ComplexArray:
        last, before = self.memory_weights(index)
        return last * states[index - 1] + before * states[index - 2] if before else last * states[index - 1]

    def shift_count(self, index: int) -> int:
        return len(self.schedule.design(index).poles) + (not self._skips_step(index)) + self._restores_wall(index)

    def assemble(self, index: int, profile: Profile) -> Step:
        plan, x = self.plan, float(self.plan.x[index])
        with self.costs.timing("assembly"):
            pencil = plan.system.pencil(profile, plan.mode[index], plan.mode_slope[index])
            source = None
            if plan.forcing:
                source = -np.exp(-1j * plan.carrier_phase[index]) * plan.forcing.source(x, profile)
        shifts, weights, projector, zeros = self.shifts(index)
        return Step(index, profile, ShiftedSystems(pencil, shifts, weights, source), projector, zeros)

    def shifts(self, index: int) -> tuple[ComplexArray, ComplexArray, Filter, ComplexArray]:
        """Those of a station's solves and their weights, with the filter and the zeros of OWNS-R's factors."""
        plan, shift = self.plan, self.shift(index)
        with self.costs.timing("poles"):
            parameters, projector = self.schedule.at(index, shift)
            zeros = np.zeros(0, complex)
            if self.recursive:
                poles, zeros = ordered_factors(projector.poles, parameters.removal, plan.case.projector.factor_order)
                shifts, weights = np.append(shift, poles), np.append(projector.constant, np.ones(len(poles)))
            else:
                shifts, weights = with_implicit_step(projector, shift, self._skips_step(index))
            if self._restores_wall(index):
                # The filter scales what the wall imposes by its value at infinity. Put the rest back.
                shifts, weights = np.append(shifts, FAR_SHIFT), np.append(weights, 1 - projector.constant)
        return shifts, weights + 0j, projector, zeros

    def _restores_wall(self, index: int) -> bool:
        forcing = self.plan.forcing
        if self.plan.inputs in ("wall", "receptivity"):
            return True
        return forcing is not None and not forcing.wavenumbers and forcing.acts_on_wall(float(self.plan.x[index]))

    def _skips_step(self, index: int) -> bool:
        exact = self.plan.case.projector.weights == "residue" and not self.recursive and not self.plan.frozen_filter
        return exact and self.schedule.design(index).absorbs_step


class OneWayOperator:
    """The steps of a march, shared among ranks a window of stations at a time. Every method is collective."""

    def __init__(self, plan: Plan, comm: MPI.Intracomm, costs: Costs) -> None:
        self.plan, self.comm, self.costs = plan, comm, costs
        with costs.timing("placement"):
            self.steps = Steps(plan, FilterSchedule(plan, comm), costs)
        settings = plan.case.projector
        assert settings.solver is not None
        self._resolvents = Resolvents(comm, plan.system.pattern, settings.solver, settings.ranks_per_pole, costs)
        self._width = int(np.clip(_WINDOW_BYTES // (32 * np.prod(plan.system.pattern.shape)), 1, comm.size))
        self._ahead: dict[int, Profile] = {}

    def close(self) -> None:
        self.costs.counts["fallbacks"] += self._resolvents.solver.fallbacks
        self._resolvents.close()

    def windows(self, stations: range) -> list[range]:
        """The stations, upstream or downstream, in runs of one for each rank."""
        return [stations[start : start + self._width] for start in range(0, len(stations), self._width)]

    def load(self, window: range) -> Step | None:
        """Make ready to apply the window's steps, in its order. Returns the one that this rank assembled."""
        comm, self._window = self.comm, window
        own = window[comm.rank] if comm.rank < len(window) else None
        step = on_each(comm, lambda: None if own is None else self.steps.assemble(own, self._profile(own)))
        counts = [self.steps.shift_count(index) for index in window]
        self._resolvents.load(step.systems if step else None, counts, self.plan.forcing is not None)
        self._zeros = comm.allgather(step.zeros if step else None) if self.steps.recursive else []
        return step

    def apply(self, index: int, memory: ComplexArray, source: ComplexArray | None = None) -> ComplexArray:
        """The envelope at a station, for a vector or for columns. `source` adds to that of the plan's forcing."""
        place = self._window.index(index)
        if self.steps.recursive:
            return self._resolvents.product(place, memory, self._zeros[place])
        return self._resolvents.weighted_sum(place, memory, source)

    def apply_transposed(self, index: int, vector: ComplexArray) -> ComplexArray:
        """What a vector that weights the envelope comes to as weights on the source, and on the memory."""
        return self._resolvents.transposed_sum(self._window.index(index), vector)

    def _profile(self, index: int) -> Profile:
        """This rank's next few stations are assembled together, which is several times faster."""
        if index not in self._ahead:
            mesh, stride = self.plan.system.mesh, self._width * self._window.step
            indices = range(index, len(self.plan.x) if stride > 0 else 0, stride)[: mesh.batch]
            with self.costs.timing("assembly"):
                self._ahead = dict(zip(indices, mesh.profiles(self.plan.x[indices].tolist()), strict=True))
        return self._ahead[index]
