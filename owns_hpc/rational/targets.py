"""The points on which a filter must be right, and how right it must be on each."""

from dataclasses import dataclass, replace

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.flow.base import Backflow
from owns_hpc.rational.branches import LocalSpectrum
from owns_hpc.rational.filter import Filter, step_growth

RING_RADIUS = 0.05  # of |alpha|; covers the gap between the parallel eigenvalue and the marched wave
_BRIGGS_DAMPING = 0.02  # parts the acoustic branches at the pinch, as the absorbing far field does
_LOOSEST = 0.03  # the largest error on a wave that the steps resolve
_LOOSEST_UNRESOLVED = 0.3  # and on one that they damp out, where it need only keep the poles away
_STRAY_MACH = 2.0  # above it, the grid point nearest the sonic line has a stray eigenvalue
_FAN = -np.exp(1j * np.radians([10, 25, 45]))  # the directions from which that eigenvalue comes in
_HANGING = np.exp(-1j * np.radians([30, 60, 88]))  # those in which the branch of reversed flow leaves its end
# Near Mach 1, upstream sound that the slower fluid of the layer partly traps lies up to this direction from the pinch.
_LEAKY = np.exp(-1j * np.radians(50))
_WEDGE = np.exp(1j * np.radians([-20, 0, 20]))  # the spread of modes whose places are known only roughly
# The smaller ring on which the marched wave is expected, and the filter's error is measured.
JUDGED_RADIUS = 0.4 * RING_RADIUS
_REACH_IN_SIZES = 30  # the branches are sampled out to this many times the mode's size
# Or to this over the step, if that is further: beyond it the implicit step damps a wave over 200-fold.
_REACH_IN_STEPS = 400
_NEAREST_CONVECTED = 1e-3  # in mode sizes: the first sample up the vorticity branch, after its end
_NEAREST_DAMPED = 0.2  # in mode sizes: the first sample of the layer's damped modes, clear of the ring round the mode
_NEAREST_STRAY = 100  # in mode sizes: the stray eigenvalue is covered from here outwards
_NEUTRAL_ERROR = 0.3  # what the filter may do to the log of a neutral downstream wave, over the whole march
_DAMPED_ERROR = 0.1  # a damped wave is allowed this share of its own damping in addition
# The filter's share of the tolerance on the marched wave. The steps and the grid have the rest.
_SHARE_OF_TOLERANCE = 0.1
_TIGHTEST_AT_RESONANCE = 0.02  # near the step's pole, which amplifies upstream waves, their limit falls to this share
_NEAREST_LEAKY = 0.08  # the first sample of leaky sound: its distance from the pinch, over that of the pinch from 0
_LOOSENING = 0.01  # the error allowed for each radian that a wave turns against the carrier in a step
_SMALLEST_ETA = 0.1  # the first wall-normal wavenumber of sound that is sampled, over that of plane downstream sound
_SOUND_REACH = 1.5  # samples of sound and of reversed flow beyond this many reaches are dropped
# A ring's radius over its trapped mode's decay rate. It allows for the mode's drift between samples.
_TRAPPED_RING = 0.15
_FEWER_ON_HARMONICS = 3  # times fewer samples on each harmonic of a plane, whose branches lie side by side
_BACKFLOW_MARGIN = 0.9  # the branch of reversed flow is covered from this share of its estimated end
_QUARTER_WAVE_MARGIN = 0.6  # and the bubble's pressure mode from this share of its estimated decay rate
# The real parts at which that mode is covered, over the marched mode's.
_BUBBLE_MODE_WAVENUMBERS = np.array([0.5, 1.2, 2])


@dataclass(frozen=True)
class Stepping:
    """How the march steps at a station, which sets what the filter has to achieve."""

    carrier: complex
    step: float
    stations: int
    tolerance: float  # on the amplitude at the end of the march
    also_kept: tuple[complex, ...] = ()  # wavenumbers of forced waves

    @property
    def shift(self) -> complex:
        """The wavenumber at which the implicit step is singular."""
        return self.carrier - 1.5j / self.step

    def growth(self, alpha: ComplexArray, value: ComplexArray) -> RealArray:
        """Growth in a step against the carrier or against a neutral wave, whichever grows faster."""
        frame = min(1.0, float(np.exp(-self.carrier.imag * self.step)))
        return frame * step_growth(value, 1j * (alpha - self.carrier) * self.step)


@dataclass(frozen=True)
class Targets:
    """Sample points, each with the largest departure of P from 1 (downstream) or 0 (upstream) it allows."""

    downstream: ComplexArray
    downstream_limits: RealArray
    upstream: ComplexArray
    upstream_limits: RealArray


