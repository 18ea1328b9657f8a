"""The parallel stability problem on one cross-plane, and the tests that tell its modes apart."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import cached_property
from math import ceil

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.errors import SingularShiftError
from owns_hpc.flow.base import Profile
from owns_hpc.linalg.eigen import Mode, ritz_pairs
from owns_hpc.linalg.planes.lookup import make_factors
from owns_hpc.linalg.sharing.teams import Teams
from owns_hpc.modes.local import FAR, MOST_FREE_STREAM_CONTENT, MOST_OUTER_PRESSURE
from owns_hpc.operators.planes.matrices import PlaneMatrices
from owns_hpc.operators.planes.states import resample
from owns_hpc.operators.planes.system import PlaneSystem

_TRACKING_TOLERANCE = 1e-5  # relative, of an eigenvalue that is followed
_FACTORISATIONS = 3  # in one refinement. A start that needs more was not near a mode
_PASSES = 7  # with one factorisation, which costs about as much as they do
_SLOW = 0.4  # the ratio of one correction to the last, above which the matrix is factorised nearer the eigenvalue
_OFFSET = 2e-4  # relative: it keeps the factors off the eigenvalue, where single precision could not hold them
_ARNOLDI_STEPS = 30  # at one shift. More would only resolve the continuous spectrum
_ROUGH_RESIDUAL = 0.03  # relative: a Ritz pair with a larger one is too poor a start


class PlaneProblem:
    """Local stability theory at `x`. Its methods are collective over a team, which shares each factorisation."""

    def __init__(self, system: PlaneSystem, x: float, teams: Teams) -> None:
        self.system, self.x, self._teams = system, x, teams
        flow = system.line.flow
        self.thickness, self.edge, self.beta = flow.thickness(x), flow.edge(x), float(system.line.beta(x))
        self.heights = system.line.heights() / self.thickness

    def finer(self, ratio: float) -> "PlaneProblem":
        grid, nz = replace(self.system.grid, ny=int(ratio * self.system.grid.ny)), self.system.span.nz
        return PlaneProblem(self.system.on_grid(grid, 2 * ceil(ratio * nz / 2)), self.x, self._teams)

    @cached_property
    def profile(self) -> Profile:
        return self.system.profile(self.x, parallel=True)

    @cached_property
    def _matrices(self) -> PlaneMatrices:
        return PlaneMatrices(self.system, self.system.terms(self.profile), self._teams.share(self.system.grid.ny))

    @cached_property
    def scale(self) -> RealArray:
        """Weights for comparing shapes: energy, with the stream far above the layer played down."""
        line = self.system.line
        weights = line.flux_weights(line.mesh.sample(self.x)).reshape(line.shape).copy()
        weights[0] = weights[1]
        return np.repeat(np.sqrt(weights / (1 + (self.heights / FAR) ** 2)), self.system.span.count)

    def refine(self, start: Mode, tolerance: float = _TRACKING_TOLERANCE) -> Mode | None:
        """The mode near an approximate one, or None if the iteration does not settle.

        It is Newton's iteration with the factors of a fixed shift, so they need be neither exact nor fresh.
        """
        alpha, vector = start
        for attempt in range(_FACTORISATIONS):
            last = np.inf
            try:
                with self._inverse(alpha * (1 + _OFFSET), precise=attempt == _FACTORISATIONS - 1) as solve:
                    if not attempt:  # this clears a rough start of other modes, which would mislead the first step
                        vector = solve(self._matrices.multiply(self._matrices.local(alpha)[1], vector))
                    for _ in range(_PASSES):
                        vector = vector / np.linalg.norm(self.scale * vector)
                        products = self._matrices.multiply(
                            np.array(self._matrices.local(alpha)), np.array([vector] * 2)
                        )
                        (residual, slope), weights = map(solve, products), (self.scale**2 * vector).conj()
                        change = self._teams.agreed(complex(-(weights @ residual) / (weights @ slope)))
                        correction = residual + change * slope
                        alpha, vector = alpha + change, vector - correction
                        size = abs(change / alpha) + _OFFSET * float(np.linalg.norm(self.scale * correction))
                        size, rate = self._teams.agreed((size, min(size / last, 1) if np.isfinite(last) else 1))
                        if size * rate <= tolerance:
                            return Mode(alpha, vector)
                        if not np.isfinite(size) or abs(alpha - start.alpha) > abs(start.alpha):
                            return None
                        if rate > _SLOW and np.isfinite(last):
                            break
                        last = size
            except SingularShiftError:
                alpha *= 1 + _OFFSET
        return None

    def rough_modes(self, shift: complex) -> list[Mode]:
        """Those that shift-invert Arnoldi finds near a shift, about which C is folded."""
        slope = self._matrices.local(shift)[1]
        with self._inverse(shift, precise=False) as solve:

            def apply(scaled: ComplexArray) -> ComplexArray:
                return self.scale * solve(self._matrices.multiply(slope, scaled / self.scale))

            pairs = ritz_pairs(apply, apply(self.scale * self._any_shape()), _ARNOLDI_STEPS, _ROUGH_RESIDUAL)
        return self._teams.agreed([Mode(shift - 1 / value, vector / self.scale) for value, vector in pairs if value])

    @contextmanager
    def _inverse(self, alpha: complex, precise: bool) -> Iterator[Callable[[ComplexArray], ComplexArray]]:
        with closing(make_factors("band", self._teams)) as factors:
            factors.load(self._matrices, self._matrices.local(alpha)[0][None])
            factors.factorise(0, (1,), precise)
            yield lambda rhs: self._teams.joined(factors.solve(0, rhs))

    def _any_shape(self) -> ComplexArray:
        """A vector with some of every mode of the layer in it, whatever its symmetry."""
        span = self.system.span
        across = np.exp(1j * np.arange(span.count) ** 2) / (1 + np.abs(span.numbers))
        inside = np.exp(self.heights * (1j * np.arange(1, self.heights.shape[1] + 1) - self.heights))
        return (inside[..., None] * across * ~span.absent).ravel()

    def adopt(self, vector: ComplexArray, heights: RealArray) -> ComplexArray:
        """Another station's or grid's vector, stretched with the layer onto this one."""
        return resample(vector, heights, self.heights, self.system.span.count)

    def correlation(self, first: ComplexArray, second: ComplexArray) -> float:
        """The cosine of the angle between two shapes."""
        first, second = self.scale * first, self.scale * second
        return self._teams.agreed(float(abs(np.vdot(first, second)) / (np.linalg.norm(first) * np.linalg.norm(second))))

    def free_stream_content(self, mode: Mode) -> float:
        """The largest vorticity or entropy outside the layer, over the largest inside, as on a line."""
        system, (u, _, w, temperature, p) = self.system, mode.vector.reshape(self.system.shape).swapaxes(0, 1)
        y, line = system.grid.centres, system.line
        far = int(y.searchsorted(min(FAR * self.thickness, y[-3]), "right"))
        stream = line.mesh.sample(self.x).state(line.flow.gas, -1)
        alphas, betas = mode.alpha + system.drift(self.x), system.span.wavenumbers / line.flow.h3(self.x)
        intrinsic = alphas * self.edge.u + betas * self.edge.w - line.wave.omega
        vortical = np.abs(u[far:] + alphas / intrinsic * p[far:] / stream.density).max()
        vortical = max(vortical, np.abs(w[far:, system.span.absent[0]]).max(initial=0))  # it has no pressure
        entropic = np.abs(temperature[far:] - stream.compression_heating * p[far:]).max() / stream.temperature
        inside = max(np.abs(u[:far]).max(), np.abs(temperature[:far]).max() / stream.temperature)
        return self._teams.agreed(float(max(vortical, entropic) / (inside or 1e-300)))

    def belongs_to_layer(self, mode: Mode, most_content: float = MOST_FREE_STREAM_CONTENT) -> bool:
        """Whether a mode is not one of the free stream's vortices, entropy spots or sound waves."""
        pressure = np.linalg.norm(mode.vector.reshape(self.system.shape)[:, -1], axis=1)
        outside = self.heights[:, -1] > FAR
        is_sound = pressure[outside].max(initial=0) > MOST_OUTER_PRESSURE * pressure[~outside].max()
        return not self._teams.agreed(is_sound) and self.free_stream_content(mode) < most_content
