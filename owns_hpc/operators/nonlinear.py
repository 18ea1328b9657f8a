"""The nonlinear terms: the whole equations on a grid in t and z, less the base flow's residual and the linear part."""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy.sparse import block_diag, csr_array, vstack

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.flow.base import Profile
from owns_hpc.flow.grid import STENCIL, Nodes, window_starts
from owns_hpc.operators.dual import is_zero
from owns_hpc.operators.equations import navier_stokes
from owns_hpc.operators.mesh import NODES, shared_mesh
from owns_hpc.operators.raised_wall import WallHeight, chain_rule
from owns_hpc.operators.system import System

_DERIVATIVES = ("", "t", "x", "y", "z", "xx", "yy", "zz", "xy", "xz", "yz")
_TARGETS: tuple[Nodes, Nodes] = ("centres", "faces")
_WEAKEST = 1e-4  # a weaker disturbance is scaled up to this, or rounding would hide its square
_POINTS_AT_ONCE = 8000  # so that the arrays stay in the cache


class NonlinearTerms:
    """For harmonics whose systems differ only in their wave. It serves the grid's `rows`, so ranks can share them."""

    def __init__(
        self, systems: list[System], numbers: list[tuple[int, int]], mirrored: bool, rows: slice, rough: bool = False
    ) -> None:
        """`rough` says that the wall is raised somewhere, which brings in the mixed derivatives of T."""
        first = systems[0]
        self._system, self._rows, self._spanwise = first, rows, any(n for _, n in numbers)
        self._mesh = shared_mesh(first.flow, first.grid, first.variables, self._spanwise, False, first.fading, False)
        self._kept: tuple[Profile, RealArray] | None = None
        self._heights = np.arange(first.grid.ny)[rows]
        self._stencils = csr_array(block_diag([self._stencil(name) for name in first.variables]))
        self._synthesis, self._analysis = _transforms(np.array(numbers), mirrored)
        wanted = [
            (name, by)
            for name in first.variables
            for by in _DERIVATIVES
            if (self._spanwise or "z" not in by)
            and (len(by) < 2 or (name != "p" and (name != "T" or by[0] == by[1] or (rough and "y" in by))))
        ]
        self._wanted = sorted(wanted, key=_is_odd)
        self._allowed = _allowed_parts(numbers, first.variables, mirrored)
        self._even = sum(not _is_odd(term) for term in wanted)
        self._picks = tuple(
            np.array([(first.variables.index(name), by.count("y"), by.count("x")) for name, by in self._wanted]).T
        )
        in_time, in_span = np.array([(-1j * system.wave.omega, 1j * system.wave.beta) for system in systems]).T
        self._insulated = np.array([system.wave.adiabatic for system in systems])
        self._in_time, self._in_span = in_time, in_span
        self._factors = np.array([in_time ** by.count("t") * in_span ** by.count("z") for _, by in self._wanted])

    def profile(self, x: RealArray, index: int) -> Profile:
        """The base flow at a station. Those of its neighbours are worked out with it."""
        start = index - index % self._mesh.batch
        return self._mesh.profiles(x[start : start + self._mesh.batch].tolist())[index - start]

    def __call__(
        self,
        profile: Profile,
        states: ComplexArray,
        slopes: ComplexArray,
        alphas: ComplexArray,
        wall: WallHeight | None = None,
    ) -> ComplexArray:
        """The f of each harmonic, (harmonic, unknown), from its state, that state's x-derivative and its wavenumber.

        Over a raised `wall`, the states are those in the coordinates that follow it.
        """
        variables, count = self._system.variables, len(self._heights)
        largest = np.abs(states.reshape(len(states), *self._system.shape)[..., :-1]).max()
        largest = max(largest, abs(wall.value)) if wall else largest
        scale = max(_WEAKEST / largest, 1) if largest else 1
        by_x = np.stack([states, slopes, alphas[:, None] * (2j * slopes + alphas[:, None] * states)]) * scale
        by_x = by_x.reshape(3 * len(states), *self._system.shape).T.reshape(-1, 3 * len(states))
        table = (self._stencils @ by_x).reshape(len(variables), 3, 2, count, 3, -1)
        variable, in_y, in_x = self._picks
        terms = table[variable, in_y, :, :, in_x] * self._factors[:, None, None]  # (term, nodes, height, harmonic)
        h = self._wall_derivatives(wall, scale) if wall else {}
        linear = terms + self._tilted_base(profile, h) if h else terms
        changes = (self._linear(profile) @ linear.view(float).transpose(1, 2, 0, 3)).sum(axis=0).view(complex)
        chunk = max(_POINTS_AT_ONCE // (2 * self._synthesis[0].shape[1]), 1)
        for start in range(0, count, chunk):
            changes[start : start + chunk] -= self._whole(profile, terms, slice(start, start + chunk), h)
        forces = np.zeros((len(states), *self._system.shape), complex)
        forces[:, self._rows] = (changes.view(float) * self._allowed).view(complex).transpose(2, 0, 1)
        forces[:, 0], forces[:, -1, variables.index("v")] = 0, 0  # these rows are boundary conditions
        if h and 0 in self._heights:
            forces[:, 0, variables.index("T")] = self._insulated * self._slanted_flux(profile, terms, h)
        return forces.reshape(states.shape) / scale**2

    def _wall_derivatives(self, wall: WallHeight, scale: float) -> dict[str, ComplexArray]:
        """The harmonics of each."""
        own = scale * (np.arange(len(self._in_time)) == wall.harmonic)
        along = (wall.value, wall.slope, wall.bend)
        return {
            by: own * along[by.count("x")] * self._in_time ** by.count("t") * self._in_span ** by.count("z")
            for by in _DERIVATIVES
            if by and "y" not in by
        }

    def _tilted_base(self, profile: Profile, h: dict[str, ComplexArray]) -> ComplexArray:
        """The part of each term that is linear in the wall's height."""
        ny = self._system.grid.ny
        added, by_harmonic = (
            np.zeros((len(self._wanted), len(self._in_time), 2 * ny), complex),
            {by: values[:, None] for by, values in h.items()},
        )
        for values, (name, by) in zip(added, self._wanted, strict=True):
            values += chain_rule(profile.fields[name], by, by_harmonic, linearised=True)
        return np.ascontiguousarray(added.reshape(*added.shape[:2], 2, ny)[..., self._rows].transpose(0, 2, 3, 1))

    def _slanted_flux(self, profile: Profile, terms: ComplexArray, h: dict[str, ComplexArray]) -> ComplexArray:
        """The dT/dy at which no heat crosses a wall whose normal is tilted."""

        def on_grid(values: ComplexArray, by: str) -> RealArray:
            return values.view(float) @ self._synthesis[by == "z"] / (profile.wall.h3 if by == "z" else 1)

        axes = "xyz" if self._spanwise else "xy"
        gradient = {by: on_grid(terms[self._wanted.index(("T", by)), 0, 0].copy(), by) for by in axes}
        slopes = {by: on_grid(h[by], by) for by in axes if by != "y"}
        flux = np.sum([slope * (gradient[by] - slope * gradient["y"]) for by, slope in slopes.items()], axis=0)
        return (flux[1:] @ self._analysis[0] * self._allowed[self._system.variables.index("T")]).view(complex)

    def _linear(self, profile: Profile) -> RealArray:
        """The coefficients of the linear part, (nodes, height, equation, term)."""
        if self._kept is None or self._kept[0] is not profile:
            variables = self._system.variables
            matrix = np.zeros((2, len(self._heights), len(variables), len(self._wanted)))
            for (equation, *term), values in zip(*self._mesh.terms(profile), strict=True):
                matrix[int(equation == "v"), :, variables.index(equation), self._wanted.index((term[0], term[1]))] = (
                    values[self._rows]
                )
            self._kept = profile, matrix
        return self._kept[1]

    def _whole(self, profile: Profile, terms: ComplexArray, part: slice, h: dict[str, ComplexArray]) -> ComplexArray:
        """The change in each equation's residual, (height, equation, harmonic)."""
        system, heights = self._system, self._heights[part]
        points = np.concatenate([heights, heights + system.grid.ny])

        def own(values: Any) -> Any:
            return values[points, None] if np.ndim(values) else values

        flat = np.ascontiguousarray(terms[:, :, part]).reshape(len(terms), len(points), -1).view(float)
        physical = [*(flat[: self._even] @ self._synthesis[0]), *(flat[self._even :] @ self._synthesis[1])]
        whole: Any = {name: SimpleNamespace() for name in profile.fields}
        if "w" not in system.variables:
            whole["w"] = profile.fields["w"]
        for (name, by), values in zip(self._wanted, physical, strict=True):
            if not is_zero(steady := getattr(profile.fields[name], by or "value", 0.0)):
                values += own(steady)
            setattr(whole[name], by or "value", values)
        if h:
            on_grid = {by: values.view(float) @ self._synthesis[by.count("z") % 2] for by, values in h.items()}
            added = [chain_rule(whole[name], by, on_grid) for name, by in self._wanted]
            for values, change in zip(physical, added, strict=True):
                values += change
        fade: Any = profile.fade and tuple(map(own, profile.fade))
        flow = replace(profile, y=own(profile.y), fields=whole, fade=fade)
        equations = navier_stokes(
            flow, system.flow.gas, system.flow.reynolds, system.variables, False, linearised=False
        )
        changes = []
        for name in system.variables:
            residual = equations[name].value.reshape(2, len(heights), -1)[int(name == "v")]
            changes.append(((residual[:, 1:] - residual[:, :1]) @ self._analysis[name == "w"]).view(complex))
        return np.stack(changes, axis=1)

    def _stencil(self, name: str) -> csr_array:
        """From a variable's nodes to its value and two y-derivatives, on this rank's centres and faces."""
        grid = self._system.grid
        columns = (window_starts(grid.ny)[self._rows, None] + np.arange(STENCIL)).ravel()
        starts, shape = STENCIL * np.arange(len(self._heights) + 1), (len(self._heights), grid.ny)
        weights = (grid.stencil(NODES[name], on, order)[self._rows] for order in range(3) for on in _TARGETS)
        return csr_array(vstack([csr_array((own.ravel(), columns, starts), shape) for own in weights]))


def _allowed_parts(numbers: list[tuple[int, int]], variables: tuple[str, ...], mirrored: bool) -> RealArray:
    """1 for each real and imaginary part that symmetry leaves, by variable. The grid in t and z cannot see the rest."""
    allowed = np.ones((len(variables), len(numbers), 2))
    for row, name in zip(allowed, variables, strict=True):
        for parts, (m, n) in zip(row, numbers, strict=True):
            is_odd = mirrored and name == "w"
            if is_odd and not n:
                parts[:] = 0
            elif not m and (mirrored or not n):
                parts[1 - is_odd] = 0
    return allowed.reshape(len(variables), -1)


def _is_odd(term: tuple[str, str]) -> int:
    return ((term[0] == "w") + term[1].count("z")) % 2


def _transforms(numbers: RealArray, mirrored: bool) -> tuple[list[RealArray], list[RealArray]]:
    """Real matrices to the grid and back, for what is even in z and what is odd. The grid's first point is undisturbed.

    It has over three points to the shortest wave, so that no square is aliased.
    """
    m, n = numbers.T[:, :, None, None]
    times, places = 3 * m.max() + 1, 3 * np.abs(n).max() + 1
    t = 2 * np.pi * np.arange(times)[:, None] / times
    z = (
        np.pi * (np.arange(-(-places // 2)) + 0.5) / -(-places // 2)
        if mirrored
        else 2 * np.pi * np.arange(places) / places
    )
    spanwise = (np.cos(n * z), 1j * np.sin(n * z)) if mirrored else (np.exp(1j * n * z),) * 2
    weights = np.where((m == 0) & (n == 0), 1, np.where(mirrored & (m > 0) & (n > 0), 4, 2))[:, 0]
    synthesis, analysis = [], []
    for factor in spanwise:
        waves = (np.exp(-1j * m * t) * factor).reshape(len(numbers), -1)
        parts = np.stack([waves.real, -waves.imag], axis=1)
        synthesis.append(np.pad((weights[:, None] * parts).reshape(2 * len(numbers), -1), ((0, 0), (1, 0))))
        analysis.append(np.ascontiguousarray(parts.reshape(2 * len(numbers), -1).T) / waves.shape[1])
    return synthesis, analysis
