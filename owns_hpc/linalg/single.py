"""The dear steps of eigenvalue iterations: by a C kernel if there is one, and otherwise by a library."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Protocol

import numpy as np
from scipy.linalg.blas import zdotc, zgemv

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.errors import SingularShiftError
from owns_hpc.linalg.lapack import BandedLU
from owns_hpc.linalg.solver import RESIDUAL_LIMIT
from owns_hpc.operators.banded import Pattern
from owns_hpc.operators.pencil import Pencil, PencilLayout, shifted

try:
    from owns_hpc.linalg import _tiles
except ImportError:  # there was no compiler, or the processor is too old
    _tiles = None  # type: ignore[assignment]

_TIMES_A, _CHECK = 2, 4  # what the kernel does before a solve, and after it
_BLOCKS = (4, 5)  # the sizes that it is compiled for
_MOST_ORDER = 64  # of a dense matrix that it has room for


class Factors(Protocol):
    def solve(self, rhs: ComplexArray) -> ComplexArray: ...


class TileFactors:
    """The kernel does not pivot. If the first solve's residual shows that it should have, LAPACK takes over."""

    def __init__(self, pattern: Pattern, pencil: Pencil, shift: complex) -> None:
        self._pattern, self._pencil, self._shift, sizes = pattern, pencil, shift, pattern.shape[:2]
        self._problem = (sizes[0], sizes[1], pencil, shift, np.empty(_tiles.bytes_needed(*sizes) // 8))
        self._check = _CHECK
        self.pivoted: BandedLU | None = None
        _tiles.factorise(*self._problem)

    def solve(self, rhs: ComplexArray) -> ComplexArray:
        if rhs.ndim == 2:
            return np.array([self._solve(column, 0) for column in rhs.T]).T
        return self._solve(rhs, 0)

    def solve_a(self, vector: ComplexArray) -> ComplexArray:
        """With A times the vector as the right-hand side."""
        return self._solve(vector, _TIMES_A)

    def _solve(self, vector: ComplexArray, job: int) -> ComplexArray:
        if self.pivoted is None:
            vector, solution = np.ascontiguousarray(vector, complex), np.empty(len(vector), complex)
            if (error := _tiles.solve(*self._problem, vector, solution, job | self._check)) <= RESIDUAL_LIMIT**2:
                self._check *= not error  # a right-hand side of zeros shows nothing
                return solution
            self.pivoted = BandedLU(self._pattern, shifted(self._pencil, self._shift))
        return self.pivoted.solve(self._pattern.multiply(self._pencil[0], vector) if job else vector)


def _sparse_factors(layout: PencilLayout, pencil: Pencil, shift: complex) -> Factors:
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    position, row, column = layout.entries
    try:
        return splu(csc_array((shifted(pencil, shift).ravel()[position], (row, column)), (layout.size,) * 2))
    except RuntimeError as error:
        raise SingularShiftError(f"a factorisation is singular ({error})") from None


def factors_at(layout: PencilLayout, pencil: Pencil, shift: complex) -> Factors:
    """The factors of B - i shift A. Making or using them raises `SingularShiftError` if it is singular."""
    if not isinstance(layout, Pattern):
        return _sparse_factors(layout, pencil, shift)
    if _tiles and layout.block in _BLOCKS:
        return TileFactors(layout, pencil, shift)
    return BandedLU(layout, shifted(pencil, shift))


def shift_inverse(layout: PencilLayout, pencil: Pencil, shift: complex) -> Callable[[ComplexArray], ComplexArray]:
    """The map (B - i shift A)^-1 A, whose largest eigenvalues belong to the modes nearest the shift."""
    factors = factors_at(layout, pencil, shift)
    if isinstance(factors, TileFactors):
        return factors.solve_a
    return lambda vector: factors.solve(layout.multiply(pencil[0], vector))


def krylov_space(
    layout: PencilLayout, pencil: Pencil, shifts: ComplexArray, start: ComplexArray, scale: RealArray
) -> tuple[ComplexArray, ComplexArray]:
    """The `shift_inverse` at each shift in turn is applied to the last vector. A repeated shift keeps its factors.

    Returns the images as rows, multiplied by `scale` and made orthonormal, and the parts of each along those rows.
    """
    basis, parts = np.empty((len(shifts), len(start)), complex), np.zeros((len(shifts),) * 2, complex)
    if _tiles and isinstance(layout, Pattern) and layout.block in _BLOCKS:
        points, block = layout.shape[:2]
        problem = points, block, pencil, shifts, np.empty(_tiles.bytes_needed(points, block) // 8)
        if _tiles.krylov(*problem, scale, start.astype(complex), basis, parts) <= RESIDUAL_LIMIT**2:
            return basis, parts
        parts[:] = 0
    inverse_at, vector = lru_cache(1)(partial(shift_inverse, layout, pencil)), start
    for k, shift in enumerate(shifts.tolist()):
        image, known = scale * inverse_at(shift)(vector), basis[:k].T
        for _ in range(2 if k else 0):
            parts[k, :k] += (along := zgemv(1, known, image, trans=2))
            image = zgemv(-1, known, along, 1, image, overwrite_y=True)
        parts[k, k] = size = zdotc(image, image).real ** 0.5
        vector = np.multiply(image, 1 / (size or 1), out=basis[k]) / scale
    return basis, parts


def small_eigenpairs(matrix: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """The eigenvalues of a dense matrix, and its unit eigenvectors as rows. It is not balanced first."""
    values, vectors = np.empty(len(matrix), complex), np.empty(matrix.shape, complex)
    if _tiles and len(matrix) <= _MOST_ORDER and _tiles.eigenpairs(np.ascontiguousarray(matrix), values, vectors):
        return values, vectors
    values, vectors = np.linalg.eig(matrix)
    return values, vectors.T


def small_eigenvalues(matrix: ComplexArray) -> ComplexArray:
    """The same, without the vectors."""
    values = np.empty(len(matrix), complex)
    if _tiles and len(matrix) <= _MOST_ORDER and _tiles.eigenpairs(np.ascontiguousarray(matrix), values, values[:0]):
        return values
    return np.linalg.eigvals(matrix)  # type: ignore[return-value]
