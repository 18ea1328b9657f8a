"""What the methods on planes note of a state."""

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.case.warnings import warning
from owns_hpc.flow.base import Profile
from owns_hpc.methods.record import ROW, History, MarchRecord
from owns_hpc.operators.planes import states
from owns_hpc.operators.planes.matrices import PlaneMatrices
from owns_hpc.operators.planes.system import PlaneSystem
from owns_hpc.planning.plan import Plan

_LARGEST_TRUNCATION = 0.25  # of u, in the highest harmonics. With more, a wave's growth is a per cent or more off
_MATTERS = 0.01  # of the largest amplitude so far: a wave that has died to less is not judged


def plane_of(plan: Plan) -> PlaneSystem:
    assert plan.plane is not None
    return plan.plane


def stored_z(plane: PlaneSystem) -> RealArray:
    """The points of one period at which fields are stored."""
    return 2 * np.pi / plane.span.beta * np.arange(plane.span.nz) / plane.span.nz


def new_row(plane: PlaneSystem, profile: Profile, state: ComplexArray, alpha: complex) -> ComplexArray:
    row = np.zeros((), ROW)
    row["alpha"], (row["u_max"], row["p_wall"]) = alpha, states.amplitudes(plane, state)
    row["energy"], row["mass_flux"] = states.energy(plane, profile, state), states.mass_flux(plane, profile, state)
    return row


def keep_field(plan: Plan, record: MarchRecord, index: int, state: ComplexArray) -> None:
    if plan.stores(index):
        record.fields[index] = states.on_points(plane_of(plan), state, float(plan.x[index]), stored_z(plane_of(plan)))


def start_at_inlet(plan: Plan, record: MarchRecord, is_root: bool) -> None:
    """Fill in the first station, unless a checkpoint has."""
    if record.done == 0:
        plane = plane_of(plan)
        record.rows[0] = new_row(plane, plane.profile(float(plan.x[0])), plan.inlet.vector, plan.inlet.alpha)
        record.done, record.history = 1, History([plan.inlet.vector])
        if is_root:
            keep_field(plan, record, 0, plan.inlet.vector)


def mean_weights(plane: PlaneSystem, x: float) -> tuple[RealArray, RealArray]:
    """Those of the flux of Chu's energy in the mean flow, and the same inside the layer alone."""
    line = plane.line
    mean = line.mesh.sample(x)
    weights = line.flux_weights(mean)
    return np.repeat(weights, plane.span.count), np.repeat(weights * line.in_layer(mean), plane.span.count)


def flux_quotient(matrices: PlaneMatrices, alpha: complex, state: ComplexArray, other: ComplexArray) -> complex:
    """(q, A other) / (q, A q) in Chu's energy product."""
    size, weights = np.abs(state).max(), mean_weights(matrices.system, matrices.x)[0]
    products = matrices.multiply(matrices.pencil(alpha)[0], np.array([other, state]) / size) @ (
        weights * state.conj() / size
    )
    return complex(products[0] / products[1])


def review_span(plan: Plan, record: MarchRecord, index: int, state: ComplexArray) -> None:
    """Warn, once, if a state that matters has much in its highest harmonics."""
    plane, sizes = plane_of(plan), record.rows["energy"][: index + 1]
    if not plane.is_coupled or record.notes or not sizes[-1] > _MATTERS * sizes.max():
        return
    is_known = plan.grid_errors.span > 2 * plan.case.march.tolerance  # the error monitor then says how large
    if not is_known and (share := states.truncation(plane, state)) > _LARGEST_TRUNCATION:
        text = (
            f"at R_delta = {plan.r_delta[index]:.0f} the highest harmonics along z hold {share:.0%} of the wave's u, "
            f"so the plane does not resolve it. Raise grid.nz from {plane.span.nz}."
        )
        record.notes.append(warning("coarse-span", text))
