"""The nonlinear one-way march. At each station the harmonics' steps and their forcing are iterated together."""

from contextlib import ExitStack, closing

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.curves import extrapolation_weights
from owns_hpc.errors import NumericalError
from owns_hpc.flow.base import Profile
from owns_hpc.linalg.mixing import Anderson
from owns_hpc.linalg.sharing.ranks import on_each
from owns_hpc.methods.nonlinear.forced import UpstreamResponse, wall_height
from owns_hpc.methods.nonlinear.harmonic_steps import MeanStep, WaveStep
from owns_hpc.methods.nonlinear.history import HarmonicHistory
from owns_hpc.methods.record import ROW, MarchRecord, Observer
from owns_hpc.methods.step_errors import step_errors
from owns_hpc.operators.nonlinear import NonlinearTerms
from owns_hpc.operators.states import station_norms
from owns_hpc.planning.plan import Harmonics, Plan
from owns_hpc.planning.stations import backward_weights
from owns_hpc.timing import Costs

MOST_ITERATIONS = 60  # at one station. The count rises steeply as the flow breaks down, and the march then ends
_DEPTH = 12  # past iterates that Anderson's mixing keeps
_NEGLIGIBLE = 0.3  # of the largest harmonic. A smaller one that others force is judged as if it were this large
_SEPARATING = 0.3  # of the laminar shear at the wall: a stall where there is less is put down to separation
_SHORT_STEP = 0.5  # times 1 / beta
_QUIET = 0.01  # of a forcing's amplitude. Ahead of it, where there is next to nothing, errors are judged against this
_SHARE_OF_TOLERANCE = 0.5  # what the iterations of all stations together may leave


def march_nonlinear(plan: Plan, record: MarchRecord, comm: MPI.Intracomm, costs: Costs, observe: Observer) -> None:
    """Ranks share the harmonics, then a harmonic's poles, and the heights of the nonlinear terms. Collective."""
    history = HarmonicHistory(plan, record)
    if not record.done:
        history.note(
            0, np.array([own.inlet.vector for own in history.harmonics.plans]), plan.inlet.alpha, 0, comm.rank == 0
        )
    with ExitStack() as held:
        station = _CoupledStep(history, comm, costs, held)
        for index in range(record.done, len(plan.x)):
            station.advance(index)
            observe(record)


