"""Local stability theory on cross-planes: the tracked eigenvalue at each station, and the growth that it adds up to."""

import numpy as np
from mpi4py import MPI

from owns_hpc.methods.planes import rows
from owns_hpc.methods.record import History, MarchRecord, Observer
from owns_hpc.planning.plan import Plan
from owns_hpc.planning.planes.plan import mode_on, teams_for
from owns_hpc.results.march import MEASURES
from owns_hpc.timing import Costs

_TOLERANCE = 1e-7  # relative, of each eigenvalue


def march_locally(plan: Plan, record: MarchRecord, comm: MPI.Intracomm, costs: Costs, observe: Observer) -> None:
    """The stations are independent, so the teams share them out. Collective."""
    plane = rows.plane_of(plan)
    rows.start_at_inlet(plan, record, comm.rank == 0)
    with teams_for(plan.case, plane, comm) as teams:
        while record.done < len(plan.x):
            window = range(record.done, min(record.done + 2 * teams.count, len(plan.x)))
            with costs.timing("eigenvalues"):
                modes = teams.map(lambda k: mode_on(plane, plan.track, float(plan.x[k]), teams, _TOLERANCE)[0], window)
            for index, mode in zip(window, modes, strict=True):
                step = plan.x[index] - plan.x[index - 1]
                record.history.phase += step * (mode.alpha + record.rows["alpha"][index - 1]) / 2
                state, profile = mode.vector * np.exp(1j * record.history.phase), plane.profile(float(plan.x[index]))
                record.rows[index] = rows.new_row(plane, profile, state, mode.alpha)
                if comm.rank == 0:
                    rows.keep_field(plan, record, index, state)
            record.done = window.stop
            observe(record)


def lead_in(plan: Plan, first: MarchRecord) -> MarchRecord:
    """The stations ahead of a march that starts late. They take the track's growth, and the first state's shape."""
    record, phase = MarchRecord.empty(len(plan.lead_in)), plan.track.phase(plan.lead_in)
    record.rows["alpha"], record.history = plan.track.alpha(plan.lead_in), History(phase=complex(phase[-1]))
    for name in MEASURES:
        record.rows[name] = first.rows[name][0] * np.exp(-phase.imag)
    return record
