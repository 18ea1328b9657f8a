"""The rational filter P = 1 / (1 + c R), its poles, and its partial fractions."""

from dataclasses import dataclass

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.errors import NumericalError

_ITERATIONS = 500  # of Aberth's method. It converges cubically, so only a failure reaches this
_ROOT_TOLERANCE = 1e-7  # a pole's last step, over its distance to the nearest parameter
_MOST_BY_EIGENVALUES = 40  # up to this order, a dense eigenvalue problem is the quickest start for that method
_LARGEST_RESIDUE = 1e4  # of R, over its furthest pole. With a larger one, rounding would spoil that start
_SINGULAR_CUTOFF = 1e-8  # relative: directions of the Cauchy matrix below it are not fitted


@dataclass(frozen=True)
class Parameters:
    """The zeros and poles of R: P is 1 at each retention parameter, and 0 at each removal parameter."""

    retention: ComplexArray
    removal: ComplexArray
    balance: complex  # the paper's c

    @property
    def order(self) -> int:
        return len(self.retention)

    def __call__(self, alpha: ComplexArray) -> ComplexArray:
        """P at each point, from the product form."""
        column = np.asarray(alpha)[..., None]
        with np.errstate(all="ignore"):
            ratio = self.balance * np.prod((column - self.retention) / (column - self.removal), axis=-1)
            return np.where(np.isfinite(ratio), 1 / (1 + ratio), 0)


@dataclass(frozen=True)
class Filter:
    """P(alpha) = constant + sum of weights / (i alpha - i poles)."""

    poles: ComplexArray
    weights: ComplexArray
    constant: complex

    def __call__(self, alpha: ComplexArray) -> ComplexArray:
        return self.constant + (1 / (1j * (np.asarray(alpha)[..., None] - self.poles))) @ self.weights


def find_poles(parameters: Parameters, guess: ComplexArray | None = None) -> ComplexArray:
    """The roots of 1 + c R, by Aberth's iteration on the product form.

    The expanded polynomial is never formed: its roots lose every digit by N = 100.
    """
    if guess is None and parameters.order <= _MOST_BY_EIGENVALUES:
        guess = _as_eigenvalues(parameters)
    poles = None if guess is None else _aberth(parameters, guess.copy())
    if poles is None:
        poles = _aberth(parameters, _spread_between(parameters.retention, parameters.removal))
    if poles is None:
        raise NumericalError(
            f"the poles of the order-{parameters.order} filter did not converge; change projector.order"
        )
    return poles


def _aberth(parameters: Parameters, poles: ComplexArray) -> ComplexArray | None:
    retention, removal = parameters.retention, parameters.removal
    moving = np.arange(len(poles))
    for _ in range(_ITERATIONS):
        with np.errstate(all="ignore"):
            here = poles[moving, None]
            to_retention, to_removal = 1 / (here - retention), 1 / (here - removal)
            value = 1 / (1 + parameters.balance * np.prod(to_removal / to_retention, axis=1))
            log_slope = value * to_removal.sum(axis=1) + (1 - value) * to_retention.sum(axis=1)
            separations = here - poles
            separations[np.arange(len(moving)), moving] = np.inf
            step = 1 / (log_slope - (1 / separations).sum(axis=1))
            nearest = 1 / np.maximum(np.abs(to_retention).max(axis=1), np.abs(to_removal).max(axis=1))
        step[~np.isfinite(step)] = 0  # the root was hit exactly
        poles[moving] -= step
        # Convergence is cubic, so a step this small has left only rounding error.
        moving = moving[np.abs(step) > _ROOT_TOLERANCE * nearest + 1e-15 * np.abs(poles[moving])]
        if not len(moving):
            return poles
    return None


def _as_eigenvalues(parameters: Parameters) -> ComplexArray | None:
    """Rough poles, from R's partial fractions. None if its own poles are too close together to have such fractions."""
    removal, share = parameters.removal, parameters.balance / (1 + parameters.balance)
    gaps = removal[:, None] - removal + np.eye(len(removal))
    with np.errstate(all="ignore"):
        residues = share * np.prod((removal[:, None] - parameters.retention) / gaps, axis=1)
    if not np.abs(residues).max() < _LARGEST_RESIDUE * np.abs(removal).max():
        return None
    return np.linalg.eigvals(np.diag(removal) - residues[:, None])  # type: ignore[return-value]


