"""The error monitor for a study that marches inputs of its own."""

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.checks import error_monitor
from owns_hpc.methods.adjoint import Propagator
from owns_hpc.methods.record import ROW, new_row
from owns_hpc.methods.step_errors import step_errors

_STEEP_RISE = 0.05  # in the log of the energy norm, per station: a response that rises faster is still being forced up


class MarchMonitor:
    """Takes each state of one forward march in turn, and then gives the curves and the warnings that a march would."""

    def __init__(self, propagator: Propagator, inlet: ComplexArray) -> None:
        self._propagator, self._plan, self._states = propagator, propagator.plan, dict[int, ComplexArray]()
        self.rows = np.zeros(len(self._plan.x), ROW)
        self.see(0, inlet)

    def see(self, index: int, state: ComplexArray) -> None:
        plan, states = self._plan, self._states
        states[index], profile = state, plan.system.profile(plan.x[index])
        states.pop(index - 4, None)
        row = new_row(plan, profile, state * self._propagator.phases[index], plan.mode[index])
        step_errors(self._propagator.operator.steps, profile, states, index, row)
        self.rows[index] = row

    def warnings(self, sensitivity: RealArray | None = None) -> list[str]:
        """`sensitivity` is the answer's to a relative error at each station.

        Without it, what is small on the way to the largest amplitude hardly counts, as in a forced march.
        """
        plan, rows = self._plan, self.rows.copy()
        if sensitivity is None:
            share = rows["energy"] / max(rows["energy"].max(), 1e-300)
            rising = np.gradient(np.log(np.maximum(rows["energy"], 1e-300))) > _STEEP_RISE
            sensitivity = np.where(rising, share**2, 1)
        for name in ("step_error", "truncation_error"):
            rows[name] *= sensitivity
        found = error_monitor.review(plan, rows) + error_monitor.review_state(plan, self._states[len(rows) - 1])
        return [finding.warning for finding in found]
