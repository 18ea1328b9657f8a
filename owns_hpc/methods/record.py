"""What a march has produced so far, which is also all that a checkpoint needs."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from owns_hpc.arrays import ComplexArray, IndexArray, RealArray
from owns_hpc.errors import NumericalError
from owns_hpc.flow.base import Profile
from owns_hpc.operators.states import amplitudes, on_faces, station_norms
from owns_hpc.planning.plan import Plan

# One station. `step_error` is the local truncation error, relative to the state and projected on it.
ROW = np.dtype([("alpha", complex), ("u_max", float), ("p_wall", float), ("energy", float), ("mass_flux", float),
                ("order", int), ("step_error", complex), ("truncation_error", float),
                ("filter_error", float), ("filter_growth", float)])  # fmt: skip

Fields = dict[int, ComplexArray]  # the stored disturbances, by station


@dataclass
class HarmonicTable:
    """What a nonlinear march keeps. Every array but `envelopes` has one row a station."""

    u_max: RealArray  # with a column for each harmonic
    energy: RealArray  # the same
    skin_friction: RealArray  # with a column for the mean flow, and one for the laminar flow
    heat_flux: RealArray  # the same
    iterations: IndexArray
    envelopes: ComplexArray  # of every harmonic at the last few stations, as (station modulo their count, harmonic, :)


@dataclass
class History:
    """What a method needs in order to go on. Each uses only some of it."""

    states: list[ComplexArray] = field(default_factory=list)  # the last few envelopes, newest last
    phase: complex = 0j  # of local theory and PSE: the integral of alpha so far
    slab_count: int = 0  # of the two-way solve, which also keeps what each of its finished stages left
    slab_stages: list[ComplexArray] = field(default_factory=list)
    harmonics: HarmonicTable | None = None


@dataclass
class MarchRecord:
    """The first `done` of `rows` are filled, on every rank. Only rank 0 keeps `fields`."""

    rows: ComplexArray
    done: int = 0
    fields: Fields = field(default_factory=dict)
    history: History = field(default_factory=History)
    stage: tuple[int, int] | None = None  # done and in all, for a method that does not go station by station
    notes: list[str] = field(default_factory=list)  # warnings that the method itself raises

    @classmethod
    def empty(cls, stations: int) -> "MarchRecord":
        return cls(np.zeros(stations, ROW))

    def keep_field(self, plan: Plan, index: int, state: ComplexArray) -> None:
        if plan.stores(index):
            self.fields[index] = on_faces(plan.system, state)


# Called on every rank together, whenever `done` has grown. It may raise to end the march.
Observer = Callable[[MarchRecord], None]


def disturbance(plan: Plan, index: int, envelope: ComplexArray, phase: complex) -> ComplexArray:
    """The whole disturbance at a station, from its envelope and its carrier's phase."""
    incident = plan.forcing.incident(float(plan.x[index])) if plan.forcing else 0.0
    return envelope * np.exp(1j * phase) + incident


def failure_at(plan: Plan, index: int, error: NumericalError) -> NumericalError:
    return NumericalError(f"the march failed at R_delta = {plan.r_delta[index]:.1f}: {error}.")


def new_row(plan: Plan, profile: Profile, state: ComplexArray, alpha: complex) -> ComplexArray:
    row = np.zeros((), ROW)
    row["alpha"] = alpha
    row["u_max"], row["p_wall"] = amplitudes(plan.system, state)
    for name in ("energy", "mass_flux"):
        wanted = not plan.in_study or name == plan.case.output.measure
        row[name] = getattr(station_norms(plan.system, profile), name)(state) if wanted else 1.0
    return row


def start_at_inlet(plan: Plan, record: MarchRecord, is_root: bool) -> None:
    """Fill in the first station, unless a checkpoint has."""
    if record.done == 0:
        record.rows[0] = new_row(plan, plan.system.profile(plan.x[0]), plan.inlet.vector, plan.inlet.alpha)
        record.done, record.history = 1, History([plan.inlet.vector])
        if is_root:
            record.keep_field(plan, 0, plan.inlet.vector)
