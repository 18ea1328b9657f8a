"""Reading a state vector: its amplitudes, its wavenumber, and its values on another grid."""

import numpy as np

from owns_hpc.arrays import ComplexArray, IndexArray, RealArray
from owns_hpc.flow.base import VARIABLES, Profile
from owns_hpc.flow.grid import STENCIL, Grid, window_starts
from owns_hpc.operators.system import System


def component(system: System, state: ComplexArray, variable: str) -> ComplexArray:
    return state.reshape(system.shape)[:, system.variables.index(variable)]


def peak_weights(system: System, state: ComplexArray) -> RealArray:
    """The weights that read u from any state, at the height where this one's is largest."""
    weights, u = np.zeros(system.shape), component(system, state, "u")
    top = int(np.abs(u).argmax())
    if 3 <= top < len(u) - 2:
        weights[top - 2 : top + 3, 0] = _BETWEEN_POINTS[np.abs(_BETWEEN_POINTS @ u[top - 2 : top + 3]).argmax()].real
    else:
        weights[top, 0] = 1
    return weights.ravel()


def peak_velocity(system: System, state: ComplexArray) -> complex:
    """u where |u| is largest."""
    return peak_value(component(system, state, "u"))


def peak_values(system: System, state: ComplexArray) -> dict[str, complex]:
    """Each variable where its own modulus is largest."""
    return {name: peak_value(component(system, state, name)) for name in system.variables}


def peak_value(values: ComplexArray) -> complex:
    """The value of largest modulus, interpolated so that it does not jump as the peak passes a point."""
    top = int(np.abs(values).argmax())
    if not 3 <= top < len(values) - 2:
        return complex(values[top])
    between = _BETWEEN_POINTS @ values[top - 2 : top + 3]
    return complex(between[np.abs(between).argmax()])


def peak_sizes(rows: ComplexArray) -> RealArray:
    """The modulus of each row's `peak_value`."""
    sizes = np.abs(rows)
    tops, peaks = sizes.argmax(axis=1), sizes.max(axis=1)
    inner = np.flatnonzero((tops >= 3) & (tops < rows.shape[1] - 2) & (peaks > 0))
    near = rows[inner[:, None], tops[inner, None] + np.arange(-2, 3)] / peaks[inner, None]
    between = near @ _BETWEEN_POINTS.T
    peaks[inner] *= np.sqrt((between.real**2 + between.imag**2).max(axis=1, initial=0))
    return peaks


# Quartic interpolation from five points onto a fine mesh that spans the middle three.
_BETWEEN_POINTS = np.vander(np.linspace(-1, 1, 401), 5) @ np.linalg.inv(np.vander(np.arange(-2.0, 3), 5)) + 0j


def amplitudes(system: System, state: ComplexArray) -> tuple[float, float]:
    """max |u| and |p| at the wall."""
    return abs(peak_velocity(system, state)), float(abs(component(system, state, "p")[0]))


