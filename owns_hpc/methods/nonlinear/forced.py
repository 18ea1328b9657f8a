"""What a forcing adds to a nonlinear march, beside its source in the leading harmonic's equations."""

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.methods.filters import FilterSchedule
from owns_hpc.methods.near_field import NearField
from owns_hpc.methods.step import Steps
from owns_hpc.operators.raised_wall import WallHeight
from owns_hpc.planning.forcing import Roughness
from owns_hpc.planning.plan import Plan
from owns_hpc.timing import Costs

_DIFFERENCE = 1e-5  # the half-width of a central difference along x, over the forcing's length


def wall_height(plan: Plan, x: float) -> WallHeight | None:
    """None where the wall is flat."""
    if not isinstance(plan.forcing, Roughness) or not (height := plan.forcing.height(x)).any():
        return None
    assert plan.harmonics is not None
    return WallHeight(plan.harmonics.leader, *height)


class UpstreamResponse:
    """The forcing's `NearField`. It is never marched, but the nonlinear terms see it. Making one is collective."""

    def __init__(self, plan: Plan, comm: MPI.Intracomm, costs: Costs) -> None:
        self._plan = plan
        with costs.timing("near field"):
            self._field = plan.forcing and NearField(Steps(plan, FilterSchedule(plan, comm), costs), comm)

    def at(self, x: float) -> tuple[ComplexArray | float, ComplexArray | float]:
        """What it adds to each harmonic's state, and to that state's slope along x."""
        plan, field = self._plan, self._field
        if not field or not np.ndim(value := field(x)):
            return 0.0, 0.0
        assert plan.harmonics is not None and plan.forcing is not None
        added, step = (
            np.zeros((2, len(plan.harmonics.plans), np.size(value)), complex),
            _DIFFERENCE * (plan.forcing.end - plan.forcing.start),
        )
        added[:, plan.harmonics.leader] = value, (field(x + step) - field(x - step)) / (2 * step)
        return added[0], added[1]