def shared_terms(plan: Plan, comm: MPI.Intracomm) -> NonlinearTerms:
    """The nonlinear terms at this rank's share of the heights."""
    harmonics, ny = plan.harmonics, plan.system.grid.ny
    assert harmonics is not None
    rows = slice(ny * comm.rank // comm.size, ny * (comm.rank + 1) // comm.size)
    systems, rough = [own.system for own in harmonics.plans], plan.case.forcing.kind == "roughness"
    return NonlinearTerms(systems, harmonics.numbers, harmonics.mirrored, rows, rough)


def error_weights(history: HarmonicHistory, envelopes: ComplexArray, sizes: ComplexArray) -> ComplexArray:
    """One over each harmonic's own size. `sizes` turn envelopes into amplitudes."""
    own = np.abs(envelopes).max(axis=-1) * sizes
    if forcing := history.plan.forcing:
        leader = history.harmonics.leader
        own[leader] = np.maximum(own[leader], _QUIET * abs(forcing.settings.amplitude))
    floor = np.where(np.isin(np.arange(len(own)), history.harmonics.seeded), 1e-12, _NEGLIGIBLE)
    return (sizes / np.maximum(own.T, floor * own.max(axis=0)[..., None]).T)[..., None]


def _kept_slopes(harmonics: Harmonics) -> RealArray:
    """True for each unknown whose envelope's slope enters the nonlinear terms.

    In steady flow dp/dx is left out of them. Its products are tiny there, but a strong streak moves the sonic line, and
    through them the march would then hold upstream modes that the base flow's filter does not know.
    """
    system = harmonics.plans[0].system
    return np.tile([name != "p" or not harmonics.steady for name in system.variables], system.grid.ny)


class _CoupledStep:
    """Advances all the harmonics by one station."""

    def __init__(self, history: HarmonicHistory, comm: MPI.Intracomm, costs: Costs, held: ExitStack) -> None:
        self.history, self.plan, self.comm, self.costs = history, history.plan, comm, costs
        plans, waves = history.harmonics.plans, len(history.harmonics.plans) - 1
        # The mean costs little, and goes to the last rank, which has the fewest waves.
        teams = {
            1 + k: range(k % comm.size, comm.size, waves) if waves < comm.size else [k % comm.size]
            for k in range(waves)
        }

        def make() -> dict[int, MeanStep | WaveStep]:
            own: dict[int, MeanStep | WaveStep] = {0: MeanStep(plans[0])} if comm.rank == comm.size - 1 else {}
            for k, team in teams.items():
                if comm.rank in team:
                    own[k] = held.enter_context(closing(WaveStep(plans[k], team.index(comm.rank), len(team), costs)))
            return own

        self._steps, self._terms = on_each(comm, make), shared_terms(self.plan, comm)
        self._upstream = UpstreamResponse(self.plan, comm, costs)
        self._kept_slopes = _kept_slopes(history.harmonics)
        self._carriers = np.array([own.carrier for own in plans])
        self._reporter = teams[history.harmonics.leader][0]
        self._allowed = _SHARE_OF_TOLERANCE * self.plan.case.march.tolerance / len(self.plan.x)

    def advance(self, index: int) -> None:
        plan, before, x = self.plan, self.history.before(index), self.plan.x
        on_each(self.comm, lambda: self._factorise(index, before))
        known = list(before)[-3:]
        shares = extrapolation_weights([x[k] for k in known], x[index])
        guess = sum(before[k] * share for k, share in zip(known, shares, strict=True))
        now, *earlier = backward_weights(x, index)
        memory = sum(weight * before[index - 1 - k] for k, weight in enumerate(earlier) if weight)
        upstream = self._upstream.at(float(x[index]))
        (envelopes, *local), iterations = self._iterate(index, np.asarray(guess), now, np.asarray(memory), upstream)
        unmarched = upstream[0] + sum(local) * self.history.phases[:, index, None]
        with self.costs.timing("measure"):
            leader, profile = self.history.harmonics.leader, plan.system.profile(x[index])
            state, weights = envelopes[leader], station_norms(plan.system, profile).flux_weights
            alpha, row, step = plan.carrier[index], np.zeros((), ROW), self._steps.get(leader)
            if self._has_begun(index) and state.any():
                slope = now * state + np.asarray(memory)[leader]
                alpha -= 1j * np.vdot(state, weights * slope) / np.vdot(state, weights * state)
            if isinstance(step, WaveStep) and self.comm.rank == self._reporter:
                states = {k: own[leader] * self._has_begun(k) for k, own in (before | {index: envelopes}).items()}
                step_errors(step.steps, profile, states, index, row)
            row = self.comm.bcast(row, self._reporter) if self.comm.size > 1 else row
            self.history.note(index, envelopes, alpha, iterations, self.comm.rank == 0, unmarched)
            for name in ("step_error", "truncation_error", "order", "filter_error", "filter_growth"):
                self.history.record.rows[name][index] = row[name]

    def _has_begun(self, index: int) -> bool:
        """Ahead of its forcing, a wave with a quiet inlet is too faint for its wavenumber or errors to mean much."""
        plan = self.plan
        return bool(not plan.forcing or plan.x[index] > plan.forcing.start or plan.inlet.vector.any())

    def _factorise(self, index: int, before: dict[int, ComplexArray]) -> None:
        plans = self.history.harmonics.plans
        for k, step in self._steps.items():
            step.factorise(index, self._profile(plans[k], index), {j: envelopes[k] for j, envelopes in before.items()})

    def _profile(self, plan: Plan, index: int) -> Profile:
        mesh = plan.system.mesh
        with self.costs.timing("assembly"):
            start = index - index % mesh.batch
            return mesh.profiles(plan.x[start : start + mesh.batch].tolist())[index - start]

    def _iterate(
        self,
        index: int,
        guess: ComplexArray,
        now: float,
        memory: ComplexArray,
        upstream: tuple[ComplexArray | float, ...],
    ) -> tuple[ComplexArray, int]:
        """The envelopes as one layer, or as two: the part that is marched, and the upstream modes' local response."""
        phases, carriers = self.history.phases[:, index, None], self._carriers[:, index]
        profile, wall = self._terms.profile(self.plan.x, index), wall_height(self.plan, float(self.plan.x[index]))
        weights = error_weights(self.history, guess, np.abs(phases[:, 0]))
        mixer, changes = Anderson(weights, _DEPTH), []
        guess = np.array([guess, 0 * guess] if self._is_short(index) else [guess])
        for iteration in range(1, MOST_ITERATIONS + 1):
            with self.costs.timing("nonlinear terms"), np.errstate(all="ignore"):
                total = guess.sum(axis=0)
                slopes = 1j * carriers[:, None] * total + (now * guess[0] + memory) * self._kept_slopes
                whole = total * phases + upstream[0], slopes * phases + upstream[1]
                forces = self._summed(self._terms(profile, *whole, carriers, wall) / phases)
            if not np.isfinite(forces).all():
                break
            image = np.zeros_like(guess)
            with self.costs.timing("solve"):
                for k, step in self._steps.items():
                    step.solve(forces[k], image[:, k])
            image = self._summed(image)
            changes.append(float((np.abs(image - guess) * weights).max()))
            # What is left is the last change, times the rate at which the changes fall.
            if self._agreed(changes[-1] * (min(changes[-1] / changes[-2], 1) if iteration > 1 else 1) < self._allowed):
                return image, iteration
            guess = mixer.next_guess(guess, image)
        raise NumericalError(
            f"the nonlinear iteration stalled at R_delta = {self.plan.r_delta[index]:.1f}, {self._why_stalled(index)}"
        )

    def _is_short(self, index: int) -> bool:
        """Whether a steady march's step is shorter than the reach of the upstream modes, which is 1 / beta.

        A backward difference of their response would then feed back on itself, so that response is kept out of it.
        """
        x, harmonics = self.plan.x, self.history.harmonics
        if not harmonics.steady:
            return False
        return bool((x[index] - x[index - 1]) * abs(harmonics.plans[1].system.beta(x[index])) < _SHORT_STEP)

    def _why_stalled(self, index: int) -> str:
        if (shear := self.history.least_shear) < _SEPARATING:
            return (
                f"where the shear on part of the wall is down to {shear:.0%} of its laminar value. The flow separates "
                "there, and a march cannot pass through that. Lower the amplitude, or lengthen any forcing."
            )
        return (
            f"where the largest harmonic has reached {self.history.table.u_max[index - 1, 1:].max():.3g}. The flow is "
            "probably breaking down there; more harmonics, or a lower march.nx, may go a little further."
        )

    def _summed(self, part: ComplexArray) -> ComplexArray:
        if self.comm.size > 1:
            with self.costs.timing("allreduce"):
                self.comm.Allreduce(MPI.IN_PLACE, part)
        return part

    def _agreed(self, verdict: bool) -> bool:
        """Processors may round differently, and all ranks must stop together."""
        return bool(self.comm.bcast(verdict)) if self.comm.size > 1 else verdict
