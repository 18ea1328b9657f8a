"""Reading a state on a cross-plane: its amplitudes, its energy, and its values in y and z."""

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.flow.base import VARIABLES, Profile
from owns_hpc.operators.planes.system import PlaneSystem
from owns_hpc.operators.states import peak_value, unstaggered

_SEARCH_POINTS = 6  # for each point of the span, among which a peak is sought before it is interpolated
_HIGHEST_SHARE = 6  # one harmonic in so many counts as among the highest


def _fine(system: PlaneSystem) -> RealArray:
    return 2 * np.pi / system.span.beta * np.arange(_SEARCH_POINTS * system.span.nz) / (_SEARCH_POINTS * system.span.nz)


def _largest(values: ComplexArray) -> complex:
    """The value of largest modulus on (height, even points over a period), found between the points."""
    column = int(np.abs(values).max(axis=0).argmax())
    near = [peak_value(values[:, (column + offset) % values.shape[1]]) for offset in (-1, 0, 1)]
    before, middle, after = np.abs(near)
    bend = 2 * middle - before - after
    is_peak = middle >= max(before, after) and bend > 1e-9 * middle
    return near[1] * (1 + (after - before) ** 2 / (8 * bend * middle)) if is_peak else max(near, key=abs)


def peak_velocity(system: PlaneSystem, state: ComplexArray) -> complex:
    """u where |u| is largest."""
    return _largest(state.reshape(system.shape)[:, 0] @ system.span.synthesis("u", _fine(system)).T)


def amplitudes(system: PlaneSystem, state: ComplexArray) -> tuple[float, float]:
    """max |u|, and the largest |p| along the wall."""
    wall = state.reshape(system.shape)[:1, -1] @ system.span.synthesis("p", _fine(system)).T
    return abs(peak_velocity(system, state)), abs(_largest(wall))


def energy(system: PlaneSystem, profile: Profile, state: ComplexArray) -> float:
    """The square root of Chu's energy across the layer, in the mean along the span."""
    ny, gas = system.grid.ny, system.line.flow.gas
    u, v, w, temperature, p = np.moveaxis(system.span.values(state.reshape(system.shape), system.span.zeta), 2, 0)
    own, on_faces = profile.state(gas, slice(ny)), profile.state(gas, slice(ny, None)).density
    entropic = (
        np.abs(temperature - own.compression_heating * p) ** 2 * own.specific_heat / (gas.eckert * own.temperature)
    )
    on_centres = own.density * (np.abs(u) ** 2 + np.abs(w) ** 2 + entropic)
    on_centres += np.abs(p) ** 2 / (own.density * own.sound_speed**2)
    total = system.grid.widths("centres") @ on_centres + system.grid.widths("faces") @ (on_faces * np.abs(v) ** 2)
    return float(np.sqrt(total.mean() / 2))


def mass_flux(system: PlaneSystem, profile: Profile, state: ComplexArray) -> float:
    """The largest modulus of (rho u)'. The flux is smooth along the span, so it is carried onto finer points."""
    ny, span = system.grid.ny, system.span
    u, _, _, temperature, p = np.moveaxis(span.values(state.reshape(system.shape), span.zeta), 2, 0)
    own = profile.state(system.line.flow.gas, slice(ny))
    density = p / own.sound_speed**2 - own.density * own.expansivity * (temperature - own.compression_heating * p)
    flux = own.density * u + profile["u"][:ny] * density
    return abs(_largest(flux @ span.analysis("u").T @ span.synthesis("u", _fine(system)).T))


def truncation(system: PlaneSystem, state: ComplexArray) -> float:
    """The size of u in the highest harmonics, over its size in all."""
    squares = system.grid.widths("centres") @ np.abs(state.reshape(system.shape)[:, 0]) ** 2
    return float(np.sqrt(squares[-max(len(squares) // _HIGHEST_SHARE, 2) :].sum() / (squares.sum() or 1)))


def on_points(system: PlaneSystem, state: ComplexArray, x: float, z: RealArray) -> ComplexArray:
    """u, v, w, T and p at Malik's points and at `z`, as (height, z, variable)."""
    centre = float(system.streaks.centre(x))
    field = system.span.values(state.reshape(system.shape), z - centre)
    field = field if system.span.symmetry else field * np.exp(1j * system.span.floquet * centre)
    return unstaggered(system.grid, field)


def resample(state: ComplexArray, heights: RealArray, new_heights: RealArray, harmonics: int) -> ComplexArray:
    """A state at other heights, and with another number of harmonics: good enough to start an iteration."""
    fields = state.reshape(*heights.shape, -1)[..., :harmonics]
    new = np.zeros((*new_heights.shape, harmonics), complex)
    for k in range(len(VARIABLES)):
        places = np.interp(new_heights[:, k], heights[:, k], np.arange(len(heights)))
        below = np.minimum(places.astype(int), len(heights) - 2)
        share = (places - below)[:, None]
        new[:, k, : fields.shape[2]] = (1 - share) * fields[below, k] + share * fields[below + 1, k]
    return new.ravel()
