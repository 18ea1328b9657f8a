"""What a march's rows say of the errors of its steps and of its filter."""

from math import prod

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.flow.base import Profile
from owns_hpc.methods.step import Steps
from owns_hpc.operators.states import station_norms

STATES_KEPT = 3  # two for the step, and one more to estimate its error


def step_errors(steps: Steps, profile: Profile, states: dict[int, ComplexArray], index: int, row: ComplexArray) -> None:
    """Fill them in for one station."""
    weighted_step_errors(steps, station_norms(steps.plan.system, profile).layer_weights, states, index, row)


def weighted_step_errors(
    steps: Steps, weights: RealArray, states: dict[int, ComplexArray], first: int, rows: ComplexArray
) -> None:
    """The same for one station or for a run from `first`, with the `weights` of the energy in the layer at each."""
    rows, x = rows.reshape(-1), steps.plan.x
    designs = [steps.schedule.design(index) for index in range(first, first + len(rows))]
    rows["order"] = [len(design.poles) for design in designs]
    rows["filter_error"], rows["filter_growth"] = zip(*((own.error, own.growth) for own in designs), strict=True)
    start, stop = max(first, STATES_KEPT + 1), first + len(rows)
    while start < stop and not states[start - STATES_KEPT].any():  # ahead of a forcing
        start += 1
    if start >= stop:
        return
    recent = np.array([states[index] for index in range(start - STATES_KEPT, stop)])
    differences = np.zeros((stop - start, len(recent)))
    for k, own in enumerate(differences):
        own[k : k + STATES_KEPT + 1] = _third_difference(x[start + k - STATES_KEPT : start + k + 1].tolist())
    rows, weights = rows[start - first :], weights.reshape(len(rows), -1)[start - first :]
    with np.errstate(all="ignore"):
        errors, recent = (differences @ recent.view(float)).view(complex), recent[STATES_KEPT:]
        weighted = weights * recent.conj()
        energies = np.einsum("ij,ij->i", weighted, recent).real
        rows["step_error"] = np.einsum("ij,ij->i", weighted, errors) / energies
        rows["truncation_error"] = np.sqrt(np.einsum("ij,ij->i", weights * errors.conj(), errors).real / energies)


def _third_difference(near: list[float]) -> list[float]:
    """The weights that give what one step adds to the global error: for even steps, a third of the third difference."""
    scale = (near[3] - near[2]) ** 2 * (near[3] - near[1])
    return [scale / prod([place - other for other in near if other != place]) for place in near]
