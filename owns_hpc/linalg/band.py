"""The C kernel, which treats several shifts at once. It does not pivot, so every solve is checked."""

import os
from typing import TYPE_CHECKING

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.errors import InputError
from owns_hpc.linalg import _band
from owns_hpc.linalg.lapack import BandedLU
from owns_hpc.linalg.solver import RESIDUAL_LIMIT, ShiftedSolver
from owns_hpc.operators.banded import Pattern
from owns_hpc.operators.pencil import Pencil, shifted

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_CACHE_LINE = 64
_SUMS = 2  # vectors that the kernel's check needs beside the solutions
_SOLVE, _FACTORISE_AND_SOLVE, _TRANSPOSED = range(3)  # the kernel's jobs


def usable_kernels() -> dict[str, int]:
    """Lanes by kernel, narrowest first, up to the one that OWNS_BAND_KERNEL names."""
    kernels = dict(_band.available())
    widest = os.environ.get("OWNS_BAND_KERNEL") or list(kernels)[-1]
    if widest not in kernels:
        raise InputError(f"OWNS_BAND_KERNEL is {widest!r}, but this processor runs only {', '.join(kernels)}.")
    return {name: lanes for name, lanes in kernels.items() if lanes <= kernels[widest]}


def _aligned(count: int) -> RealArray:
    spare = np.empty(count + _CACHE_LINE // 8)
    start = -spare.ctypes.data % _CACHE_LINE // 8
    return spare[start : start + count]


class BandSolver(ShiftedSolver):
    """A shift whose residual is too large is solved again by LAPACK, and counted in `fallbacks`."""

    def __init__(self, pattern: Pattern, comm: "Intracomm | None" = None) -> None:
        self.pattern = pattern
        widths = list(usable_kernels().values())
        self.batch = widths[-1]
        self._widths = widths[1:] or widths  # the portable kernel is no faster than AVX2 at half the width
        self._factors = _aligned(2 * self.batch * pattern.mask.size)
        self._solutions = _aligned(2 * (self.batch + _SUMS) * pattern.size)

    def factorise(self, pencil: Pencil, shifts: ComplexArray) -> None:
        self._take(pencil, shifts)
        _band.factorise(self._lanes, self.pattern.block, pencil, self._shifts, self._factors)

    def solve(self, rhs: ComplexArray, weights: ComplexArray, transposed: bool = False) -> ComplexArray:
        return self._solve(rhs, weights, _TRANSPOSED if transposed else _SOLVE)

    def solve_once(
        self, pencil: Pencil, shifts: ComplexArray, rhs: ComplexArray, weights: ComplexArray
    ) -> ComplexArray:
        self._take(pencil, shifts)
        return self._solve(rhs, weights, _FACTORISE_AND_SOLVE)

    def solve_all(self, pencil: Pencil, shifts: ComplexArray, rhs: ComplexArray, weights: ComplexArray) -> ComplexArray:
        """On a small grid, Python's share of a batch is as large as the kernel's, so it is checked once for all."""
        rhs, shifts, weights = (np.ascontiguousarray(values, complex) for values in (rhs, shifts, weights))
        total, errors = np.zeros(len(rhs), complex), np.empty(len(shifts))
        for start in range(0, len(shifts), self.batch):
            own, lanes = slice(start, start + self.batch), self._lanes_for(len(shifts) - start)
            problem = (lanes, self.pattern.block, pencil, shifts[own], self._factors)
            _band.solve(*problem, rhs, self._solutions, errors[own], _FACTORISE_AND_SOLVE)
            _band.combine(lanes, self._solutions, weights[own], total)
        return total if errors.max() <= RESIDUAL_LIMIT**2 else super().solve_all(pencil, shifts, rhs, weights)

    def _lanes_for(self, count: int) -> int:
        return next((lanes for lanes in self._widths if lanes >= count), self.batch)

    def _take(self, pencil: Pencil, shifts: ComplexArray) -> None:
        self._lanes = self._lanes_for(len(shifts))
        self._pencil, self._shifts = pencil, np.ascontiguousarray(shifts, complex)

    def _solve(self, rhs: ComplexArray, weights: ComplexArray, job: int) -> ComplexArray:
        lanes, count, size = self._lanes, len(self._shifts), self.pattern.size
        rhs, errors = np.ascontiguousarray(rhs, complex), np.empty(count)
        problem = (lanes, self.pattern.block, self._pencil, self._shifts, self._factors)
        _band.solve(*problem, rhs, self._solutions, errors, job)
        total, weights = np.zeros(size, complex), np.array(weights, complex)
        unsound = [lane for lane, error in enumerate(errors.tolist()) if not error <= RESIDUAL_LIMIT**2]
        shares, weights[unsound] = weights[unsound], 0
        _band.combine(lanes, self._solutions, weights, total)
        for lane, share in zip(unsound, shares, strict=True):
            self.fallbacks += 1
            pivoted = BandedLU(self.pattern, shifted(self._pencil, self._shifts[lane]))
            with np.errstate(all="ignore"):  # a state that has blown up is reported by the caller
                total += share * pivoted.solve(rhs, job == _TRANSPOSED)
        return total
