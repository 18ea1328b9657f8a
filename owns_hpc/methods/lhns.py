"""The two-way equations, solved over the whole domain at once by MUMPS. No projector is used.

The envelope of the carrier is differenced along x to fourth order, with no preferred direction, and C is
kept in full. A sponge past the outlet absorbs the wave. A weak fourth difference damps sawtooth modes.
Both act as an imaginary part of the frequency, which damps every wave in the direction that it travels.
"""

from collections.abc import Callable
from functools import partial
from math import factorial, prod
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray, IndexArray, RealArray
from owns_hpc.linalg.sharing.memory import require_memory
from owns_hpc.linalg.slabs import Slabs, StationRows
from owns_hpc.methods.record import History, MarchRecord, Observer, disturbance, new_row, start_at_inlet
from owns_hpc.operators.pencil import fold, shifted
from owns_hpc.operators.states import flux_quotient
from owns_hpc.planning.plan import Plan
from owns_hpc.timing import Costs

# A sponge echoes if it rises too abruptly, so it spans at least so many stations, radians of the wave,
# and with a free-stream wave, beats between that and the carrier or the upstream sound.
_SPONGE_STATIONS = 20
_SPONGE_RADIANS = 30
_SPONGE_BEATS = 8
_SPONGE_DECAY = 10  # the log of what a convected wave loses in it
_SAWTOOTH_DAMPING = 1 / 24  # the weight of the fourth difference. Central differences leave a sawtooth undamped
_SECONDS = 6e-8  # of one core, for each unit of nested dissection's work
_STEP_GROWTH = 1.2  # from one step of the sponge to the next: gradual, so that the change does not echo
_FORCED_STEP_GROWTH = 1.03  # the same under a free-stream wave, which the steps must go on resolving
_LONGEST_FORCED_STEP = 4  # over the last step of the march


def estimated_bytes(nx: int, ny: int, block: int) -> float:
    """Memory of one factorisation. Nested dissection fills in as the log of the grid's shorter side."""
    return nx * ny * block**2 * (1500 + 16 * 42 * np.log2(min(nx, ny)))


