"""What the filter must know of a plane's spectrum: the sound of every harmonic, and the streaks' trapped modes."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.flow.planes.columns import extreme_columns
from owns_hpc.methods.filters import StationSpectra
from owns_hpc.modes.trapped import LOWEST_TRAPPING_MACH, trapped_modes
from owns_hpc.planning.plan import Plan
from owns_hpc.rational.branches import LocalSpectrum

_MACH_SAMPLES = 9  # stations at which the edge is looked at, to see whether it can trap sound anywhere


class PlaneSpectra(StationSpectra):
    """Making one is collective."""

    def __init__(self, plan: Plan, comm: MPI.Intracomm) -> None:
        assert plan.plane is not None
        self._plane, search = plan.plane, plan.reference.search
        fastest = max(search.flow.edge(x).mach for x in np.linspace(plan.x[0], plan.x[-1], _MACH_SAMPLES))
        self._lines = [search]
        if plan.plane.is_coupled and fastest >= LOWEST_TRAPPING_MACH:
            columns = extreme_columns(search.flow, plan.plane.streaks)
            self._lines = [replace(plan.system, flow=column, absorbing=False) for column in columns]
        super().__init__(plan, comm)

    def trapped(self, x: float) -> tuple[ComplexArray, float]:
        """A plane's own lie between those of its thickest and its thinnest profile."""
        found = [trapped_modes(line, x, complex(self._plan.track.alpha(x))) for line in self._lines]
        rungs = np.concatenate([own for own, _ in found])
        return rungs[np.argsort(-rungs.imag, kind="stable")], float(np.mean([ladder for _, ladder in found]))

    def spectrum(self, index: int) -> LocalSpectrum:
        """Without sweep, a shorter harmonic's branches lie along those of the longest, and need no targets."""
        spectrum, plane, x = super().spectrum(index), self._plane, float(self._plan.x[index])
        drift = plane.drift(x)
        if not plane.is_coupled or not (drift.any() or spectrum.edge.w):
            return spectrum
        betas = plane.span.wavenumbers / plane.line.flow.h3(x)
        return replace(spectrum, harmonics=tuple(zip(betas[1:].tolist(), drift[1:].tolist(), strict=True)))
