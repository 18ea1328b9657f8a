"""The factors at one shift, for eigenvalue iterations: by a C kernel if there is one, and otherwise by a library."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from owns_hpc.arrays import ComplexArray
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
