"""A plane's pencil in PETSc, distributed by height over a team, and its factors in MUMPS."""

from typing import Any

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.linalg.mumps import TUNED_CONTROLS
from owns_hpc.linalg.petsc import Factorisation, PETSc, RowBlock
from owns_hpc.linalg.planes.factors import PlaneFactors
from owns_hpc.operators.planes.matrices import PlaneMatrices, Symbols

# Nested dissection (PORD) gives a team branches of the elimination to share. Minimum fill gives it one chain.
_TEAM_CONTROLS = TUNED_CONTROLS | {7: 4}


class MumpsFactors(PlaneFactors):
    """Each member forms and stores only its own rows. A slot keeps its analysis from one station to the next."""

    is_exact = True

    def __init__(self, members: MPI.Intracomm) -> None:
        self._members, self._structure = members, object()
        self._slots: dict[int, Factorisation] = {}
        self._outdated: set[int] = set()  # slots whose analysis is of another pattern. Their factors still serve
        self._matrices: list[Any] = []  # their combination, and then those loaded

    def load(self, matrices: PlaneMatrices, symbols: Symbols) -> None:
        structure = matrices.system, len(symbols), matrices.names
        if self._members.allreduce(structure != self._structure, MPI.LOR):
            self._destroy_matrices()
            self._structure, self._outdated = structure, set(self._slots)
            self._lay_out(matrices, len(symbols))
        for matrix, formed in zip(self._matrices[1:], matrices.form(symbols), strict=True):
            self._rows.refill(matrix, formed.ravel()[self._position])

    def _lay_out(self, matrices: PlaneMatrices, count: int) -> None:
        system, heights = matrices.system, matrices.heights
        self._position, row, column = matrices.entries()
        rows = range(heights.start * system.block, heights.stop * system.block)
        self._rows = RowBlock(system.size, rows, row, column, self._members)
        self._matrices = [self._rows.matrix(np.zeros(len(row), complex)) for _ in range(count + 1)]

    def factorise(self, slot: int, weights: tuple[complex, ...], precise: bool = False) -> None:
        (combined, first, *others), same = self._matrices, PETSc.Mat.Structure.SAME_NONZERO_PATTERN
        first.copy(combined, same)
        combined.scale(weights[0])
        for weight, other in zip(weights[1:], others, strict=True):
            combined.axpy(weight, other, same)
        if slot in self._outdated:
            self._outdated.remove(slot)
            self._slots.pop(slot).close()
        if slot not in self._slots:
            controls = _TEAM_CONTROLS if self._members.size > 1 else TUNED_CONTROLS
            self._slots[slot] = Factorisation(combined, controls, "owns_pole_")
        self._slots[slot].factorise()

    def solve(self, slot: int, rhs: ComplexArray) -> ComplexArray:
        return self._slots[slot].solve(rhs)

    def close(self) -> None:
        for factors in self._slots.values():
            factors.close()
        self._destroy_matrices()

    def _destroy_matrices(self) -> None:
        while self._matrices:
            self._matrices.pop().destroy()
