"""The two-way equations on cross-planes, differenced along x as on a line. They are for judging small cases."""

from functools import partial

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.linalg.slabs import StationRows
from owns_hpc.methods import lhns
from owns_hpc.methods.planes import rows
from owns_hpc.methods.record import MarchRecord, Observer
from owns_hpc.operators.planes.matrices import PlaneMatrices
from owns_hpc.planning.plan import Plan
from owns_hpc.planning.planes.inputs import source_on_plane
from owns_hpc.timing import Costs


def solve_two_way(plan: Plan, record: MarchRecord, comm: MPI.Intracomm, costs: Costs, observe: Observer) -> None:
    """Collective."""
    plane, x = rows.plane_of(plan), lhns.stations_with_sponge(plan)
    equations = lhns.Equations(
        (plane.grid.ny, plane.block),
        partial(_station_rows, plan, x),
        partial(rows.start_at_inlet, plan, record, False),
        partial(_measure, plan, x),
        lambda index, state: rows.keep_field(plan, record, index, state * np.exp(1j * plan.carrier_phase[index])),
    )
    lhns.solve_equations(plan, x, equations, record, comm, costs, observe)
    rows.review_span(plan, record, len(plan.x) - 1, record.history.states[-1])


def _station_rows(plan: Plan, x: RealArray, index: int) -> StationRows:
    plane = rows.plane_of(plan)
    if index == 0:
        return np.arange(plane.size), np.arange(plane.size), np.ones(plane.size, complex), plan.inlet.vector
    station = lhns.Differences(plan, x, index)
    profile = plane.profile(station.place)
    matrices = PlaneMatrices(plane, plane.terms(profile))
    position, row, column = matrices.entries()
    terms = matrices.form(matrices.two_way(station.carrier, station.carrier_slope)).reshape(4, -1)[:, position]
    source = source_on_plane(plan.forcing, plane, float(x[index])) if plan.forcing else None
    return station.rows(terms, row, column, plane.size, source)


def _measure(plan: Plan, x: RealArray, envelope: ComplexArray, index: int) -> ComplexArray:
    plane, state, alpha = rows.plane_of(plan), envelope[index], complex(plan.mode[index])
    (used, weights), profile = lhns.stencil_along_x(x, index), plane.profile(float(plan.x[index]))
    if index and state.any():
        matrices = PlaneMatrices(plane, plane.terms(profile))
        alpha = plan.carrier[index] - 1j * rows.flux_quotient(matrices, alpha, state, weights[1] @ envelope[used])
    row = rows.new_row(plane, profile, state * np.exp(1j * plan.carrier_phase[index]), alpha)
    if index and state.any():
        row["truncation_error"] = lhns.truncation_error(x, envelope, index, rows.mean_weights(plane, profile.x)[1])
    return row
