"""The matrices A, B and C of A q_x = B q + C q_xx at any station, with their boundary conditions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from owns_hpc.arrays import ComplexArray, IndexArray, RealArray
from owns_hpc.flow.base import VARIABLES, BaseFlow, Profile
from owns_hpc.flow.grid import Grid
from owns_hpc.operators.absorption import Sponge, absorption
from owns_hpc.operators.banded import Pattern
from owns_hpc.operators.mesh import Mesh, Term, shared_mesh
from owns_hpc.operators.pencil import Pencil

try:
    from owns_hpc.operators import _assembly
except ImportError:  # there was no compiler
    _assembly = None  # type: ignore[assignment]

_FOLDED_TERM = ("u", "v", "xy")
_LAYER_DEFECT = 1e-4  # of the edge speed: it takes in the outer part, where a hypersonic layer's critical point is
_WEIGHTS = "weights"  # their key among what is derived from a profile
_A_B_C = np.array([[1, 0, 0, 1], [0, 1, 0, 0], [0, 0, 1, 0]], complex)


@dataclass(frozen=True)
class Wave:
    """A disturbance that goes as exp(i (beta z - omega t)), where z is a length along the span at the inlet."""

    omega: complex
    beta: float = 0.0
    adiabatic: bool = False  # dT'/dy = 0 at the wall, instead of T' = 0


@dataclass(frozen=True, eq=False)
class System:
    """The linearised equations for one wave in one flow on one grid."""

    flow: BaseFlow
    wave: Wave
    grid: Grid
    keep_w: bool = False  # even where it decouples
    absorbing: bool = False  # Mach waves do not echo
    fading: bool = False  # far from the wall, the stream is uniform
    sponge: Sponge | None = None  # for a mode that radiates sound
    revisited: bool = False  # a study will use its stations again, so they are worth keeping

    @cached_property
    def _factors(self) -> dict[tuple[Term, ...], tuple["_Routes", ComplexArray]]:
        """What `_routed` has worked out."""
        return {}

    @cached_property
    def variables(self) -> tuple[str, ...]:
        coupled = self.keep_w or self.flow.swept or self.wave.beta != 0
        return tuple(name for name in VARIABLES if coupled or name != "w")

    @cached_property
    def mesh(self) -> Mesh:
        kind = self.wave.beta != 0, self.wave.adiabatic, self.fading, self.revisited
        return shared_mesh(self.flow, self.grid, self.variables, *kind)

    @cached_property
    def shape(self) -> tuple[int, int]:
        return self.grid.ny, len(self.variables)

    @property
    def pattern(self) -> Pattern:
        return self.mesh.pattern

    def on_grid(self, grid: Grid) -> "System":
        """The same equations on another grid."""
        return replace(self, grid=grid)

    def beta(self, x: RealArray | float) -> RealArray:
        """The spanwise wavenumber at the wall. It falls where a body of revolution widens."""
        return self.wave.beta / self.flow.h3(x)

    def outer_beta(self, x: float) -> float:
        """The same at the top of the grid. Sound there has wavenumbers that none at the wall has."""
        return float(self.beta(x)) / (1 + self.flow.wall(x).roundness * self.grid.y_max)

    def profile(self, x: float, parallel: bool = False) -> Profile:
        """The base flow on the centres, then on the faces."""
        return self.mesh.profiles([float(x)], parallel)[0]

    def operators(self, profile: Profile) -> ComplexArray:
        """A, B and C, stacked."""
        return self._discretise(profile, _A_B_C)

    def folded(self, profile: Profile, alpha: complex) -> Pencil:
        """`fold` of the `operators`, which is quicker made at once."""
        return self._discretise(profile, np.array((1, 0, -2j * alpha, 1, 0, 1, alpha**2, 0), complex).reshape(2, 4))

    def pencil(self, profile: Profile, alpha: complex, alpha_slope: complex = 0) -> Pencil:
        """The pencil that is marched: `operators` folded about alpha(x), and with them one mixed viscous term.

        Without C, the two mixed terms make a wave equation of their own, whose spurious modes fan out across
        the filter's poles on a fine grid over a hot wall. Folding one of the terms removes them.
        """
        mixing = [[1, 0, -2j * alpha, 0], [0, 1, alpha**2 + 1j * alpha_slope, -1j * alpha]]
        return self._discretise(profile, np.array(mixing, complex))

    def frequency_slope(self, profile: Profile) -> ComplexArray:
        """The derivative of B with respect to omega."""
        names, values = self.mesh.terms(profile)
        routes = self._routed(names)[0]
        slope = self._spread(routes, values, 1j * routes.in_time, _A_B_C[1:2])[0]
        slope[0] = 0
        return slope

    def heights(self) -> RealArray:
        """The height of each unknown, (n_y, m)."""
        return self.mesh.heights

    def flux_weights(self, profile: Profile) -> RealArray:
        """Weights W for which q* W A q is the flux of Chu's disturbance energy along x."""
        weights = self.mesh.widths.copy()
        weights[:, self.variables.index("T")] /= self.flow.gas.eckert * profile["T"][: self.grid.ny]
        return weights.ravel()

    def weights_along(self, profiles: list[Profile]) -> tuple[RealArray, RealArray]:
        """With a row for each profile: the `flux_weights`, and the same where `in_layer` is true."""
        for profile in profiles:
            if (_WEIGHTS, self.mesh) not in profile.derived:
                weights = self.flux_weights(profile)
                profile.derived[_WEIGHTS, self.mesh] = weights, weights * self.in_layer(profile)
        flux, layer = np.array([profile.derived[_WEIGHTS, self.mesh] for profile in profiles]).transpose(1, 0, 2)
        return flux, layer

    def in_layer(self, profile: Profile) -> RealArray:
        """Whether each unknown lies inside the boundary layer."""
        speed = profile["u"][: self.grid.ny]
        return np.repeat(np.abs(speed - speed[-1]) > _LAYER_DEFECT * speed[-1], self.shape[1])

    def _damping(self, sponge: Sponge, x: float, names: tuple[Term, ...], routes: "_Routes") -> RealArray:
        """The sponge's rate over omega, on the nodes of each term that has a time derivative."""
        equations = [self.variables.index(names[index][0]) for index in routes.order[routes.in_time > 0]]
        return sponge.rate(x, self.heights()).T[equations]

    def _discretise(self, profile: Profile, mixing: ComplexArray) -> ComplexArray:
        """The combinations that the rows of `mixing` give of: A without the folded term, B, C, and that term."""
        names, values = self.mesh.terms(profile)
        routes, factors = self._routed(names)
        if self.sponge:
            values = values.astype(complex)
            values[routes.order[routes.in_time > 0]] *= 1 + 1j * self._damping(self.sponge, profile.x, names, routes)
        matrices = self._spread(routes, values, factors, mixing)
        if self.absorbing:
            v, block = self.variables.index("v"), self.shape[1]
            matrices[:, 2:-2, v, v::block] -= mixing[:, 1, None, None] * absorption(self.grid, profile, self.flow.gas)
        return matrices

    def _routed(self, names: tuple[Term, ...]) -> tuple["_Routes", ComplexArray]:
        """The terms' routes, and what the wave makes of each one's derivatives in time and along the span."""
        if (found := self._factors.get(names)) is None:
            if (routes := self.mesh.derived.get(names)) is None:
                routes = self.mesh.derived[names] = _routes(self.mesh, names)
            in_time, in_span = (-1j * self.wave.omega) ** routes.in_time, (1j * self.wave.beta) ** routes.in_span
            found = self._factors[names] = routes, routes.sign * in_time * in_span
        return found

    def _spread(
        self, routes: "_Routes", values: RealArray, factors: ComplexArray, mixing: ComplexArray
    ) -> ComplexArray:
        """A matrix for each row of `mixing`, from the terms' values times their factors."""
        mesh = self.mesh
        matrices, wall = np.empty((len(mixing), *mesh.wall_rows.shape), complex), mesh.wall_rows[0]
        if _assembly:
            layout = *self.shape, len(mesh.slots), routes.table, mesh.slot_stencils, wall
            _assembly.assemble(*layout, values, factors, mixing, matrices)
            return matrices
        for matrix, shares in zip(matrices, mixing, strict=True):
            routes.gather.data[:] = shares[routes.part] * factors
            matrix[:] = mesh.expand(routes.gather @ values.astype(complex))
            matrix[0] = shares[1] * wall
        return matrices