def targets(spectrum: LocalSpectrum, stepping: Stepping, count: int, offset: float = 0.0) -> Targets:
    """Sample each branch at `count` points. An `offset` of 1/2 gives the points in between."""
    size = spectrum.mode_size
    reach = max(_REACH_IN_SIZES * size, _REACH_IN_STEPS / stepping.step)

    def geometric(start: float, stop: float, points: int = count) -> RealArray:
        return start * (stop / start) ** ((np.arange(points) + offset) / (points - 1))

    sound_down, sound_up = _sound(spectrum, reach, geometric(1e-2, 1), geometric(1e-4, 1))
    convected = spectrum.vorticity(np.zeros(1)) + 1j * np.append(0, geometric(_NEAREST_CONVECTED * size, reach))
    # The damped modes of the layer itself fill the region above the tracked one.
    above = complex(spectrum.mode.real, max(spectrum.mode.imag, 0))
    damped = above + 1j * np.outer(geometric(_NEAREST_DAMPED * size, reach, count // 3), _WEDGE[::2] ** 2).ravel()
    upstream = sound_up
    if len(spectrum.trapped):
        ladder = _ladder(spectrum, geometric(1, max(reach / abs(spectrum.trapped[0].imag), 2), count // 2), offset)
        upstream, damped = np.append(upstream, ladder), np.append(damped, ladder[::2].conj())
    for beta, drift in spectrum.harmonics:
        other, few = replace(spectrum, beta=beta), count // _FEWER_ON_HARMONICS
        down, up = _sound(other, reach, geometric(1e-2, 1, few), geometric(1e-4, 1, few))
        rungs = spectrum.trapped.real - 1j * np.hypot(spectrum.trapped.imag, beta)
        deeper = np.outer(rungs[:1].imag, 1j * geometric(1, 30, few)).ravel() + spectrum.ladder
        rising = other.vorticity(np.zeros(1)) + 1j * np.append(0, geometric(_NEAREST_DAMPED * size, reach, few))
        sound_down, convected = np.append(sound_down, down - drift), np.append(convected, rising - drift)
        upstream = np.concatenate([upstream, up - drift, rungs - drift, deeper - drift])
    if spectrum.backflow:
        upstream = np.append(upstream, _in_backflow(spectrum, spectrum.backflow, reach, geometric(1e-4, 1, count // 2)))
    if spectrum.edge.mach > _STRAY_MACH:
        # The point nearest the sonic line has an eigenvalue of its own, which wanders in from far out on the left.
        radii = geometric(_NEAREST_STRAY * size, max(reach, 2 * _NEAREST_STRAY * size))
        fan = np.outer(radii, _FAN)
        covered = stepping.growth(fan, np.ones(1, complex)) > 1
        if covered.any():
            covered[:, 1:] = True  # it has to cross the poles somewhere, and far out it moves fastest
            upstream, sound_down = np.append(upstream, fan[covered]), np.append(sound_down, -radii)
    downstream = np.concatenate([sound_down, convected, damped])

    # Waves that the march itself damps may be kept less exactly than neutral ones, whose error compounds.
    damping = np.maximum(1 / stepping.growth(downstream, np.ones(1, complex)) - 1, 0)
    limits = np.minimum(_NEUTRAL_ERROR / stepping.stations + _DAMPED_ERROR * damping, _loosest(downstream, stepping))
    kept = np.concatenate([ring(centre, RING_RADIUS * size, offset) for centre in (spectrum.mode, *stepping.also_kept)])
    kept_limits = np.full(len(kept), _SHARE_OF_TOLERANCE * stepping.tolerance / stepping.stations)
    resonance = np.abs(upstream - stepping.shift) * stepping.step
    upstream_limits = _loosest(upstream, stepping) * np.clip(resonance, _TIGHTEST_AT_RESONANCE, 1)
    if len(spectrum.trapped) and spectrum.cutoff_squared > 0:
        leaky = spectrum.midpoint + abs(spectrum.midpoint) * _LEAKY * geometric(_NEAREST_LEAKY, 1, count // 8)
        upstream, upstream_limits = (
            np.append(upstream, leaky),
            np.append(upstream_limits, 0 * leaky.real + _LOOSEST_UNRESOLVED),
        )
    return Targets(
        np.append(kept, downstream),
        np.append(kept_limits, limits),
        upstream,
        upstream_limits,
    )


def _loosest(alpha: ComplexArray, stepping: Stepping) -> RealArray:
    return np.clip(_LOOSENING * stepping.step * np.abs(alpha - stepping.carrier), _LOOSEST, _LOOSEST_UNRESOLVED)


def ring(centre: complex, radius: float, offset: float = 0.0) -> ComplexArray:
    return centre + radius * np.exp(2j * np.pi * (np.arange(8) + offset) / 8)


def _sound(
    spectrum: LocalSpectrum, reach: float, near: RealArray, wide: RealArray
) -> tuple[ComplexArray, ComplexArray]:
    """Both acoustic branches, with extra points on each side of the pinch."""
    edge, frequency = spectrum.edge, abs(spectrum.frequency)
    smallest = _SMALLEST_ETA * max(frequency / (edge.u + edge.sound_speed), 0.1 * abs(spectrum.beta))
    largest = np.sqrt(abs(1 - edge.mach**2) * reach**2 + 2 * reach * frequency * edge.mach / edge.sound_speed)
    exponents = 1 + np.log10(wide) / 4
    eta = np.append(0, smallest * max(largest / smallest, 10) ** exponents)
    if spectrum.cutoff_squared > 0:
        gaps = near[near < 1][::3]
        eta = np.append(eta, np.sqrt(spectrum.cutoff_squared * np.concatenate([[1], 1 - gaps, 1 + gaps])))
    downstream, upstream = spectrum.acoustic(eta, 0 if spectrum.supersonic else _BRIGGS_DAMPING)
    return downstream[np.abs(downstream) < _SOUND_REACH * reach], upstream[np.abs(upstream) < _SOUND_REACH * reach]


def _ladder(spectrum: LocalSpectrum, depths: RealArray, offset: float) -> ComplexArray:
    """Rings round the trapped modes that were found, and a wedge that widens down the ladder."""
    first = spectrum.trapped[0]
    gap = abs(first.imag)
    share = 1 - 1 / depths
    spine = first.real + share * (spectrum.ladder - first.real) - 1j * gap * depths
    wedge = spine[:, None] + np.outer(gap * (depths - 1), _WEDGE.imag)
    rings = [ring(rung, _TRAPPED_RING * abs(rung.imag), offset)[::2] for rung in spectrum.trapped]
    return np.concatenate([spectrum.trapped, *rings, wedge[1:].ravel()])


def _in_backflow(spectrum: LocalSpectrum, backflow: Backflow, reach: float, wide: RealArray) -> ComplexArray:
    """The upstream waves of a bubble.

    The reversed flow convects vorticity and entropy, whose branch hangs down from its wavenumber. And the still air
    under the shear layer holds a quarter wave of pressure: the mode that meets the marched one in absolute instability.
    """
    size = spectrum.mode_size
    corner = (spectrum.omega - spectrum.beta * backflow.w) / backflow.u
    corner = np.copysign(max(abs(corner), 2 * size), corner)
    convected = _BACKFLOW_MARGIN * corner + np.outer(reach * wide, np.sign(corner) * _HANGING.real + 1j * _HANGING.imag)
    shallowest = max(
        _QUARTER_WAVE_MARGIN * np.pi / (2 * backflow.height), 0.5 * size - 1.5 * min(spectrum.mode.imag, 0)
    )
    depths = shallowest * np.maximum(reach / shallowest, 2) ** (1 + np.log10(wide) / 4)
    pinching = _BUBBLE_MODE_WAVENUMBERS * spectrum.mode.real - 1j * depths[:, None]
    return np.append(convected[np.abs(convected) < _SOUND_REACH * reach], pinching)


def judge(projector: Filter, spectrum: LocalSpectrum, stepping: Stepping, count: int) -> tuple[float, float]:
    """The filter's error on the marched wave, and the log of the fastest spurious growth, both per step.

    Measured between the points that the filter was built from, which would flatter it.
    """
    near_mode = ring(spectrum.mode, JUDGED_RADIUS * spectrum.mode_size, 0.5)
    error = 1.5 * np.abs(projector(near_mode) - 1).max()  # BDF2 turns an error e into a growth of 3 e / 2
    fresh = targets(spectrum, stepping, count, offset=0.5)
    natural = np.maximum(stepping.growth(fresh.downstream, np.ones(1, complex)), 1)
    growth = np.append(
        stepping.growth(fresh.downstream, projector(fresh.downstream)) / natural,
        stepping.growth(fresh.upstream, projector(fresh.upstream)),
    )
    return float(error), float(np.log(max(np.nanmax(growth), 1)))
