"""Where the spectrum lies, from the free stream's dispersion relation and the layer's trapped sound."""

from dataclasses import dataclass, field

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.flow.base import Backflow, Edge

CAYLEY_OFFSET = 0.01  # in a supersonic stream, how far below the vorticity branch the Cayley map is centred
# A mode's size is |alpha|, but at least this share of |beta|, since a crossflow wave's alpha can be near 0.
BETA_SHARE_OF_SIZE = 0.5
_SONIC_FLOOR = 0.01  # on 1 - M^2, which bounds the integrable singularity at the sonic line


@dataclass(frozen=True)
class LocalSpectrum:
    """What is known of one station's spectrum without computing it."""

    edge: Edge
    omega: float
    beta: float
    mode: complex  # the tracked eigenvalue
    trapped: ComplexArray = field(default_factory=lambda: np.zeros(0, complex))  # upstream, least damped first
    ladder: float = 0.0  # the real part that the deeper trapped modes tend to
    backflow: Backflow | None = None  # the strongest near this station
    # On a swept plane, each other harmonic's beta, and what following the streaks adds to its alpha.
    harmonics: tuple[tuple[float, float], ...] = ()

    @property
    def frequency(self) -> float:
        """The frequency seen by an observer who drifts along the span with the stream."""
        return self.omega - self.beta * self.edge.w

    @property
    def supersonic(self) -> bool:
        return self.edge.mach >= 1

    @property
    def mode_size(self) -> float:
        """The scale on which distances from the mode are judged. A crossflow wave's alpha can be near 0."""
        return max(abs(self.mode), BETA_SHARE_OF_SIZE * abs(self.beta))

    def vorticity(self, eta: RealArray) -> ComplexArray:
        """The vorticity and entropy branch at wall-normal wavenumbers `eta`."""
        return (self.frequency + 1j * self.edge.diffusivity * (self.beta**2 + eta**2)) / self.edge.u

    def acoustic(self, eta: RealArray, damping: float = 1e-9) -> tuple[ComplexArray, ComplexArray]:
        """The downstream and the upstream sound waves.

        They are told apart by Briggs' rule, with `damping` the frequency's relative imaginary part.
        """
        u, speed = self.edge.u, self.edge.sound_speed
        frequency = self.frequency + 1j * damping * abs(self.frequency)
        transverse = self.beta**2 + np.asarray(eta) ** 2
        leading = u**2 - speed**2 or 1e-14
        root = speed * np.sqrt(frequency**2 + leading * transverse)
        # This form of the quadratic's roots keeps the finite one accurate as the other goes to infinity.
        large = u * frequency + np.where((root * frequency.conjugate()).real < 0, -root, root)
        roots = np.concatenate([large / leading, (frequency**2 - speed**2 * transverse) / large])
        downstream = np.full(roots.shape, True) if self.supersonic else roots.imag >= 0
        return roots[downstream], roots[~downstream]

    @property
    def cutoff_squared(self) -> float:
        """eta^2 at which subsonic sound turns evanescent. The branches pinch only if it is positive."""
        if self.supersonic:
            return -np.inf
        return self.frequency**2 / (self.edge.sound_speed**2 - self.edge.u**2) - self.beta**2

    @property
    def midpoint(self) -> complex:
        """The paper's alpha_mid: between the acoustic branches, or just below the vorticity branch."""
        if self.supersonic:
            return complex(self.vorticity(np.zeros(1))[0]) - 1j * CAYLEY_OFFSET
        return complex(self.edge.u * self.frequency / (self.edge.u**2 - self.edge.sound_speed**2))

    def cayley(self, alpha: ComplexArray) -> ComplexArray:
        """Map the plane so that `midpoint` goes to i, and upstream waves mostly inside the unit circle."""
        side = np.sign((self.frequency / self.edge.u - self.midpoint).real)
        turned = (alpha - self.midpoint) * (1 if self.supersonic else np.exp(0.25j * np.pi * side))
        return (turned + 1j) / (1j * turned + 1)


def ladder_estimate(y: RealArray, mach: RealArray, frequency: RealArray) -> tuple[float, float]:
    """Real part and spacing of the sound trapped below the sonic line, by a WKB estimate.

    `mach` is U / c through the layer, and `frequency` is (omega - beta W) / c.
    """
    subsonic = np.cumprod(mach < 1).astype(bool)
    root = np.sqrt(np.maximum(1 - mach[subsonic] ** 2, _SONIC_FLOOR))
    widths = np.gradient(y)[subsonic]
    depth = float(widths @ root)
    return -float(widths @ ((mach * frequency)[subsonic] / root)) / depth, np.pi / depth
