"""The matrices A, B and C of A q_x = B q + C q_xx at any station, with their boundary conditions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array, csr_array

from owns_hpc.arrays import ComplexArray, IndexArray, RealArray
from owns_hpc.flow.base import VARIABLES, BaseFlow, Derivatives, Profile
from owns_hpc.flow.grid import STENCIL, Grid, Nodes
from owns_hpc.operators.absorption import absorption
from owns_hpc.operators.banded import Pattern, Pencil
from owns_hpc.operators.equations import navier_stokes

# An equation, a variable and the order of its y-derivative.
_Slot = tuple[str, str, int]
# An equation, a variable and its derivative, such as "xy".
_Term = tuple[str, str, str]
_FOLDED_TERM = ("u", "v", "xy")
_NODES: dict[str, Nodes] = {"u": "centres", "v": "faces", "w": "centres", "T": "centres", "p": "cells"}


@dataclass(frozen=True)
class Wave:
    """A disturbance that goes as exp(i (beta z - omega t))."""

    omega: complex
    beta: float = 0.0
    adiabatic: bool = False  # dT'/dy = 0 at the wall, instead of T' = 0


class System:
    """The linearised equations for one wave in one flow on one grid. If `absorbing`, Mach waves do not echo."""

    def __init__(self, flow: BaseFlow, wave: Wave, grid: Grid, keep_w: bool = False, absorbing: bool = False) -> None:
        self.flow, self.wave, self.grid, self.absorbing = flow, wave, grid, absorbing
        coupled = keep_w or flow.swept or wave.beta != 0
        self.variables = tuple(name for name in VARIABLES if coupled or name != "w")
        self.shape = (grid.ny, len(self.variables))
        self._known_routes: dict[tuple[_Term, ...], tuple[IndexArray, IndexArray, ComplexArray]] = {}

    def on_grid(self, grid: Grid) -> "System":
        """The same equations on another grid."""
        return System(self.flow, self.wave, grid, "w" in self.variables, self.absorbing)

    def profile(self, x: float) -> Profile:
        """The base flow on the centres, then on the faces."""
        return self.flow.profile(x, self.grid.points)

    def operators(self, profile: Profile) -> ComplexArray:
        """A, B and C, stacked."""
        return self._discretise(profile, np.array([[1, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0]]))

    def pencil(self, profile: Profile, alpha: complex, alpha_slope: complex = 0) -> Pencil:
        """The pencil that is marched: `operators` folded about alpha(x), and with them one mixed viscous term.

        Without C, the two mixed terms make a wave equation of their own, whose spurious modes fan out across
        the filter's poles on a fine grid over a hot wall. Folding one of the terms removes them.
        """
        mixing = [[1, 0, -2j * alpha, 0], [0, 1, alpha**2 + 1j * alpha_slope, -1j * alpha]]
        return self._discretise(profile, np.array(mixing))

    def frequency_slope(self, profile: Profile) -> ComplexArray:
        """The derivative of B with respect to omega."""
        coefficients = np.zeros((len(self._slots), self.grid.ny), complex)
        for (equation, variable, derivative), values in self._terms(profile).items():
            if derivative == "t":
                coefficients[self._slots[equation, variable, 0]] += 1j * values
        return self._expand(coefficients)

    def heights(self) -> RealArray:
        """The height of each unknown, (n_y, m)."""
        return np.stack([self.grid.faces if name == "v" else self.grid.centres for name in self.variables], axis=1)

    def flux_weights(self, profile: Profile) -> RealArray:
        """Weights W for which q* W A q is the flux of Chu's disturbance energy along x."""
        weights = self._widths.copy()
        weights[:, self.variables.index("T")] /= self.flow.gas.heating * profile["T"][: self.grid.ny]
        return weights.ravel()

    def in_layer(self, profile: Profile) -> RealArray:
        """Whether each unknown lies inside the boundary layer."""
        speed = profile["u"][: self.grid.ny]
        return np.repeat(np.abs(speed - speed[-1]) > 1e-4 * speed[-1], self.shape[1])

    @cached_property
    def pattern(self) -> Pattern:
        used = (np.diff(self._stencils.indptr) > 0).reshape(*self.shape, -1)
        return Pattern(used | (self._wall_rows != 0))

    @cached_property
    def _widths(self) -> RealArray:
        return np.stack([self.grid.widths(_NODES[name]) for name in self.variables], axis=1)

    def _terms(self, profile: Profile) -> dict[_Term, RealArray]:
        """Coefficients by equation, variable and derivative, each on its equation's own nodes."""
        ny, gas = self.grid.ny, self.flow.gas
        terms = {}
        equations = navier_stokes(profile, gas, self.flow.reynolds, self.variables, self.wave.beta != 0)
        for name, equation in equations.items():
            nodes = slice(ny, None) if name == "v" else slice(ny)
            for (variable, derivative), slope in equation.slopes.items():
                terms[name, variable, derivative] = slope[nodes] if isinstance(slope, np.ndarray) else slope
        # Thompson's far field: no wave comes down, so at the top face dp/dy = rho c dv/dy.
        # The grid mirrors u, w and T there, which silences incoming vorticity and entropy.
        top_temperature, top_pressure = profile["T"][-1], profile["p"][-1]
        outgoing = np.zeros(ny)
        outgoing[-1] = top_pressure / (gas.pressure * gas.mach * np.sqrt(top_temperature))
        terms["v", "v", "y"] = terms["v", "v", "y"] + outgoing
        return terms

    def _discretise(self, profile: Profile, mixing: ComplexArray) -> ComplexArray:
        """The combinations that the rows of `mixing` give of: A without the folded term, B, C, and that term."""
        terms = self._terms(profile)
        values = np.empty((len(terms), self.grid.ny), complex)
        for row, term in enumerate(terms.values()):
            values[row] = term
        matrices = np.empty((len(mixing), *self.pattern.mask.shape), complex)
        slots, operator, factors = self._routes(tuple(terms))
        for matrix, shares in zip(matrices, mixing, strict=True):
            weights = shares[operator] * factors
            used = np.flatnonzero(weights)
            gather = csc_array(
                (weights[used], slots[used], np.append(0, np.cumsum(weights != 0))), (len(self._slots), len(terms))
            )
            matrix[:] = self._expand(gather @ values)
        if self.absorbing:
            v, block = self.variables.index("v"), self.shape[1]
            matrices[:, 2:-2, v, v::block] -= mixing[:, 1, None, None] * absorption(self.grid, profile, self.flow.gas)
        matrices[:, 0] = mixing[:, 1, None, None] * self._wall_rows[0]
        return matrices

    def _routes(self, terms: tuple[_Term, ...]) -> tuple[IndexArray, IndexArray, ComplexArray]:
        """For each term: its slot, which of those four it belongs to, and the factor that it takes there."""
        if terms not in self._known_routes:
            order = {axis: np.array([derivative.count(axis) for _, _, derivative in terms]) for axis in "xyzt"}
            slots = [self._slots[*term[:2], int(along_y)] for term, along_y in zip(terms, order["y"], strict=True)]
            factors = (-1j * self.wave.omega) ** order["t"] * (1j * self.wave.beta) ** order["z"]
            self._known_routes[terms] = (
                np.array(slots),
                np.where([term == _FOLDED_TERM for term in terms], 3, np.array([1, 0, 2])[order["x"]]),
                factors * np.array([-1, 1, -1])[order["x"]],
            )
        return self._known_routes[terms]

    def _expand(self, coefficients: ComplexArray) -> ComplexArray:
        return (self._stencils @ coefficients.ravel()).reshape(*self.shape, -1)

    @cached_property
    def _slots(self) -> dict[_Slot, int]:
        """Every slot that a flow can fill, found from a profile in which nothing vanishes."""
        ones = np.ones(2 * self.grid.ny)
        generic = Profile(ones, dict.fromkeys(VARIABLES, Derivatives(*[ones] * 6)), 1.0, 1.0)
        slots = {(name, variable, derivative.count("y")) for name, variable, derivative in self._terms(generic)}
        return {slot: index for index, slot in enumerate(sorted(slots))}

    @cached_property
    def _stencils(self) -> csr_array:
        """The linear map from the slots' coefficients to a matrix's stored entries, wall rows aside."""
        ny, block = self.shape
        parts = []
        for (equation, variable, order), slot in self._slots.items():
            weights = self.grid.stencil(_NODES[variable], _NODES[equation], order)
            point, offset = np.nonzero(weights[1:])
            row = (point + 1) * block + self.variables.index(equation)
            entry = (row * STENCIL + offset) * block + self.variables.index(variable)
            parts.append((weights[point + 1, offset], entry, slot * ny + point + 1))
        values, entries, sources = (np.concatenate(part) for part in zip(*parts, strict=True))
        shape = (ny * block * STENCIL * block, len(self._slots) * ny)
        return csr_array((values.astype(complex), (entries.astype(np.int32), sources.astype(np.int32))), shape=shape)

    @cached_property
    def _wall_rows(self) -> RealArray:
        """B's rows at the wall, where A and C vanish: no slip, the thermal condition, and p from above."""
        ny, block = self.shape
        rows = np.zeros((ny, block, STENCIL, block))
        rows[0, :, 0] = -np.eye(block)
        thermal, pressure = self.variables.index("T"), self.variables.index("p")
        if self.wave.adiabatic:
            rows[0, thermal, :, thermal] = -self.grid.stencil("centres", "centres", 1)[0]
        rows[0, pressure, :, pressure] += self.grid.stencil("cells", "centres", 0)[0]
        return rows.reshape(ny, block, -1)