class StationNorms:
    """Chu's energy and the mass flux of any state at one station. Get one from `station_norms`."""

    def __init__(self, system: System, profile: Profile) -> None:
        ny, gas = system.grid.ny, system.flow.gas
        self._shape, self._t = system.shape, system.variables.index("T")
        u, state = profile["u"][:ny], profile.state(gas, slice(ny))
        density, heat_capacity = state.density, state.density * state.specific_heat
        weights = {"v": profile.state(gas, slice(ny, None)).density, "p": 1 / (density * state.sound_speed**2)}
        weights["T"] = heat_capacity / (gas.eckert * state.temperature)
        columns = np.array([weights.get(name, density) for name in system.variables]).T
        # Chu's energy is a sum of squares in the velocities, the pressure, and T less its isentropic part.
        self.roots = np.sqrt(columns * system.mesh.widths)
        self.wall_roots = np.sqrt(columns[0])
        # What multiplies each variable's rate of change in its own equation, and last, T's in that of continuity.
        self.inertia = np.column_stack([columns[:, : self._t], heat_capacity, -state.expansivity])
        (self.flux_weights,), (self.layer_weights,) = system.weights_along([profile])
        self._isentropic = state.compression_heating
        by_t = -density * state.expansivity  # d(density)/dT, from which that by p follows through the speed of sound
        self._flux = density, u * by_t, u * (1 / state.sound_speed**2 - by_t * self._isentropic)

    def to_energy(self, state: ComplexArray) -> ComplexArray:
        """Coordinates whose squares add up to twice Chu's energy, integrated over y."""
        fields = state.reshape(self._shape)
        scaled = fields * self.roots
        scaled[:, self._t] -= self.roots[:, self._t] * self._isentropic * fields[:, -1]
        return scaled.ravel()

    def from_energy(self, weights: ComplexArray) -> ComplexArray:
        """The transpose of `to_energy`."""
        fields = weights.reshape(self._shape) * self.roots
        fields[:, -1] -= self._isentropic * fields[:, self._t]
        return fields.ravel()

    def energy(self, state: ComplexArray) -> float:
        """The square root of Chu's energy."""
        scaled = self.to_energy(state)
        return float(np.sqrt(np.vdot(scaled, scaled).real / 2))

    def mass_flux(self, state: ComplexArray) -> float:
        """The largest modulus of (rho u)'."""
        fields = state.reshape(self._shape)
        by_u, by_t, by_p = self._flux
        return abs(peak_value(by_u * fields[:, 0] + by_t * fields[:, self._t] + by_p * fields[:, -1]))


def station_norms(system: System, profile: Profile) -> StationNorms:
    key = (StationNorms, system.mesh)
    if key not in profile.derived:
        profile.derived[key] = StationNorms(system, profile)
    found: StationNorms = profile.derived[key]
    return found


def on_faces(system: System, state: ComplexArray) -> ComplexArray:
    """u, v, w, T and p at Malik's points, (n_y, 5)."""
    field = np.zeros((system.grid.ny, len(VARIABLES)), complex)
    field[:, [VARIABLES.index(name) for name in system.variables]] = state.reshape(system.shape)
    return unstaggered(system.grid, field)


def unstaggered(grid: Grid, field: ComplexArray) -> ComplexArray:
    """A field, (n_y, ..., 5), with the other variables moved to the faces, where v already is."""
    windows = window_starts(grid.ny)[:, None] + np.arange(STENCIL)
    moved = np.einsum("jk,jk...->j...", grid.stencil("centres", "faces", 0), field[windows])
    moved[..., 1] = field[..., 1]
    return moved


def resample(state: ComplexArray, heights: RealArray, new_heights: RealArray) -> ComplexArray:
    """A state at other heights, (n_y, m), by linear interpolation: good enough to start an iteration."""
    fields = state.reshape(heights.shape)
    if heights.shape[1] < new_heights.shape[1]:  # from a plane wave, which has no w
        fields, heights = np.insert(fields, 2, 0, axis=1), np.insert(heights, 2, heights[:, 0], axis=1)
    elif heights.shape[1] > new_heights.shape[1]:
        fields, heights = (np.delete(values, 2, axis=1) for values in (fields, heights))
    below, above, share = resampling(heights, new_heights)
    return (lower := fields.ravel()[below]) + share * (fields.ravel()[above] - lower)


def resampling(heights: RealArray, new_heights: RealArray) -> tuple[IndexArray, IndexArray, ComplexArray]:
    """For each new unknown, the old ones below and above it, and its share of the way between them."""
    (count, block), points = heights.shape, np.arange(float(len(heights)))
    places = np.array([np.interp(new, old, points) for new, old in zip(new_heights.T, heights.T, strict=True)]).T
    lower = np.minimum(places.astype(int), count - 2)
    below = (block * lower + np.arange(block)).ravel()
    return below, below + block, (places - lower).ravel() + 0j


def flux_quotient(
    system: System, a: ComplexArray, weights: RealArray, state: ComplexArray, other: ComplexArray
) -> complex:
    """(q, A other) / (q, A q) in Chu's energy product."""
    row = ((weights * state.conj() / np.abs(state).max()).reshape(system.grid.ny, 1, -1) @ a).ravel()  # q* W A
    windows = system.pattern.windows.ravel()
    return complex(row @ other[windows] / (row @ state[windows]))
