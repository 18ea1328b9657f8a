"""Between the case's units and the solver's: the wave, the domain, metres and hertz."""

from dataclasses import dataclass

import numpy as np

from owns_hpc.case.settings import Case
from owns_hpc.errors import InputError
from owns_hpc.flow.base import BaseFlow
from owns_hpc.operators.system import Wave


@dataclass(frozen=True)
class Scales:
    """The reference length in m and velocity in m/s, where the case gives enough to know them."""

    length: float | None = None
    velocity: float | None = None

    def hertz(self, f: float, reynolds: float) -> float | None:
        if not (self.length and self.velocity):
            return None
        return f * reynolds * self.velocity / (2 * np.pi * self.length)

    def scaled_wave(self, case: Case, reynolds: float) -> tuple[float, float]:
        """f and b, however the case gives them."""
        given = case.disturbance
        f, b = given.f, given.b or 0.0
        if given.frequency is not None:
            one = self.hertz(1, reynolds)
            if one is None:
                raise InputError("disturbance.frequency needs flow.unit_reynolds and a flow.mach above 0.")
            f = given.frequency / one
            if f > 0.02:
                raise InputError(f"disturbance.frequency gives f = {f:.3g}, far above any instability. Is it in hertz?")
        if given.wavelength is not None:
            if not self.length:
                raise InputError("disturbance.wavelength needs flow.unit_reynolds.")
            b = 2 * np.pi * self.length / (given.wavelength * reynolds)
            if abs(b) > 0.1:
                raise InputError(
                    f"disturbance.wavelength gives b = {b:.3g}, far above any instability. Is it in metres?"
                )
        if f is None:
            raise InputError("disturbance.f is missing. Add it (omega / R, near 1e-4), or give disturbance.frequency.")
        return f, b

    def wave(self, case: Case, flow: BaseFlow) -> Wave:
        f, b = self.scaled_wave(case, flow.reynolds)
        drift = b * flow.edge(flow.reynolds).w
        if abs(f - drift) <= 1e-9 * abs(drift):
            which = "f = 0 with beta W = 0" if f == 0 else "omega = beta W"
            raise InputError(
                f"{which} is a steady distortion of the stream. It travels in no direction, so there is no "
                "upstream and downstream to separate. Give disturbance.f > 0, or a disturbance.b in a swept flow."
            )
        return Wave(f * flow.reynolds, b * flow.reynolds, case.disturbance.wall == "adiabatic")

    @staticmethod
    def domain(case: Case, flow: BaseFlow) -> tuple[float, float]:
        """x at the inlet and at the outlet."""
        start, last = flow.reynolds, flow.x_range[1]
        if case.march.r_end is None:
            return start, last if np.isfinite(last) else start
        limit = float(flow.r_delta(np.array(last)))
        if case.march.r_end > limit * (1 + 1e-6):
            raise InputError(
                f"march.r_end is {case.march.r_end:g}, but {flow.ending} at R_delta = {limit:.1f}. "
                "Lower march.r_end, or leave it out to march that far."
            )
        return start, start if case.march.r_end == case.march.r_start else min(flow.x_at(case.march.r_end), last)
