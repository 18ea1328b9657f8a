"""A forcing or an inlet profile on a plane. Each has the shape along y that it has on a line, and one wave along z."""

import numpy as np

from owns_hpc.arrays import ComplexArray
from owns_hpc.case.settings import Case, data_of
from owns_hpc.errors import InputError
from owns_hpc.flow.base import VARIABLES
from owns_hpc.operators.planes.states import peak_velocity
from owns_hpc.operators.planes.system import PlaneSystem
from owns_hpc.planning.forcing import Forcing
from owns_hpc.planning.inlet import inlet_profile


def input_symmetry(case: Case, b: float) -> str | None:
    """That of an input which is uniform along a symmetric flow. A wave along z has both, and so none."""
    if b:
        return None
    if case.forcing.kind:
        return "sinuous" if case.forcing.variable == "w" else "varicose"
    table = data_of(case)["disturbance.profile"]
    return None if any(np.any(table.get(f"w_{part}", 0)) for part in ("re", "im")) else "varicose"


def _waves(plane: PlaneSystem, x: float) -> ComplexArray:
    """exp(i beta z) at the points of the quadrature, as (variable, point), or the part of it that has the symmetry.

    The sine of 0 is no input, so the streaks' own wavenumber then takes the place of 0.
    """
    span, beta, centre = plane.span, plane.beta, float(plane.streaks.centre(x))
    if abs(beta) > np.abs(span.wavenumbers).max() + span.beta / 2:
        raise InputError("disturbance.b is beyond the shortest wave along z that the grid holds. Raise grid.nz.")
    if not span.symmetry:
        own = span.wavenumbers[np.abs(span.wavenumbers - beta).argmin()]
        return np.tile(np.exp(1j * (own * (span.zeta + centre) - span.floquet * centre)), (len(VARIABLES), 1))
    index = int(np.abs(span.wavenumbers - abs(beta)).argmin())
    waves = [
        span.synthesis(name, span.zeta)[:, index + absent[index]]
        for name, absent in zip(VARIABLES, span.absent, strict=True)
    ]
    sizes = np.where(span.wavenumbers[index + span.absent[:, index]] == 0, 1, np.sqrt(2))
    return np.array(waves) / sizes[:, None]


def _coefficients(plane: PlaneSystem, values: ComplexArray) -> ComplexArray:
    """A state from its values as (height, variable, point of the quadrature)."""
    return np.stack([values[:, k] @ plane.span.analysis(name).T for k, name in enumerate(VARIABLES)], axis=1).ravel()


def inlet_on_plane(case: Case, plane: PlaneSystem, x: float) -> ComplexArray:
    """The state at the inlet of a march that does not start from a mode."""
    if case.forcing.kind:
        return np.zeros(plane.size, complex)
    state = _coefficients(plane, inlet_profile(case, plane.line).reshape(*plane.line.shape, 1) * _waves(plane, x))
    return state / (peak_velocity(plane, state) or np.abs(state).max())


def source_on_plane(forcing: Forcing, plane: PlaneSystem, x: float) -> ComplexArray:
    """The forcing's f at a station."""
    line = forcing.source(x, plane.line.mesh.sample(x)).reshape(*plane.line.shape, 1)
    return _coefficients(plane, line * _waves(plane, x))
