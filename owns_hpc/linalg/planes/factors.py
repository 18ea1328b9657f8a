"""The factors of a plane's pencil at several shifts, held by one team."""

from abc import ABC, abstractmethod

import numpy as np

from owns_hpc.arrays import ComplexArray
from owns_hpc.linalg.planes.blocks import BlockLU
from owns_hpc.operators.planes.matrices import PlaneMatrices, Symbols


class PlaneFactors(ABC):
    """A set of factors stays in its slot until it is replaced. Every method is collective over a team."""

    is_exact = False  # whether fresh factors solve their system to rounding, with no need of a check

    @abstractmethod
    def load(self, matrices: PlaneMatrices, symbols: Symbols) -> None:
        """Form the matrices that later factorisations combine."""

    @abstractmethod
    def factorise(self, slot: int, weights: tuple[complex, ...], precise: bool = False) -> None:
        """Of the loaded matrices times `weights`. Unless `precise`, the factors may be in single precision."""

    @abstractmethod
    def solve(self, slot: int, rhs: ComplexArray) -> ComplexArray:
        """This member's rows of the solution, from its rows of the right-hand side."""

    def close(self) -> None:  # noqa: B027 (arrays need no closing)
        """Free what the garbage collector cannot."""


class BlockFactors(PlaneFactors):
    """On one rank. Single precision halves their memory, and the time of both factorising and solving."""

    def __init__(self) -> None:
        self._slots: dict[int, BlockLU] = {}
        self._formed: ComplexArray | None = None

    def load(self, matrices: PlaneMatrices, symbols: Symbols) -> None:
        self._loaded, self._formed = (matrices, symbols), None

    def factorise(self, slot: int, weights: tuple[complex, ...], precise: bool = False) -> None:
        (matrices, symbols), kind = self._loaded, np.complex128 if precise else np.complex64
        self._slots.pop(slot, None)
        if len(symbols) == 1:
            self._slots[slot] = BlockLU(matrices.form(weights[0] * symbols, kind)[0])
            return
        if self._formed is None or self._formed.dtype != kind:
            self._formed = None
            self._formed = matrices.form(symbols, kind)
        combined = np.array(weights, kind) @ self._formed.reshape(len(weights), -1)
        self._slots[slot] = BlockLU(combined.reshape(self._formed.shape[1:]))

    def solve(self, slot: int, rhs: ComplexArray) -> ComplexArray:
        return self._slots[slot].solve(rhs)
