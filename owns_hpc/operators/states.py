"""Reading a state vector: its amplitudes, its wavenumber, and its values on another grid."""

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.flow.base import VARIABLES
from owns_hpc.flow.grid import STENCIL, window_starts
from owns_hpc.operators.system import System


def component(system: System, state: ComplexArray, variable: str) -> ComplexArray:
    return state.reshape(system.shape)[:, system.variables.index(variable)]


def peak_velocity(system: System, state: ComplexArray) -> complex:
    """u where |u| is largest, interpolated so that it does not jump as the peak passes a point."""
    u = component(system, state, "u")
    top = int(np.abs(u).argmax())
    if not 3 <= top < len(u) - 2:
        return complex(u[top])
    between = _BETWEEN_POINTS @ u[top - 2 : top + 3]
    return complex(between[np.abs(between).argmax()])


# Quartic interpolation from five points onto a fine mesh that spans the middle three.
_BETWEEN_POINTS = np.vander(np.linspace(-1, 1, 401), 5) @ np.linalg.inv(np.vander(np.arange(-2.0, 3), 5))


def amplitudes(system: System, state: ComplexArray) -> tuple[float, float]:
    """max |u| and |p| at the wall."""
    return abs(peak_velocity(system, state)), float(abs(component(system, state, "p")[0]))


def on_faces(system: System, state: ComplexArray) -> ComplexArray:
    """u, v, w, T and p at Malik's points, (n_y, 5)."""
    field = np.zeros((system.grid.ny, len(VARIABLES)), complex)
    field[:, [VARIABLES.index(name) for name in system.variables]] = state.reshape(system.shape)
    windows = window_starts(system.grid.ny)[:, None] + np.arange(STENCIL)
    moved = np.einsum("jk,jkv->jv", system.grid.stencil("centres", "faces", 0), field[windows])
    moved[:, 1] = field[:, 1]
    return moved


def resample(state: ComplexArray, heights: RealArray, new_heights: RealArray) -> ComplexArray:
    """A state at other heights, (n_y, m), by linear interpolation: good enough to start an iteration."""
    columns = zip(new_heights.T, heights.T, state.reshape(heights.shape).T, strict=True)
    return np.stack([np.interp(new, old, values) for new, old, values in columns], axis=1).ravel()


def flux_quotient(
    system: System, a: ComplexArray, weights: RealArray, state: ComplexArray, other: ComplexArray
) -> complex:
    """(q, A other) / (q, A q) in Chu's energy product."""
    row = ((weights * state.conj() / np.abs(state).max()).reshape(system.grid.ny, 1, -1) @ a).ravel()  # q* W A
    windows = system.pattern.windows.ravel()
    return complex(row @ other[windows] / (row @ state[windows]))
