"""The LU factors of a plane's matrix on one rank, by elimination of whole heights.

Each height is a dense block, and joins only the two on either side. LAPACK pivots within a block, and not between
them, so a solution is always checked against the equations.
"""

import numpy as np
from scipy.linalg import get_lapack_funcs

from owns_hpc.arrays import ComplexArray
from owns_hpc.errors import SingularShiftError
from owns_hpc.flow.grid import window_starts

# Added to every entry in single precision. It is far below their rounding, and keeps the products of entries that
# are only rounding from becoming subnormal numbers, on which processors are slow.
_FLOOR = 1e-13 + 1e-13j


class BlockLU:
    """It overwrites the matrix, and works in that matrix's precision."""

    def __init__(self, matrix: ComplexArray) -> None:
        count, size = matrix.shape[:2]
        if matrix.dtype == np.complex64:
            matrix += np.complex64(_FLOOR)
        factorise, invert = get_lapack_funcs(("getrf", "getri"), (matrix,))
        self._kind, self._size = matrix.dtype, size
        # For each height: its window's first unknown, the columns before its block, the block's inverse, and the rest.
        self._rows: list[tuple[int, ComplexArray, ComplexArray, ComplexArray]] = []
        starts = window_starts(count).tolist()
        for index, (row, start) in enumerate(zip(matrix, starts, strict=True)):
            for other in range(start, index):
                column, after = (other - start + 1) * size, self._rows[other][3]
                row[:, column : column + after.shape[1]] -= row[:, column - size : column] @ after
            column = (index - start) * size
            before, block, after = row[:, :column], row[:, column : column + size], row[:, column + size :]
            factors, pivots, singular = factorise(block)
            if singular or not np.isfinite(factors.diagonal()).all():
                raise SingularShiftError("a factorisation is singular")
            block[:] = invert(factors, pivots, lwork=64 * size, overwrite_lu=True)[0]
            after[:] = block @ after
            self._rows.append((start * size, before, block, after))

    def solve(self, rhs: ComplexArray) -> ComplexArray:
        scale = np.abs(rhs).max() or 1.0  # a residual may be too small for single precision
        x, size = (rhs / scale).astype(self._kind), self._size
        for start, before, inverse, _ in self._rows:
            first = start + before.shape[1]
            x[first : first + size] = inverse @ (x[first : first + size] - before @ x[start:first])
        for start, before, _, after in reversed(self._rows):
            last = start + before.shape[1] + size
            x[last - size : last] -= after @ x[last : last + after.shape[1]]
        return x.astype(complex) * scale
