"""Marching a wave again from other inlets, to see how much of its N-factor belongs to the inlet.

A march starts from local theory's mode, which is not quite the mode of a growing layer. The difference is shed as a
transient. In a fast layer that lasts long, and where it cancels the wave it leaves a dip from which N then counts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import RealArray
from owns_hpc.case.settings import Case, changed
from owns_hpc.checks.error_monitor import Finding, blow_up
from owns_hpc.curves import n_factor
from owns_hpc.errors import NumericalError
from owns_hpc.linalg.sharing.ranks import shared_map
from owns_hpc.linalg.solver import choose_solver
from owns_hpc.methods.lookup import method_for
from owns_hpc.methods.record import MarchRecord
from owns_hpc.modes.branch import ModeBranch
from owns_hpc.planning.shared_grid import SharedGrid
from owns_hpc.timing import Costs

NOTABLE_GAP = 0.2  # in N, between two inlets. That allows each of their transients a tenth
LEAST_MOVE = 1.05  # in x: an inlet that is nearer to the first would shed the same transient


class InletGap(NamedTuple):
    """A wave's N-factor, and the one that differs most from it among those from other inlets."""

    own: float
    other: float
    r_delta: float  # of that inlet

    @property
    def size(self) -> float:
        return abs(self.other - self.own)

    @property
    def findings(self) -> list[Finding]:
        text = (
            f"the N-factor depends on where the march starts: it is {self.own:.2f}, but {self.other:.2f} from R_delta "
            f"= {self.r_delta:.0f}. What the inlet sheds has not died away where the wave starts to grow, so N is "
            "uncertain by at least that difference. An earlier inlet usually sheds more."
        )
        return [Finding("inlet-transient", text, serious=False)] if self.size > NOTABLE_GAP else []


def marched_again(
    grid: SharedGrid, case: Case, branch: ModeBranch, span: tuple[float, float]
) -> tuple[RealArray, RealArray] | None:
    """The stations and N-factors over a span of x, on a study's settings and not the case's. None if it fails."""
    method = "pse" if case.march.method == "pse" else "owns-s"  # the others all solve the same equations
    solver = choose_solver(None, method, 1, study=True)[0]
    defaults = dict.fromkeys(("grid.ny", "grid.y_half", "grid.y_max", "march.nx"))
    settings = {"march.method": method, "march.carrier": "mode", "march.tolerance": grid.tolerance}
    case = replace(changed(case, defaults | settings), projector=type(case.projector)(solver=solver))
    try:
        plan = grid.plan(changed(case, {"output.field_stride": 0}), branch, span)
        record = MarchRecord.empty(len(plan.x))
        method_for(plan)(plan, record, MPI.COMM_SELF, Costs(), lambda record: None)
    except NumericalError:
        return None
    return (plan.x, n_factor(record.rows[case.output.measure])) if blow_up(plan, record.rows) is None else None


def later_inlets(inlet: float, dip: float) -> list[float]:
    """Halfway to where the wave starts to grow, so that no growth is lost; or none, if it grows almost at once."""
    halfway = float(np.sqrt(inlet * dip))
    return [halfway] if halfway > LEAST_MOVE * inlet else []


def inlet_gap(
    grid: SharedGrid, case: Case, branch: ModeBranch, inlets: list[float], x: float, own: float, comm: MPI.Intracomm
) -> InletGap:
    """`own` is the branch's N-factor at `x` from its first inlet. Collective."""

    def gap(inlet: float) -> InletGap:
        if (found := marched_again(grid, case, branch, (inlet, x))) is None:
            return InletGap(own, own, 0.0)
        return InletGap(own, float(np.interp(x, *found)), float(grid.flow.r_delta(found[0][0])))

    return max(shared_map(comm, gap, inlets), key=lambda found: found.size, default=InletGap(own, own, 0.0))