@dataclass(frozen=True)
class _Routes:
    """Where each term goes. The arrays are in the order of `gather`'s entries, which sums terms into slots."""

    gather: csr_array
    order: IndexArray  # the terms
    table: IndexArray  # for the kernel: each one's equation, variable, slot, part and term
    part: IndexArray  # which of the four that `_discretise` combines
    sign: RealArray
    in_time: IndexArray  # the orders of its derivatives
    in_span: IndexArray


def _routes(mesh: Mesh, names: tuple[Term, ...]) -> _Routes:
    slots = [mesh.slots[equation, variable, derivative.count("y")] for equation, variable, derivative in names]
    gather = csr_array((np.ones(len(names), complex), (slots, np.arange(len(names)))), (len(mesh.slots), len(names)))
    terms = [names[index] for index in gather.indices]
    in_x, in_time, in_span = (np.array([term[2].count(axis) for term in terms]) for axis in "xtz")
    part = np.where([term == _FOLDED_TERM for term in terms], 3, np.array([1, 0, 2])[in_x])
    places = [[mesh.variables.index(name) for name in term[:2]] for term in terms]
    table = np.column_stack([places, np.take(slots, gather.indices), part, gather.indices]).astype(np.intc, "C")
    return _Routes(gather, gather.indices, table, part, np.array([-1, 1, -1])[in_x], in_time, in_span)
