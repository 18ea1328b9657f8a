"""The linearised equations on the cross-planes of one flow, as far as the coefficients of their terms.

Unknowns are ordered by height, then variable, then harmonic. On a swept wing harmonic n is carried along with the
streaks, as exp(i n phase(x)), which adds n times their wavenumber along x to its own.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.flow.base import VARIABLES, Profile
from owns_hpc.flow.grid import Grid
from owns_hpc.flow.planes.streaks import Streaks
from owns_hpc.operators.absorption import absorption
from owns_hpc.operators.equations import navier_stokes
from owns_hpc.operators.mesh import Term
from owns_hpc.operators.planes.span import Span
from owns_hpc.operators.system import System


class PlaneTerms(NamedTuple):
    """All that the equations at one station are made from. It is far smaller than their matrices."""

    x: float
    names: tuple[Term, ...]
    values: RealArray  # (term, point of the quadrature, height), on each equation's own nodes
    constraints: RealArray  # B's rows that are the same for every harmonic, stored as those of a line


@dataclass(frozen=True, eq=False)
class PlaneSystem:
    """`line` is the system of the mean flow along the span. It gives the frequency, the grid and the walls."""

    line: System
    streaks: Streaks
    span: Span
    beta: float  # the case's own, of which the span's Floquet wavenumber is what is left over the flow's period

    @property
    def grid(self) -> Grid:
        return self.line.grid

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.grid.ny, len(VARIABLES), self.span.count

    @property
    def block(self) -> int:
        """The unknowns at one height."""
        return len(VARIABLES) * self.span.count

    @property
    def size(self) -> int:
        return self.grid.ny * self.block

    @property
    def is_coupled(self) -> bool:
        """Whether the flow joins one harmonic to another."""
        return bool(self.span.kept_harmonics)

    @cached_property
    def derived(self) -> dict[object, object]:
        """What others made of it."""
        return {}

    def on_grid(self, grid: Grid, nz: int) -> "PlaneSystem":
        return replace(self, line=self.line.on_grid(grid), span=replace(self.span, nz=nz))

    def drift(self, x: float, order: int = 1) -> RealArray:
        """What following the streaks adds to each harmonic's wavenumber along x, or for order 2 to its slope."""
        return self.span.numbers * float(self.streaks.phase(x, order))

    def profile(self, x: float, parallel: bool = False, zeta: RealArray | None = None) -> Profile:
        """The base flow on the centres and then the faces, at `zeta` or at the points of the quadrature."""
        zeta = self.span.zeta if zeta is None else zeta
        return self.streaks.added_to(self.line.mesh.sample(x, parallel), zeta, self.span.kept_harmonics, parallel)

    def terms(self, profile: Profile) -> PlaneTerms:
        flow, ny = self.line.flow, self.grid.ny
        equations = navier_stokes(profile, flow.gas, flow.reynolds, VARIABLES, spanwise=True)
        names = tuple((name, *term) for name, equation in equations.items() for term in equation.slopes)
        values = np.empty((len(names), len(self.span.zeta), ny))
        for row, (name, variable, derivative) in zip(values, names, strict=True):
            slope = equations[name].slopes[variable, derivative]
            row[:] = (slope[ny:] if name == "v" else slope[:ny]).T if np.ndim(slope) else slope
        outer = profile.state(flow.gas, -1)  # the far field and the wall are those of a line
        values[names.index(("v", "v", "y")), :, -1] += outer.density * outer.sound_speed
        values[..., 0] = 0
        constraints = self.line.mesh.wall_rows.real.copy()
        if self.line.absorbing:
            v, mean = VARIABLES.index("v"), self.line.mesh.sample(profile.x)
            constraints[2:-2, v, v :: len(VARIABLES)] -= absorption(self.grid, mean, flow.gas)
        return PlaneTerms(profile.x, names, values, constraints)
