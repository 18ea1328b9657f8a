"""A base flow with its scales, and what a case's wave and domain come to in it."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from owns_hpc.arrays import RealArray
from owns_hpc.case.consistency import ENDLESS
from owns_hpc.case.scales import Scales
from owns_hpc.case.settings import Case
from owns_hpc.errors import InputError
from owns_hpc.flow.base import BaseFlow
from owns_hpc.flow.planes.streaks import Streaks
from owns_hpc.operators.system import Wave


@dataclass(frozen=True)
class ScaledFlow:
    """A base flow with its scales, what there is to say about it, and any warnings."""

    flow: BaseFlow
    scales: Scales
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    chordwise: tuple[RealArray, RealArray] | None = None  # on a section, samples of x and of x/c
    separation: float | None = None  # the x at which the layer separates
    attachment_reynolds: float | None = None  # W / sqrt(nu dU/dx), on a swept attachment line
    streaks: Streaks | None = None  # on planes, what varies along the span. `flow` is then the mean

    def x_over_c(self, x: RealArray) -> RealArray | None:
        return None if self.chordwise is None else PchipInterpolator(*self.chordwise)(x)

    def wave(self, case: Case) -> Wave:
        flow = self.flow
        f, b = self.scales.scaled_wave(case, flow.reynolds)
        if not f and not b:
            raise InputError(
                "f = 0 with b = 0 is a steady, plane distortion of the layer. It travels in no direction, so there is "
                "no upstream and downstream to separate. Give disturbance.f, or disturbance.b for streaks."
            )
        return Wave(f * flow.reynolds, b * flow.reynolds, case.disturbance.wall == "adiabatic")

    def domain(self, case: Case) -> tuple[float, float]:
        """x at the inlet and at the outlet."""
        flow = self.flow
        start, last = flow.reynolds, flow.x_range[1]
        if case.march.to_metres and self.scales.length:
            end = case.march.to_metres / self.scales.length
            if not start * (1 - 1e-9) <= end <= last * (1 + 1e-6):
                raise InputError(
                    f"march.to_metres is {case.march.to_metres:g}, but the march starts at "
                    f"{start * self.scales.length:.4g} m. Choose a place between there and the end: {flow.ending} at "
                    f"{last * self.scales.length:.4g} m."
                )
            return start, start if end < start * (1 + 1e-9) else min(end, last)
        if case.march.r_end is None and case.flow.kind in ENDLESS:
            return start, start
        if case.march.r_end is None:
            return start, last
        limit = float(flow.r_delta(np.array(last)))
        if case.march.r_end > limit * (1 + 1e-6):
            raise InputError(
                f"march.r_end is {case.march.r_end:g}, but {flow.ending} at R_delta = {limit:.1f}. "
                "Lower march.r_end, or leave it out to march that far."
            )
        if case.march.r_end < start * (1 - 1e-9):
            raise InputError(f"march.r_end is {case.march.r_end:g}, ahead of the inlet at {start:.1f}. Raise it.")
        return start, start if case.march.r_end == case.march.r_start else min(flow.x_at(case.march.r_end), last)
