"""The nonlinear equations with no projector, to judge the march by. It suits small cases only.

Each harmonic, the mean too, has the two-way operator over the whole domain. All stations are iterated at once.
"""

from contextlib import ExitStack, closing
from functools import partial

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.errors import NumericalError
from owns_hpc.linalg.mixing import Anderson
from owns_hpc.linalg.petsc import Factorisation, RowBlock
from owns_hpc.linalg.sharing.memory import require_memory
from owns_hpc.linalg.sharing.ranks import on_each
from owns_hpc.linalg.slabs import TWO_WAY_CONTROLS
from owns_hpc.methods.lhns import estimated_bytes, station_rows, stations_with_sponge, stencil_along_x
from owns_hpc.methods.nonlinear.forced import wall_height
from owns_hpc.methods.nonlinear.harmonic_steps import open_top
from owns_hpc.methods.nonlinear.history import HarmonicHistory
from owns_hpc.methods.nonlinear.march import error_weights, shared_terms
from owns_hpc.methods.record import MarchRecord, Observer
from owns_hpc.planning.plan import Plan
from owns_hpc.timing import Costs

# Every station is iterated at once, so this takes more passes than a march, and Anderson's mixing keeps more of them.
_MOST_ITERATIONS, _DEPTH = 300, 30
_RAMP = 4  # iterations over which the terms are let in from the inlet on, since linear growth overshoots
_RAMP_STEEPNESS = 8  # the terms are let in over one part in so many of the domain
# The iteration ends at a change this small, so that it adds little to the error that it judges.
_SHARE_OF_TOLERANCE = 0.05
_DIVERGED = 1e3  # a relative change from which the iteration does not recover


def solve_nonlinear_two_way(
    plan: Plan, record: MarchRecord, comm: MPI.Intracomm, costs: Costs, observe: Observer
) -> None:
    """Ranks share the harmonics. It has no checkpoints. Collective."""
    history, x, size = HarmonicHistory(plan, record), stations_with_sponge(plan), plan.system.pattern.size
    plans = history.harmonics.plans
    own, shape = range(comm.rank, len(plans), comm.size), (len(plans), len(x), size)
    needed = len(own) * estimated_bytes(len(x), *plan.system.shape) + 16 * np.prod(shape) * (3 * _DEPTH + 10)
    require_memory(comm, float(needed), "the two-way solve", "Lower march.nx, grid.ny or nonlinear.harmonics.")
    inside = np.minimum(np.arange(len(x)), len(plan.x) - 1)
    carriers = np.array([one.carrier[inside] for one in plans])
    phases = np.exp(1j * (np.array([one.carrier_phase[inside] for one in plans]) + carriers * (x - x[inside])))
    fade = np.cos(np.pi / 2 * np.minimum(2 * (x - x[inside]) / (x[-1] - plan.x[-1]), 1)) ** 2
    terms, stencils = shared_terms(plan, comm), [stencil_along_x(x, index) for index in range(len(x))]
    places = np.minimum(x, plan.system.flow.x_range[1])

    def slopes(envelopes: ComplexArray, index: int) -> ComplexArray:
        used, weights = stencils[index]
        return weights[1] @ envelopes[:, used] + 1j * carriers[:, index, None] * envelopes[:, index]

    with ExitStack() as held:
        with costs.timing("factorise"):
            factors = on_each(comm, lambda: {k: _factorised(plans[k], x, k == 0, held) for k in own})

        def image_of(envelopes: ComplexArray, reach: RealArray) -> ComplexArray:
            forces, image = np.zeros(shape, complex), np.zeros(shape, complex)
            with costs.timing("nonlinear terms"):
                for index in 1 + np.flatnonzero(reach[1:] > 1e-9):
                    phase, profile = phases[:, index, None], terms.profile(places, index)
                    states = envelopes[:, index] * phase, slopes(envelopes, index) * phase
                    wall = wall_height(plan, float(x[index]))
                    forces[:, index] = reach[index] * terms(profile, *states, carriers[:, index], wall) / phase
            comm.Allreduce(MPI.IN_PLACE, forces)
            with costs.timing("solve"):
                for k, (operator, given) in factors.items():
                    image[k] = operator.solve(given + forces[k].ravel()).reshape(len(x), size)
            comm.Allreduce(MPI.IN_PLACE, image)
            return image

        guess = image_of(np.zeros(shape, complex), 0 * fade)
        for step in range(1, _RAMP + 1):
            guess = image_of(
                guess, fade * np.clip(_RAMP_STEEPNESS * (step / _RAMP - (x - x[0]) / (x[-1] - x[0])), 0, 1)
            )
        weights = error_weights(history, guess, np.abs(phases))
        mixer = Anderson(weights, _DEPTH)
        for iteration in range(_MOST_ITERATIONS):
            image = image_of(guess, fade)
            change = comm.bcast((np.abs(image - guess) * weights)[:, : len(plan.x)].max())
            if change < _SHARE_OF_TOLERANCE * plan.case.march.tolerance:
                break
            if not change < _DIVERGED or iteration == _MOST_ITERATIONS - 1:
                raise NumericalError("the two-way iteration does not converge. Lower the amplitudes or march.r_end.")
            guess = mixer.next_guess(guess, image)
    leader = history.harmonics.leader
    for index in range(len(plan.x)):
        state = image[leader, index]
        alpha = plan.inlet.alpha
        if index and state.any():
            alpha = -1j * np.vdot(state, slopes(image, index)[leader]) / np.vdot(state, state)
        history.note(index, image[:, index], complex(alpha), iteration + 1, comm.rank == 0)
    observe(record)


def _factorised(plan: Plan, x: RealArray, is_mean: bool, held: ExitStack) -> tuple[Factorisation, ComplexArray]:
    """A harmonic's operator, and the right-hand side that its inlet and any forcing give."""
    adjust = partial(open_top, plan.system) if is_mean else lambda operators: None
    parts = (station_rows(plan, x, index, adjust) for index in range(len(x)))
    row, column, values, given = (np.concatenate(part) for part in zip(*parts, strict=True))
    size = len(x) * plan.system.pattern.size
    matrix = RowBlock(size, range(size), row, column, MPI.COMM_SELF).matrix(values)
    held.callback(matrix.destroy)
    factors = held.enter_context(closing(Factorisation(matrix, TWO_WAY_CONTROLS, "owns_lhns_")))
    factors.factorise()
    return factors, given
