"""The Fourier basis along the span, in which a disturbance on a plane is expanded (Galerkin's method)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from owns_hpc.arrays import ComplexArray, IndexArray, RealArray
from owns_hpc.flow.base import VARIABLES

_EXACT = 1e-4  # of the flow's wavenumber: a Floquet wavenumber this near to 0 or to half of it is taken as that


def reduced(floquet: float, beta: float) -> float:
    """The same Floquet wavenumber, within half of the flow's `beta` of 0."""
    share = floquet / beta - round(floquet / beta)
    return beta * (0.0 if abs(share) < _EXACT else 0.5 if abs(share) > 0.5 - _EXACT else share)


@dataclass(frozen=True)
class Span:
    """Harmonics of wavenumber floquet + n beta, orthonormal in the mean over a period, the longest first.

    With a symmetry they are cosines and sines about zeta = 0, of which there are half as many.
    A "varicose" wave has cosines for u, v, T and p and sines for w, and a "sinuous" wave the reverse.
    """

    beta: float
    floquet: float
    nz: int
    flow_harmonics: int  # that the base flow has
    symmetry: str | None = None

    @cached_property
    def numbers(self) -> IndexArray:
        """Each harmonic's n. Those of a coarser span come first, in the same order."""
        count = self.nz - self.nz % 2 if self.floquet == self.beta / 2 and self.nz > 1 else self.nz - 1 + self.nz % 2
        if self.symmetry:
            return np.arange((count + 1) // 2)
        order = np.arange(count)
        return (order + 1) // 2 * (-1) ** order * (-1 if self.floquet < 0 else 1)

    @property
    def count(self) -> int:
        return len(self.numbers)

    @cached_property
    def wavenumbers(self) -> RealArray:
        return self.floquet + self.beta * self.numbers

    @property
    def kept_harmonics(self) -> int:
        """Of the base flow. Higher ones join no two of the disturbance's."""
        return min(self.flow_harmonics, self.nz - 1)

    @cached_property
    def zeta(self) -> RealArray:
        """The points of the quadrature: enough that the product of the flow and two harmonics is not aliased."""
        half = (self.nz + self.kept_harmonics) // 2 + 1
        return np.pi / self.beta * (np.arange(half if self.symmetry else 2 * half) + 0.5) / half

    @cached_property
    def absent(self) -> RealArray:
        """(variable, harmonic): whether that is the sine of 0, whose coefficient is then held at 0."""
        return np.array([self._is_odd(name) * (self.wavenumbers == 0) for name in VARIABLES], bool)

    @property
    def longest(self) -> float:
        """The wavenumber of the longest harmonic that has a pressure, and so carries sound."""
        return float(self.wavenumbers[self.absent[-1].argmin()])

    def synthesis(self, variable: str, zeta: RealArray, order: int = 0) -> ComplexArray:
        """From a variable's coefficients to one of its derivatives along the span at `zeta`."""
        angles = np.outer(zeta, self.wavenumbers)
        if not self.symmetry:
            return (1j * self.wavenumbers) ** order * np.exp(1j * angles)
        sizes = np.where(self.wavenumbers == 0, not self._is_odd(variable), np.sqrt(2))
        return sizes * self.wavenumbers**order * np.cos(angles + (order - self._is_odd(variable)) * np.pi / 2)

    def analysis(self, variable: str) -> ComplexArray:
        """From a variable's values at `self.zeta` to its coefficients."""
        return self.synthesis(variable, self.zeta).conj().T / len(self.zeta)

    def values(self, state: ComplexArray, zeta: RealArray) -> ComplexArray:
        """(height, zeta, variable), from coefficients that are (height, variable, harmonic)."""
        return np.stack([state[:, k] @ self.synthesis(name, zeta).T for k, name in enumerate(VARIABLES)], axis=2)

    def _is_odd(self, variable: str) -> bool:
        return self.symmetry is not None and (variable == "w") != (self.symmetry == "sinuous")
