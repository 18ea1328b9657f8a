"""The parallel stability problem at one station, and the tests that tell its modes apart."""

import cmath
from functools import cached_property, partial
from math import hypot

import numpy as np
from scipy.linalg.blas import zdotc

from owns_hpc.arrays import ComplexArray, IndexArray, RealArray
from owns_hpc.flow.base import SEPARATING_SHEAR, BaseFlow, Profile
from owns_hpc.linalg.eigen import Mode, newton, rough_eigenpairs
from owns_hpc.operators.pencil import Pencil
from owns_hpc.operators.states import resample, resampling
from owns_hpc.operators.system import System, Wave

MOST_FREE_STREAM_CONTENT = 0.1  # of a mode of the layer; see `free_stream_content`
FAR = 2  # layer thicknesses
# Far out, a mode's pressure is below that in the layer. The margin is for one that radiates as it decays along x.
MOST_OUTER_PRESSURE = 1.2
# Growth over the real wavenumber. Attached layers stay below the first, and a free shear layer's longest waves reach 1.
_SUSPECT_RATE, _IMPOSSIBLE_RATE = 0.15, 1.0
# Briggs' test gives omega these imaginary parts, over the wavenumber and the edge speed. By Howard's semicircle
# theorem no wave grows faster in time than about 0.6, so every downstream wave has crossed the axis by the last.
_BRIGGS_RISES = (0.2 / 256, 0.2 / 64, 0.2 / 16, 0.05, 0.2, 0.35, 0.55, 0.8)
_GRAZING = 3e-3  # 1 - M^2 of the stream relative to a wave, within which it is sound that runs along the wall
NEWTON_TOLERANCE = 1e-4  # relative. What Newton's iteration leaves is about its square
ROUGH_TOLERANCE = 1e-3  # the same, where a mode is only to be placed or classified
_UPPER_DOMAIN = 0.6  # the share of the domain's height above which a discrete mode must have died away
_MOST_REMNANT = 0.05  # what it may have left there of its pressure, and its largest free-stream content
_KEPT_STRETCHINGS = 4  # from a station's neighbours on either side, after a whole step or half of one


class _Site:
    """What is the same for every wave at one station of one grid."""

    def __init__(self, system: System, profile: Profile, x: float) -> None:
        flow, y = system.flow, system.grid.centres
        self.thickness, self.edge, self.h3 = flow.thickness(x), flow.edge(x), float(flow.h3(x))
        self.heights = system.heights() / self.thickness
        weights = system.flux_weights(profile).reshape(system.shape)
        weights[0] = weights[1]
        self.scale = np.sqrt(weights / (1 + (self.heights / FAR) ** 2)).ravel()
        self.first_far = min(int(y.searchsorted(FAR * self.thickness, "right")), len(y) - 2)
        stream = profile.state(flow.gas, -1)
        self.stream = float(stream.density), float(stream.temperature), float(stream.compression_heating)
        self.stretchings: dict[int, tuple[RealArray, IndexArray, IndexArray, ComplexArray]] = {}

    @cached_property
    def any_shape(self) -> ComplexArray:
        return np.exp(self.heights * (1j * np.arange(1, self.heights.shape[1] + 1) - self.heights)).ravel()


