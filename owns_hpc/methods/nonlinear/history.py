"""What a nonlinear march notes at each station, and how that and its states are kept in a `MarchRecord`."""

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.case.warnings import coded, warning
from owns_hpc.flow.base import VARIABLES, Profile
from owns_hpc.methods.record import HarmonicTable, MarchRecord, new_row
from owns_hpc.operators.states import component, on_faces, peak_velocity, station_norms
from owns_hpc.planning.plan import Plan

STATIONS_KEPT = 4  # two for a step, and the others to extrapolate a first guess and to estimate the step's error
_POINTS_A_WAVE = 8  # of the shortest along the span, at which the wall's shear is looked at


class HarmonicHistory:
    """Fills in a record's rows and its `HarmonicTable`, station by station."""

    def __init__(self, plan: Plan, record: MarchRecord) -> None:
        assert plan.harmonics is not None
        self.plan, self.record, self.harmonics, count = plan, record, plan.harmonics, len(plan.harmonics.numbers)
        stations = len(plan.x)
        self.table = record.history.harmonics = record.history.harmonics or HarmonicTable(
            u_max=np.zeros((stations, count)),
            energy=np.zeros((stations, count)),
            skin_friction=np.zeros((stations, 2)),
            heat_flux=np.zeros((stations, 2)),
            iterations=np.zeros(stations, int),
            envelopes=np.zeros((STATIONS_KEPT, count, plan.system.pattern.size), complex),
        )
        self.least_shear = 1.0  # along the span at the last station, of the steady flow over that of the laminar one
        self.phases = np.exp(1j * np.array([own.carrier_phase for own in plan.harmonics.plans]))

    def before(self, index: int) -> dict[int, ComplexArray]:
        """The envelopes of the last few stations."""
        return {k: self.table.envelopes[k % STATIONS_KEPT] for k in range(max(index - STATIONS_KEPT, 0), index)}

    def note(
        self,
        index: int,
        envelopes: ComplexArray,
        alpha: complex,
        iterations: int,
        is_root: bool,
        upstream: ComplexArray | float = 0.0,
    ) -> None:
        """`upstream` is the part of the states that is not marched."""
        plan, system, states = self.plan, self.plan.system, envelopes * self.phases[:, index, None] + upstream
        profile, self.table.envelopes[index % STATIONS_KEPT] = system.profile(plan.x[index]), envelopes
        self._watch_separation(index, profile, states)
        if plan.forcing:
            states[self.harmonics.leader] += plan.forcing.incident(float(plan.x[index]))
        self.record.history.states = [envelopes[self.harmonics.leader]]  # for the error monitor
        norms, table, mean = station_norms(system, profile), self.table, states[0].real
        table.u_max[index] = [abs(peak_velocity(system, state)) for state in states]
        table.energy[index] = [norms.energy(state) ** 2 for state in states]
        at_wall = [self._wall(index, profile, distortion) for distortion in (mean, 0 * mean)]
        table.skin_friction[index], table.heat_flux[index] = np.transpose(at_wall)
        table.iterations[index] = iterations
        self.record.rows[index] = new_row(plan, profile, states[self.harmonics.leader], alpha)
        self.record.done = index + 1
        if is_root and (plan.stores(index) or (plan.stride and index == len(plan.x) - 1)):
            base = np.column_stack([profile[name][system.grid.ny :] for name in VARIABLES])
            self.record.fields[index] = np.array([*(on_faces(system, state) for state in states), base])

    def _watch_separation(self, index: int, profile: Profile, states: ComplexArray) -> None:
        """Warn once, where the steady part of the flow first runs backwards along some part of the wall."""
        system, (m, n) = self.plan.system, np.transpose(self.harmonics.numbers)
        stencil, u = system.grid.stencil("centres", "centres", 1)[0], profile.fields["u"]
        shears = states.reshape(len(m), *system.shape)[:, : len(stencil), 0] @ stencil
        angles = np.linspace(0, 2 * np.pi, _POINTS_A_WAVE * np.abs(n).max() + 1)
        change = (np.exp(1j * np.outer(angles, n)) @ (shears * (m == 0) * (1 + (n > 0)))).real.min()
        laminar = np.ravel(u.y)[0]
        self.least_shear = 1 + change / laminar if laminar > 0 else 1.0
        if self.least_shear < 0 and not any(note.code == "local-separation" for note in coded(self.record.notes)):
            text = (
                f"the steady flow separates from part of the wall at R_delta = {self.plan.r_delta[index]:.0f}. "
                "Reversed flow carries disturbances upstream, which a march leaves out, so what follows is doubtful. "
                "Lower the amplitude, or lengthen the forcing."
            )
            self.record.notes.append(warning("local-separation", text))

    def _wall(self, index: int, profile: Profile, mean: RealArray) -> tuple[float, float]:
        """The stress along x over the edge's dynamic pressure, and the heat flux into the wall over rho U c_p T."""
        system, flow = self.plan.system, self.plan.system.flow
        stencil, edge = system.grid.stencil("centres", "centres", 1)[0], flow.edge(self.plan.x[index])
        shear, gradient = (
            np.ravel(profile.fields[name].y)[0] + stencil @ component(system, mean, name)[: len(stencil)]
            for name in "uT"
        )
        temperature = profile["T"][0] + component(system, mean, "T")[0]
        wall, outer = flow.gas.at(temperature, profile["p"][0] / flow.gas.pressure), profile.state(flow.gas, -1)
        friction = 2 * wall.viscosity * shear / (flow.reynolds * outer.density * edge.u**2)
        return float(friction), float(wall.conductivity * gradient / flow.reynolds)
