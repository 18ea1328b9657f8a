"""Forcings: the term f of A q_x = B q + C q_xx + f. In the wall rows, f is the value imposed there."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.case.settings import Case, data_of
from owns_hpc.errors import InputError
from owns_hpc.flow.base import Derivatives, Profile
from owns_hpc.operators.raised_wall import base_slopes
from owns_hpc.operators.system import System

_GAUSSIAN_REACH = 4.5  # standard deviations
_LINEAR_ROUGHNESS = 25.0  # U(h) h / nu at the wall, and below, h over the layer's thickness
_LINEAR_HEIGHT = 0.1
# Against the two-way solve, a nonlinear wake erred by 0.6 to 2 times this measure, at Mach 0.3 and at Mach 3.5.
_STRONGEST_INTERACTION = 0.08
_TRANSONIC = 0.5  # the least sqrt|M^2 - 1| in the estimate of an induced pressure, which is singular at Mach 1
_SPARE_WIDTHS = 3  # a Gaussian must lie this many standard deviations inside the march, where it is down to 1%
_UNIFORM_STREAM = 1e-3  # the relative change in the edge's state within which a plane wave still solves its equations


class Forcing(ABC):
    """A forcing that starts at `start` and has run its course, or reached full strength, at `end`."""

    wavenumbers: tuple[complex, ...] = ()  # of waves that it keeps up, beside the mode

    def __init__(self, case: Case, system: System, domain: tuple[float, float], metres: float | None) -> None:
        """`metres` is the reference length."""
        self.system, self.settings = system, case.forcing
        self._table, self._gaussian, given = None, None, case.forcing
        if given.centre_metres and given.width_metres:
            if not metres:
                raise InputError("forcing.centre_metres needs flow.unit_reynolds.")
            centre, width = self._gaussian = given.centre_metres / metres, given.width_metres / metres
            if not domain[0] <= centre - _SPARE_WIDTHS * width < centre + _SPARE_WIDTHS * width <= domain[1]:
                raise InputError(
                    f"the forcing's Gaussian must lie within the march, {domain[0] * metres:.4g} to "
                    f"{domain[1] * metres:.4g} m, with three widths to spare. Move it, or lengthen the march."
                )
            self.start, self.end = np.clip(centre + _GAUSSIAN_REACH * width * np.array([-1, 1]), *domain).tolist()
            return
        limits = [given.r_from or 0.0, given.r_to or 0.0]
        if given.shape is not None:
            table = data_of(case)["forcing.shape"]
            limits = [table["r_delta"][0], table["r_delta"][-1]]
            self._table = PchipInterpolator(table["r_delta"], table["value"])
        last = case.march.r_end or float(system.flow.r_delta(np.array(domain[1])))
        if not system.flow.reynolds <= limits[0] < limits[1] <= last:
            raise InputError(
                f"the forcing runs from R_delta = {limits[0]:g} to {limits[1]:g}. Make forcing.r_from and "
                f"forcing.r_to rise, and lie within the march, {system.flow.reynolds:g} to {last:g}."
            )
        self.start, self.end = (system.flow.x_at(limit) for limit in limits)

    def strength(self, x: float) -> complex:
        """The amplitude times the shape along x."""
        if not self.start < x < self.end:
            return 0
        if self._gaussian:
            return self.settings.amplitude * float(np.exp(-(((x - self._gaussian[0]) / self._gaussian[1]) ** 2) / 2))
        if self._table is None:
            return self.settings.amplitude * float(np.sin(np.pi * (x - self.start) / (self.end - self.start))) ** 2
        return self.settings.amplitude * float(self._table(self.system.flow.r_delta(np.array(x))))

    def warnings(self) -> list[str]:
        return []

    def acts_on_wall(self, x: float) -> bool:
        return bool(self.strength(x))

    def source(self, x: float, profile: Profile) -> ComplexArray:
        """f at a station."""
        strength = self.strength(x)
        return strength * self.shape(profile) if strength else np.zeros(self.system.pattern.size, complex)

    @abstractmethod
    def shape(self, profile: Profile) -> ComplexArray:
        """f at unit strength."""

    def shapes(self, profile: Profile) -> list[ComplexArray]:
        """The parts of f that go with the strength, and with each of its derivatives along x that matters."""
        return [self.shape(profile)]

    def incident(self, x: float) -> ComplexArray | float:
        """The part of the disturbance that is known beforehand, and is added to what is marched."""
        return 0.0

    def _column(self) -> int:
        return [name.lower() for name in self.system.variables].index(self.settings.variable)


class WallForcing(Forcing):
    """u, v, w or T imposed on the wall."""

    def shape(self, profile: Profile) -> ComplexArray:
        source = np.zeros(self.system.pattern.size, complex)
        source[self._column()] = 1
        return source


def raised_wall(system: System, profile: Profile) -> ComplexArray:
    """What a wall that is raised by one L imposes at y = 0, by variable. If f is not 0, it moves."""

    def slope(name: str, which: str = "y") -> float:
        return float(np.ravel(getattr(profile.fields[name], which))[0])

    values = {"u": -slope("u"), "v": -1j * system.wave.omega - slope("v"), "w": -slope("w"), "p": 0}
    values["T"] = -slope("T", "yy" if system.wave.adiabatic else "y")
    return np.array([values[name] for name in system.variables])


class Roughness(Forcing):
    """A raised wall.

    On the flat wall it is a slip, whose upstream and downstream responses are large and nearly cancel. A one-way march
    then gets the streak behind it wrong by several per cent. So the march follows the wall: the base flow's
    displacement is taken as known, and its residual drives the small rest.
    """

    _heights: tuple[RealArray, ComplexArray] | None = None

    def __init__(self, case: Case, system: System, domain: tuple[float, float], metres: float | None) -> None:
        super().__init__(case, system, domain, metres)
        self._is_linear = not case.nonlinear.harmonics

    def follow(self, stations: RealArray) -> None:
        """Slopes are differenced on the stations, so that none of a sharp edge is lost between two of them."""
        height = np.array([self.strength(x) for x in stations], complex)
        slope = np.gradient(height, stations)
        self._heights = stations, np.array([height, slope, np.gradient(slope, stations)])

    def height(self, x: float) -> ComplexArray:
        """h and its first two derivatives along x."""
        assert self._heights is not None
        stations, table = self._heights
        return np.array([np.interp(x, stations, values, right=0) for values in table])

    def source(self, x: float, profile: Profile) -> ComplexArray:
        if self._heights is None or not (height := self.height(x)).any():
            return super().source(x, profile)
        return height @ self.shapes(profile)

    def shapes(self, profile: Profile) -> list[ComplexArray]:
        if self._heights is None:
            return [self.shape(profile)]
        system, (a, b, c) = self.system, self.system.operators(profile)
        lifted, drift = (base_slopes(system, profile, by) + 0j for by in ("y", "xy"))
        times = system.pattern.multiply
        level = self.shape(profile) - times(b, lifted) + times(a, drift)
        return [level, times(a, lifted) - 2 * times(c, drift), -times(c, lifted)]

    def incident(self, x: float) -> ComplexArray | float:
        if self._heights is None or not (height := self.strength(x)):
            return 0.0
        return -height * base_slopes(self.system, self.system.profile(x), "y")

    def shape(self, profile: Profile) -> ComplexArray:
        source = np.zeros(self.system.shape, complex)
        source[0] = raised_wall(self.system, profile)
        return source.ravel()

    def warnings(self) -> list[str]:
        return self._too_tall() if self._is_linear else self._too_abrupt()

    def _too_abrupt(self) -> list[str]:
        """A nonlinear march has the wall's exact condition, but not the pressure that the mean distortion induces.

        That distortion goes as the square of the height over the viscous sublayer's. Its pressure counts where it is
        comparable with the sublayer's own dynamic pressure, as in a triple deck.
        """
        wave, flow, places = self.system.wave, self.system.flow, np.linspace(self.start, self.end, 201)
        heights, slopes, _ = np.abs([self.height(x) for x in places]).T
        if not slopes.any():
            return []
        x, length = float(places[heights.argmax()]), heights.max() / slopes.max()
        height = heights.max() * (
            4 if wave.omega and wave.beta and not flow.swept else 2
        )  # with its conjugate and mirror
        profile, edge = flow.profile(x, np.array([0, flow.top(x)])), flow.edge(x)
        wall, outer, shear = (
            profile.state(flow.gas, 0),
            profile.state(flow.gas, 1),
            abs(np.ravel(profile.fields["u"].y)[0]),
        )
        sublayer = (wall.viscosity / (wall.density * flow.reynolds) * length / shear) ** (1 / 3)
        induced = outer.density * edge.u**2 * sublayer / length / max(abs(edge.mach**2 - 1) ** 0.5, _TRANSONIC)
        interaction = min(induced / (wall.density * (shear * sublayer) ** 2), 1)
        text = (
            f"the roughness is {height / sublayer:.2g} times as high as its viscous sublayer, and so short that the "
            "mean flow's displacement changes the pressure. A march leaves that out, so the wake may be off by 10% "
            'or more. Lengthen it, lower it, or compare with method = "lhns".'
        )
        return [text] * int(interaction * (height / sublayer) ** 2 > _STRONGEST_INTERACTION)

    def _too_tall(self) -> list[str]:
        flow, places = self.system.flow, np.linspace(self.start, self.end, 41)
        heights = np.abs([self.strength(x) for x in places])
        x, height = float(places[heights.argmax()]), heights.max()
        wall = flow.profile(x, np.array([0, height]))
        state = wall.state(flow.gas, 0)
        reynolds = np.hypot(wall["u"][1], wall["w"][1]) * height * flow.reynolds * state.density / state.viscosity
        text = (
            f"the roughness is {height / flow.thickness(x):.2g} of the layer's thickness, with a Reynolds number of "
            f"{reynolds:.3g}. A linear theory holds below about {_LINEAR_HEIGHT:g} and {_LINEAR_ROUGHNESS:g}: take the "
            "result as the response to a lower bump, scaled up, or add a [nonlinear] section."
        )
        return [text] * int(reynolds > _LINEAR_ROUGHNESS or height > _LINEAR_HEIGHT * flow.thickness(x))


class VolumeForcing(Forcing):
    """A force or a heat source per unit volume, Gaussian in y."""

    def acts_on_wall(self, x: float) -> bool:
        return False

    def shape(self, profile: Profile) -> ComplexArray:
        source, column = np.zeros(self.system.shape, complex), self._column()
        distance = (self.system.heights()[1:, column] - self.settings.y_centre) / self.settings.y_width
        source[1:, column] = np.exp(-(distance**2) / 2)
        return source.ravel()


class FreeStreamForcing(Forcing):
    """A plane wave of the uniform stream, switched on smoothly. The march finds what the layer scatters.

    The scattered field is driven by the wave's residual in the layer, and cancels the wave on the wall.
    """

    def __init__(self, case: Case, system: System, domain: tuple[float, float], metres: float | None) -> None:
        super().__init__(case, system, domain, metres)
        edges = np.array(
            [
                system.flow.edge(x)[:3]
                for x in np.linspace(self.start, 2 * self.end - self.start, 9).clip(*system.flow.x_range)
            ]
        )
        if np.ptp(edges / np.abs(edges).max(axis=0).clip(1e-9), axis=0).max() > _UNIFORM_STREAM:
            raise InputError(
                'forcing.kind = "freestream" needs a uniform stream, as over a flat plate. Use "wall" or "volume".'
            )
        self.alpha, polarisation = self._plane_wave()
        self.wavenumbers = (self.alpha,)
        shape = np.array([polarisation[name] for name in system.variables])
        self._shape = (shape * np.exp(1j * self.settings.eta * system.heights())).ravel()

    def strength(self, x: float) -> complex:
        if self._gaussian:
            return complex(super().strength(x) * np.exp(1j * self.alpha * (x - self.start)))
        share = np.clip((x - self.start) / (self.end - self.start), 0, 1)
        ramp = np.sin(np.pi * share / 2) ** 2
        return complex(self.settings.amplitude * ramp * np.exp(1j * self.alpha * (x - self.start)))

    def incident(self, x: float) -> ComplexArray:
        return self.strength(x) * self._shape

    def shape(self, profile: Profile) -> ComplexArray:
        system = self.system
        outer = {name: Derivatives(np.full(profile.y.shape, profile[name][-1])) for name in profile.fields}
        own, uniform = (system.pencil(flow, self.alpha) for flow in (profile, replace(profile, fields=outer)))
        difference = own - uniform
        difference[:, 0] = own[:, 0]
        source = system.pattern.multiply(difference[1] - 1j * self.alpha * difference[0], self._shape)
        source[system.variables.index("p")] = 0  # the wall's pressure is a result, not a condition
        return source

    def _plane_wave(self) -> tuple[complex, dict[str, complex]]:
        """The wavenumber along x, and u, v, w, T, p for unit pressure (sound), speed, or temperature."""
        edge, stream, wave = self.system.flow.edge(self.start), self.system.flow.gas.at(1.0, 1.0), self.system.wave
        eta, beta, kind = self.settings.eta, wave.beta, self.settings.wave
        frequency = wave.omega - beta * edge.w
        if kind in ("vortical", "entropy"):
            diffusivity = edge.diffusivity / (stream.prandtl if kind == "entropy" else 1)
            alpha = (frequency + 1j * diffusivity * (eta**2 + beta**2 + (frequency / edge.u) ** 2)) / edge.u
            if kind == "entropy":
                return alpha, {"u": 0, "v": 0, "w": 0, "T": 1, "p": 0}
            size = np.hypot(abs(alpha), eta)
            return alpha, {"u": eta / size, "v": -alpha / size, "w": 0, "T": 0, "p": 0}
        speed, sign = edge.sound_speed, 1 if kind == "slow-acoustic" else -1
        discriminant = (frequency**2 + (edge.u**2 - speed**2) * (beta**2 + eta**2)).real
        if discriminant < 0 or (sign > 0 and edge.mach <= 1) or edge.mach == 1:
            raise InputError(
                f'no "{kind}" wave with forcing.eta = {eta:g} travels downstream at Mach {edge.mach:.3g}. '
                'Use forcing.wave = "acoustic", with a smaller forcing.eta and disturbance.b.'
            )
        alpha = (edge.u * frequency + sign * np.sign(frequency.real) * speed * discriminant**0.5) / (
            edge.u**2 - speed**2
        )
        intrinsic = frequency - alpha * edge.u
        velocity = {"u": alpha / intrinsic, "v": eta / intrinsic, "w": beta / intrinsic}
        return alpha, velocity | {"T": stream.compression_heating, "p": 1}


_KINDS: dict[str, type[WallForcing | Roughness | VolumeForcing | FreeStreamForcing]] = {
    "wall": WallForcing,
    "roughness": Roughness,
    "volume": VolumeForcing,
    "freestream": FreeStreamForcing,
}


def make_forcing(case: Case, system: System, domain: tuple[float, float], metres: float | None) -> Forcing | None:
    return None if case.forcing.kind is None else _KINDS[case.forcing.kind](case, system, domain, metres)
