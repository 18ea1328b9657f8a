"""The storage of every matrix here.

Unknowns are ordered point by point. A matrix is an array (n_y, m, 5 m) for m variables: each row holds
the columns of the five points from `window_starts`. Elimination without pivoting fills nothing outside it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from owns_hpc.arrays import ComplexArray, IndexArray, RealArray
from owns_hpc.flow.grid import STENCIL, window_starts
from owns_hpc.operators.pencil import Pencil


@dataclass(frozen=True, eq=False)
class Pattern:
    """Which stored entries can be nonzero. It is the `PencilLayout` of a wave on one wall-normal line.

    Such matrices are small, so every member of a team stores all their rows.
    """

    mask: RealArray  # boolean, (n_y, m, 5 m)
    member: int = 0
    members: int = 1

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mask.shape

    @property
    def rows(self) -> range:
        return range(*(self.block * (self.points * k // self.members) for k in (self.member, self.member + 1)))

    def share(self, member: int, members: int) -> "Pattern":
        return self if members == 1 else Pattern(self.mask, member, members)

    def take(self, whole: Pencil) -> Pencil:
        return whole

    @property
    def points(self) -> int:
        return int(self.mask.shape[0])

    @cached_property
    def block(self) -> int:
        return int(self.mask.shape[1])

    @cached_property
    def size(self) -> int:
        return self.points * self.block

    @cached_property
    def windows(self) -> IndexArray:
        """The columns that each point's rows cover, (n_y, 5 m)."""
        return self.block * window_starts(self.points)[:, None] + np.arange(STENCIL * self.block)

    @cached_property
    def entries(self) -> tuple[IndexArray, IndexArray, IndexArray]:
        """Flat position, row and column of each entry in `rows`, in row order."""
        own = self.mask.reshape(self.size, -1)[self.rows.start : self.rows.stop]
        position = np.flatnonzero(own) + self.rows.start * STENCIL * self.block
        row, offset = np.divmod(position, STENCIL * self.block)
        return position, row, self.windows[row // self.block, offset]

    def multiply(self, matrix: ComplexArray, vector: ComplexArray) -> ComplexArray:
        """A matrix times a vector, or times each column of an array."""
        columns = vector.reshape(self.size, -1)
        return (matrix @ columns.take(self.windows, axis=0)).reshape(vector.shape)

    def multiply_transposed(self, matrix: ComplexArray, vector: ComplexArray) -> ComplexArray:
        """The same with the matrix's plain transpose."""
        parts = matrix.transpose(0, 2, 1) @ vector.reshape(self.points, self.block, -1)
        return (self._scatter @ parts.reshape(self.windows.size, -1)).reshape(vector.shape)

    @cached_property
    def _scatter(self) -> csr_array:
        count = self.windows.size
        return csr_array((np.ones(count), (self.windows.ravel(), np.arange(count))), (self.size, count))

    def dense(self, matrix: ComplexArray) -> ComplexArray:
        position, row, column = self.entries
        full = np.zeros((self.size, self.size), complex)
        full[row, column] = matrix.ravel()[position]
        return full
