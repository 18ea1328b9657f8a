"""The box scheme's Jacobian, from probed slopes, and its factors: by a C kernel if there is one, or else by LAPACK."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from owns_hpc.arrays import RealArray

try:
    from owns_hpc.flow import _boxes
except ImportError:  # there was no compiler
    _boxes = None  # type: ignore[assignment]

UNKNOWNS, _WALL_CONDITIONS = 7, 4
_PROBE = 1e-7  # the finite difference for the Jacobian: about the square root of the rounding error
PROBES = _PROBE * np.eye(UNKNOWNS, UNKNOWNS + 1, 1)[..., None]  # (unknown, probe, box). The first changes nothing


def factorised(slopes: RealArray, weights: RealArray, given: list[int]) -> Callable[[RealArray], RealArray]:
    """Solves with the Jacobian of the wall's conditions, each box's equations, and the edge's conditions.

    A box's equations are its weight times the rise of the state across it, less the `slopes` at its centre, which are
    laid out as `PROBES` is. `given` are the unknowns that the wall fixes, and then those that the edge does.
    """
    if _boxes is None:
        return _by_lapack(slopes, weights, given)
    factors = _boxes.factorise(np.ascontiguousarray(slopes), weights, _PROBE, given)

    def solve(rhs: RealArray) -> RealArray:
        _boxes.solve(factors, solution := rhs.copy())
        return solution

    return solve


def _by_lapack(slopes: RealArray, weights: RealArray, given: list[int]) -> Callable[[RealArray], RealArray]:
    half = (slopes[:, 1:] - slopes[:, :1]).transpose(2, 0, 1) / (2 * _PROBE)
    difference = np.multiply.outer(weights, np.eye(UNKNOWNS))
    blocks = np.concatenate([-difference - half, difference - half], axis=2)
    lower, upper = _WALL_CONDITIONS + UNKNOWNS - 1, 2 * UNKNOWNS - 1 - _WALL_CONDITIONS
    size, diagonal = UNKNOWNS * (len(blocks) + 1), lower + upper
    banded = np.zeros((size, diagonal + lower + 1))  # LAPACK's storage, transposed
    for unknown in range(2 * UNKNOWNS):
        top = diagonal + _WALL_CONDITIONS - unknown
        banded[unknown::UNKNOWNS][: len(blocks), top : top + UNKNOWNS] = blocks[:, :, unknown]
    for row, unknown in enumerate(given):
        banded[unknown + (row >= _WALL_CONDITIONS) * (size - UNKNOWNS), diagonal + row - unknown] = 1
    factors, pivots, _ = dgbtrf(banded.T, lower, upper, overwrite_ab=True)
    return lambda rhs: dgbtrs(factors, lower, upper, rhs, pivots)[0]