def _spread_between(retention: ComplexArray, removal: ComplexArray) -> ComplexArray:
    """Starting points beside each pair's midpoint. The uneven turn breaks any symmetry."""
    retention, removal = (points[np.argsort(np.abs(points), kind="stable")] for points in (retention, removal))
    index = np.arange(len(retention))
    turn = (-1.0) ** index * np.exp(1j * (np.pi / 2 + 0.3 * np.sin(1 + index)))
    return (retention + removal + turn * (retention - removal)) / 2


def residue_filter(parameters: Parameters, poles: ComplexArray) -> Filter:
    """The exact partial fractions of P for these poles."""
    separations = poles[:, None] - poles
    np.fill_diagonal(separations, 1)
    # Summed as logarithms: the plain products overflow at large N.
    with np.errstate(divide="ignore"):
        ratios = (poles[:, None] - parameters.removal) / separations
        sizes = np.abs(ratios)
        log_size = np.log(sizes).sum(axis=1)
    phase = np.prod(ratios / np.where(sizes, sizes, 1), axis=1)
    constant = 1 / (1 + parameters.balance)
    return Filter(poles, 1j * constant * np.exp(log_size) * phase, constant)


def least_squares_filter(
    parameters: Parameters, poles: ComplexArray, downstream: ComplexArray, upstream: ComplexArray, emphasis: RealArray
) -> Filter:
    """The weights that bring P nearest to 1 on `downstream` and 0 on `upstream`.

    They are found as a correction to the residues. Directions that the ill-conditioned Cauchy matrix
    cannot determine then keep their residue values, instead of taking up noise.
    """
    start = residue_filter(parameters, poles)
    points = np.concatenate([downstream, upstream])
    misfit: ComplexArray = (np.arange(len(points)) < len(downstream)) - start(points)
    matrix = emphasis[:, None] * np.column_stack([np.ones(len(points)), 1 / (1j * (points[:, None] - poles))])
    norms = np.linalg.norm(matrix, axis=0)
    change = np.linalg.lstsq(matrix / norms, emphasis * misfit, rcond=_SINGULAR_CUTOFF)[0] / norms
    return Filter(poles, start.weights + change[1:], start.constant + change[0])


def with_implicit_step(projector: Filter, shift: complex, cancelled: bool = False) -> tuple[ComplexArray, ComplexArray]:
    """Shifts and weights of P(alpha) / (i alpha - i shift): an implicit step, then the projection.

    The step's own solve becomes one more independent term of the sum, with weight P(shift). That term
    is left out if `cancelled`, which says that the shift is a removal parameter.
    """
    weights = projector.weights / (1j * (projector.poles - shift))
    if cancelled:
        return projector.poles, weights
    return np.concatenate([projector.poles, [shift]]), np.concatenate([weights, [projector.constant - weights.sum()]])


def rejected_response(projector: Filter, wavenumber: complex) -> ComplexArray:
    """Weights on the poles of (1 - P(alpha)) / (i alpha - i wavenumber), for a wavenumber at which P is 1."""
    return -projector.weights / (1j * (projector.poles - wavenumber))


def ordered_factors(poles: ComplexArray, removal: ComplexArray, order: str) -> tuple[ComplexArray, ComplexArray]:
    """OWNS-R's poles and zeros, in the order applied. The zeros always ascend in modulus."""
    poles, removal = (points[np.argsort(np.abs(points), kind="stable")] for points in (poles, removal))
    if order == "shuffled":
        return poles[np.random.default_rng(0).permutation(len(poles))], removal
    return (poles[::-1] if order == "descending" else poles), removal


def step_growth(value: ComplexArray, z: ComplexArray) -> RealArray:
    """Growth in one BDF2 step of a wave that the filter scales by `value`, with z = i (alpha - carrier) step."""
    root = np.sqrt(value * (value - (1.5 - z) / 2))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.maximum(np.abs(value + root), np.abs(value - root)) / np.abs(1.5 - z)
