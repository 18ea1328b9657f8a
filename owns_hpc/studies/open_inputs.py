"""What the studies that bring their own inputs share."""

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import RealArray
from owns_hpc.case.consistency import require_linear, require_lines
from owns_hpc.case.settings import DEFAULTS, Case, changed
from owns_hpc.errors import InputError
from owns_hpc.linalg.sharing.ranks import on_each, on_root
from owns_hpc.linalg.solver import choose_solver
from owns_hpc.planning.flows import make_scaled_flow, with_base_flow
from owns_hpc.planning.plan import Plan, make_plan
from owns_hpc.planning.scaled_flow import ScaledFlow
from owns_hpc.timing import Costs


def scaled_flow_for(case: Case, comm: MPI.Intracomm) -> tuple[Case, ScaledFlow, list[str]]:
    """The case with its solver and base flow and without its own input, its scaled flow, and any notice. Collective."""
    require_linear(case)
    require_lines(case, "this study")
    named = case.projector.solver, case.march.method, case.projector.ranks_per_pole
    solver, notice = on_each(comm, lambda: choose_solver(*named, study=True))
    own = {name: value for name, value in DEFAULTS.items() if name.startswith(("forcing.", "disturbance.profile"))}
    case = on_root(comm, lambda: with_base_flow(changed(case, own | {"projector.solver": solver})))
    if not (case.march.r_start or case.march.from_metres):
        raise InputError("march.r_start is missing. Add r_start = ... under [march]: R_delta at the inlet.")
    return case, make_scaled_flow(case), [notice] if notice else []


def open_plan(case: Case, scaled: ScaledFlow, inputs: str, comm: MPI.Intracomm, costs: Costs) -> Plan:
    """Collective."""
    if case.march.method != "owns-s":
        raise InputError(f"this study uses the adjoint of owns-s, so it cannot run {case.march.method}. Remove that.")
    return make_plan(case, scaled, comm, costs, inputs=inputs)


def quadrature(x: RealArray) -> RealArray:
    """The trapezoidal rule's weights."""
    steps = np.diff(x)
    return (np.append(steps, 0) + np.append(0, steps)) / 2