class LocalProblem:
    """Local stability theory at `x`.

    `heights` are those of the unknowns, in layer thicknesses. `scale` has the weights for comparing shapes: energy,
    with the stream far above the layer played down.
    """

    def __init__(self, system: System, x: float) -> None:
        self.system, self.x = system, x
        self.profile = system.profile(x, parallel=True)
        if (site := self.profile.derived.get(_Site)) is None:
            site = self.profile.derived[_Site] = _Site(system, self.profile, x)
        self._site: _Site = site
        self.thickness, self.edge, self.beta = site.thickness, site.edge, system.wave.beta / site.h3
        self.heights, self.scale = site.heights, site.scale

    def folded(self, alpha: complex) -> Pencil:
        """The pencil, with C folded about a wavenumber."""
        return self.system.folded(self.profile, alpha)

    def refine(self, start: Mode, tolerance: float = NEWTON_TOLERANCE) -> Mode | None:
        return newton(self.system.pattern, self.folded, start, tolerance)

    def any_shape(self) -> ComplexArray:
        """A vector with some of every mode of the layer in it."""
        return self._site.any_shape.copy()

    def rough_modes(self, shifts: list[complex], about: complex | None = None) -> list[Mode]:
        """Rough modes near the shifts, with C folded about `about` or the middle shift."""
        pencil = self.folded(shifts[len(shifts) // 2] if about is None else about)
        return rough_eigenpairs(self.system.pattern, pencil, shifts, self.any_shape(), self.scale)

    def adopt(self, vector: ComplexArray, heights: RealArray) -> ComplexArray:
        """Another station's or grid's vector, stretched with the layer onto this one."""
        if heights.shape[1] != self.heights.shape[1]:
            return resample(vector, heights, self.heights)
        known = self._site.stretchings
        if id(heights) not in known:
            if len(known) == _KEPT_STRETCHINGS:
                del known[next(iter(known))]
            known[id(heights)] = heights, *resampling(heights, self.heights)  # holding `heights` keeps its id its own
        _, below, above, share = known[id(heights)]
        return (lower := vector[below]) + share * (vector[above] - lower)

    def correlation(self, first: ComplexArray, second: ComplexArray) -> float:
        """The cosine of the angle between two shapes."""
        first, second = self.scale * first, self.scale * second
        return float(abs(zdotc(first, second)) / ((zdotc(first, first) * zdotc(second, second)).real ** 0.5 or np.inf))

    def free_stream_content(self, mode: Mode) -> float:
        """The largest vorticity or entropy outside the layer, over the largest inside.

        It is small for a mode of the layer, and of order one on those continuous branches.
        """
        return self._outside(mode)[0]

    def _outside(self, mode: Mode) -> tuple[float, float]:
        """That content, and the same ratio for the pressure."""
        fields, far = mode.vector.reshape(self.system.shape).copy(), self._site.first_far
        density, temperature, heating = self._site.stream
        intrinsic = mode.alpha * self.edge.u + self.beta * self.edge.w - self.system.wave.omega
        # Outside, what is left of u and T once the part that belongs to sound is taken away.
        fields[far:, 0] += mode.alpha / (intrinsic or 1e-300) / density * fields[far:, -1]
        fields[far:, -2] -= heating * fields[far:, -1]
        inner, outer = np.maximum.reduceat(np.abs(fields), (0, far)).tolist()
        content = max(outer[0], outer[-2] / temperature) / (max(inner[0], inner[-2] / temperature) or 1e-300)
        return content, outer[-1] / (inner[-1] or 1e-300)

    def decay_rate(self, alpha: complex) -> float:
        """How fast an inviscid wave of this wavenumber dies away with height in the free stream."""
        wave, edge = self.system.wave, self.edge
        intrinsic = alpha * edge.u + self.beta * edge.w - wave.omega
        return float(np.sqrt(complex(alpha**2 + self.beta**2 - (intrinsic / edge.sound_speed) ** 2)).real)

    def belongs_to_layer(self, mode: Mode, most_content: float = MOST_FREE_STREAM_CONTENT) -> bool:
        """Whether a mode is not one of the free stream's vortices, entropy spots or sound waves.

        A grid turns each of those continuous branches into many eigenvalues, and some of them seem to grow.
        """
        content, outer_pressure = self._outside(mode)
        is_sound = outer_pressure > MOST_OUTER_PRESSURE
        if self.system.grid.contour_from:
            wave, edge = self.system.wave, self.edge
            intrinsic = (mode.alpha * edge.u + self.beta * edge.w - wave.omega) / edge.sound_speed
            mach = intrinsic / (cmath.sqrt(mode.alpha**2 + self.beta**2) or 1e-300)
            # The contour turns the fast branch into growing waves, and leaves the ends of both where they were.
            is_sound |= mach.real < -1 or abs(1 - mach**2) < _GRAZING
        return not is_sound and content < most_content

    def decays(self, mode: Mode) -> bool:
        """Whether a mode is discrete: its pressure dies away, and it leaves no wake outside."""
        pressure = np.abs(mode.vector.reshape(self.system.shape)[:, -1])
        far = self.system.grid.centres >= _UPPER_DOMAIN * self.system.grid.centres[-1]
        return (
            bool(pressure[far].max() < _MOST_REMNANT * pressure.max())
            and self.free_stream_content(mode) < _MOST_REMNANT
        )

    def is_convected(self, mode: Mode, before: complex | None = None) -> bool:
        """Whether a mode that was reached by continuation, from the eigenvalue `before`, still travels downstream.

        Where the stream along x is slow, as beside a swept attachment line, a growing mode passes close to one that
        decays upstream, and a step can land on that. Its decay then looks like very fast growth. Elsewhere only a
        separated layer grows so fast, and the mode is tested once, as it starts to.
        """
        rate = self.relative_growth(mode.alpha)
        was_tested = before is not None and self.relative_growth(before) > _SUSPECT_RATE
        if rate < _SUSPECT_RATE or (rate < _IMPOSSIBLE_RATE and was_tested and self.is_separating):
            return True
        return rate < _IMPOSSIBLE_RATE and self.travels_downstream(mode)

    def relative_growth(self, alpha: complex) -> float:
        """The growth rate over the real wavenumber."""
        return -alpha.imag / (hypot(alpha.real, self.beta) or 1e-300)

    @property
    def is_separating(self) -> bool:
        return self.system.flow.shear(self.x) < SEPARATING_SHEAR

    def travels_downstream(self, mode: Mode, pencil: Pencil | None = None) -> bool:
        """Briggs' test: follow alpha as omega gains an imaginary part, and see which side it ends on.

        `pencil` is the one that the mode belongs to, if not this problem's own.
        """

        def raised(rise: float, alpha: complex) -> Pencil:
            own = self.folded(alpha) if pencil is None else pencil.copy()
            own[1] += 1j * rise * self._frequency_slope
            return own

        unit = np.hypot(mode.alpha.real, self.beta) * np.hypot(self.edge.u, self.edge.w)
        previous, current, earlier, last = mode, mode, 0.0, 0.0
        for rise in unit * np.array(_BRIGGS_RISES):
            guess = current.alpha + (current.alpha - previous.alpha) * (rise - last) / (last - earlier or 1)
            found = newton(self.system.pattern, partial(raised, rise), Mode(guess, current.vector), ROUGH_TOLERANCE)
            if found is None:
                break
            if found.alpha.imag > max(current.alpha.imag, 0):
                return True
            if found.alpha.imag < current.alpha.imag and found.alpha.imag < 0:
                return False
            previous, current, earlier, last = current, found, last, rise
        return current.alpha.imag > 0

    @cached_property
    def _frequency_slope(self) -> ComplexArray:
        return self.system.frequency_slope(self.profile)


def relative_mach(flow: BaseFlow, wave: Wave, x: float, alpha: complex) -> float:
    """The Mach number of the stream relative to a wave. Beyond 1 either way, the wave radiates sound."""
    edge, beta = flow.edge(x), wave.beta / float(flow.h3(x))
    return float(
        (alpha.real * edge.u + beta * edge.w - wave.omega.real) / edge.sound_speed / np.hypot(alpha.real, beta)
    )