def slab_count(nx: int, ny: int, block: int, seconds: float) -> int:
    """One, unless the whole factorisation would outlast the time between checkpoints on one core."""
    work = _SECONDS * nx * ny * min(nx, ny) * block**3
    return 1 if work < seconds else int(np.clip(3 * work / max(seconds, 1e-9), 2, max(nx // max(ny // 2, 8), 1)))


class Equations(NamedTuple):
    """What the two-way solve needs of a discretisation, which may be a line's or a plane's."""

    shape: tuple[int, int]  # the heights, and the unknowns at each
    rows: Callable[[int], StationRows]
    start: Callable[[], None]  # fills in the record's first station
    measure: Callable[[ComplexArray, int], ComplexArray]  # a station's row of the record, from the whole envelope
    keep: Callable[[int, ComplexArray], None]  # stores a station's envelope


def solve_two_way(plan: Plan, record: MarchRecord, comm: MPI.Intracomm, costs: Costs, observe: Observer) -> None:
    """Collective."""
    x = stations_with_sponge(plan)
    equations = Equations(
        plan.system.shape,
        partial(station_rows, plan, x),
        partial(start_at_inlet, plan, record, False),
        partial(_measure, plan, x),
        lambda index, state: record.keep_field(plan, index, disturbance(plan, index, state, plan.carrier_phase[index])),
    )
    solve_equations(plan, x, equations, record, comm, costs, observe)


def solve_equations(
    plan: Plan,
    x: RealArray,
    equations: Equations,
    record: MarchRecord,
    comm: MPI.Intracomm,
    costs: Costs,
    observe: Observer,
) -> None:
    """Each rank assembles a run of a slab's stations, and MUMPS factorises over all of them. Collective."""
    shape, size, nx = equations.shape, prod(equations.shape), len(plan.x)
    count = record.history.slab_count or slab_count(len(x), *shape, plan.case.output.checkpoint_seconds)
    fix = "Lower march.nx or grid.ny (leave them out for the defaults), or use more nodes."
    fix = "It is for small cases: lower grid.nz, grid.ny and march.nx, or use more nodes." if plan.plane else fix
    carried = 4 * 16 * (count * (2 * size) ** 2 * (count > 1) + len(x) * size)
    require_memory(comm, estimated_bytes(-(-len(x) // count), *shape) / comm.size + carried, "the two-way solve", fix)
    slabs = Slabs(equations.rows, len(x), size, count, comm)
    if record.done:
        slabs.restore(record.history.slab_stages)
    equations.start()
    while len(slabs.stages) < slabs.total:
        record.history = History(slab_count=count, slab_stages=slabs.stages)
        record.stage = len(slabs.stages), slabs.total
        observe(record)
        with costs.timing("factorise and solve"):
            slabs.advance()
        costs.counts.update(factorisations=comm.rank == 0, solves=comm.rank == 0)
    envelope, record.stage = slabs.solution(), None
    record.history = History([envelope[nx - 1]])
    mine = range(nx * comm.rank // comm.size, nx * (comm.rank + 1) // comm.size)

    with costs.timing("measure"):
        rows = [equations.measure(envelope, index).tobytes() for index in mine]
    record.rows[:], record.done = np.frombuffer(b"".join(comm.allgather(b"".join(rows))), record.rows.dtype), nx
    for index in range(nx) if comm.rank == 0 else ():
        equations.keep(index, envelope[index])
    observe(record)


def stations_with_sponge(plan: Plan) -> RealArray:
    """The stations, and more past the outlet. A sponge that is shorter than a few wavelengths echoes."""
    step = plan.x[-1] - plan.x[-2]
    if plan.forcing and plan.forcing.wavenumbers:
        # A free-stream wave that fades within a few beats of the sound sends some upstream, all the way to the inlet.
        edge, forced = plan.system.flow.edge(plan.x[-1]), plan.forcing.wavenumbers[0]
        sound = plan.system.wave.omega.real / min(edge.u - edge.sound_speed, -1e-9)
        length = 2 * np.pi * _SPONGE_BEATS / min(abs(forced - plan.carrier[-1]), abs(forced - sound))
        steps = step * np.minimum(
            _FORCED_STEP_GROWTH ** np.arange(max(len(plan.x), _SPONGE_STATIONS)), _LONGEST_FORCED_STEP
        )
        count = max(int(np.searchsorted(np.cumsum(steps), length)), _SPONGE_STATIONS)
        return np.append(plan.x, plan.x[-1] + np.cumsum(steps[:count]))
    length = _SPONGE_RADIANS / plan.wavenumber[-1]
    longest = max(step, length / _SPONGE_STATIONS) if plan.case.march.carrier == "mode" else step
    x = list(plan.x)
    while x[-1] - plan.x[-1] < max(length, (_SPONGE_STATIONS - 0.5) * longest):
        x.append(x[-1] + min(_STEP_GROWTH * (x[-1] - x[-2]), longest))
    return np.array(x)


def stencil_along_x(x: RealArray, index: int) -> tuple[IndexArray, RealArray]:
    """The stations of a stencil, and its weights for derivatives 0 to 4. The last two look only upstream."""
    used = np.arange(index - 2, index + 1) if index >= len(x) - 2 else np.arange(max(index - 2, 0), index + 3)
    step = np.diff(x[used]).mean()
    taylor = np.array([((x[used] - x[index]) / step) ** power / factorial(power) for power in range(len(used))])
    weights = np.zeros((5, len(used)))
    weights[: len(used)] = np.linalg.inv(taylor).T
    return used, weights / step ** np.arange(5)[:, None]


class Differences:
    """One station's differences along x, with its carrier and its damping."""

    def __init__(self, plan: Plan, x: RealArray, index: int) -> None:
        flow, inside = plan.system.flow, min(index, len(plan.x) - 1)
        self.index, self.place, self.carrier = index, min(float(x[index]), flow.x_range[1]), plan.carrier[inside]
        self.carrier_slope = plan.mode_slope[index] if index == inside and plan.case.march.carrier == "mode" else 0
        self._used, weights = stencil_along_x(x, index)
        step, length = np.diff(x[self._used]).mean(), x[-1] - plan.x[-1]
        depth = (x[index] - x[inside]) / length
        sponge = 4 * _SPONGE_DECAY * depth**3 / length
        damping = flow.edge(self.place).u * (sponge * weights[0] + _SAWTOOTH_DAMPING * step**3 * weights[4])
        self._weights = np.vstack([self._used == index, weights[1:3], damping]).T
        phase = plan.carrier_phase[inside] + self.carrier * (x[index] - x[inside])
        self._on_source = np.cos(np.pi * depth / 2) ** 2 * np.exp(-1j * phase) if plan.forcing else 0

    def rows(
        self, terms: ComplexArray, row: IndexArray, column: IndexArray, size: int, source: ComplexArray | None
    ) -> StationRows:
        """From the entries that multiply the envelope, its two derivatives and the rate of damping, in that order."""
        values = self._weights @ terms
        neighbour, entry = np.nonzero(values)
        order = np.argsort(row[entry], kind="stable")
        neighbour, entry = neighbour[order], entry[order]
        rhs = np.zeros(size, complex) if source is None else self._on_source * source
        return (
            self.index * size + row[entry],
            self._used[neighbour] * size + column[entry],
            values[neighbour, entry],
            rhs,
        )


def station_rows(
    plan: Plan, x: RealArray, index: int, adjust: Callable[[ComplexArray], None] = lambda _: None
) -> StationRows:
    """Rows, columns and values of one station's equations, in row order, and their right-hand side.

    `adjust` may change A, B and C in place.
    """
    system, size = plan.system, plan.system.pattern.size
    if index == 0:
        return np.arange(size), np.arange(size), np.ones(size, complex), plan.inlet.vector
    station = Differences(plan, x, index)
    profile = system.profile(station.place)
    operators, mass = system.operators(profile), -1j * system.frequency_slope(profile)
    adjust(operators)
    mass[~operators[0].any(axis=2)] = 0  # a boundary condition is not damped
    pencil = fold(operators, station.carrier, station.carrier_slope)
    terms = np.stack([-shifted(pencil, station.carrier), pencil[0], -operators[2], mass]).reshape(4, -1)
    position, row, column = system.pattern.entries
    source = plan.forcing.source(float(x[index]), profile) if plan.forcing else None
    return station.rows(terms[:, position], row, column, size, source)


def truncation_error(x: RealArray, envelope: ComplexArray, index: int, energy_weights: RealArray) -> float:
    """The fourth difference of a station's envelope, relative to it."""
    used, weights = stencil_along_x(x, index)
    fourth = np.diff(x[used]).mean() ** 4 * weights[4] @ envelope[used]
    return float(np.sqrt(energy_weights @ np.abs(fourth / 6) ** 2 / (energy_weights @ np.abs(envelope[index]) ** 2)))


def _measure(plan: Plan, x: RealArray, envelope: ComplexArray, index: int) -> ComplexArray:
    system, state, alpha = plan.system, envelope[index], complex(plan.mode[index])
    used, weights = stencil_along_x(x, index)
    profile = system.profile(plan.x[index])
    energy_weights = system.flux_weights(profile)
    if index and state.any():
        a = system.pencil(profile, alpha)[0]
        alpha = plan.carrier[index] - 1j * flux_quotient(system, a, energy_weights, state, weights[1] @ envelope[used])
    row = new_row(plan, profile, disturbance(plan, index, state, plan.carrier_phase[index]), alpha)
    if index and state.any():
        row["truncation_error"] = truncation_error(x, envelope, index, energy_weights * system.in_layer(profile))
    return row
