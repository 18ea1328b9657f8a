"""A perfect gas with Sutherland's viscosity and a constant Prandtl number."""

from dataclasses import dataclass

from owns_hpc.arrays import RealArray

# Slower flows are computed at this Mach number. The difference is of order M^2, one part in a million,
# and at M = 0 itself the two plane sound waves coincide and cannot be told apart.
LOWEST_MACH = 1e-3
AIR_GAS_CONSTANT = 287.05  # J / (kg K)


@dataclass(frozen=True)
class Gas:
    """The gas at the reference state: the edge of the layer at the inlet."""

    mach: float
    temperature: float  # in K
    gamma: float = 1.4
    prandtl: float = 0.72
    sutherland: float = 110.4  # in K
    bulk_viscosity: float = 0.0  # over the shear viscosity

    @property
    def pressure(self) -> float:
        """The reference pressure in units of rho U^2."""
        return 1 / (self.gamma * self.mach**2)

    @property
    def heating(self) -> float:
        """The Eckert number U^2 / (c_p T)."""
        return (self.gamma - 1) * self.mach**2

    @property
    def air_sound_speed(self) -> float:
        """In m/s. Only conversions to and from SI assume that the gas is air."""
        return float((self.gamma * AIR_GAS_CONSTANT * self.temperature) ** 0.5)

    @property
    def air_viscosity(self) -> float:
        """In Pa s, from 1.716e-5 at 273.15 K."""
        ratio = self.temperature / 273.15
        return float(1.716e-5 * ratio**1.5 * (273.15 + self.sutherland) / (self.temperature + self.sutherland))

    def viscosity(self, temperature: RealArray) -> RealArray:
        """Viscosity at a temperature, both over their reference values."""
        constant = self.sutherland / self.temperature
        return temperature * temperature**0.5 * (1 + constant) / (temperature + constant)

    def viscosity_derivatives(self, temperature: RealArray) -> tuple[RealArray, RealArray, RealArray]:
        """Viscosity and its first two derivatives with respect to temperature."""
        viscosity = self.viscosity(temperature)
        inverse, shifted = 1 / temperature, 1 / (temperature + self.sutherland / self.temperature)
        log_slope = 1.5 * inverse - shifted
        log_bend = shifted**2 - 1.5 * inverse**2
        return viscosity, viscosity * log_slope, viscosity * (log_slope**2 + log_bend)
