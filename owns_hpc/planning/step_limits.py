"""The short steps that a fixed carrier, a forcing or the user's own inlet calls for."""

import numpy as np

from owns_hpc.case.planning_rules import PlanningRules
from owns_hpc.case.settings import Case
from owns_hpc.operators.system import System
from owns_hpc.planning.forcing import Forcing
from owns_hpc.planning.reference_mode import ReferenceMode
from owns_hpc.planning.stations import DEFAULT_TOLERANCE, StepLimit
from owns_hpc.rational.branches import BETA_SHARE_OF_SIZE

_RADIANS_A_STEP = 0.05  # of a wave relative to the carrier, at the default tolerance
_RADIANS_A_STEP_BROAD = 0.15  # of the fastest wave in a disturbance that holds many
_PHASE_DRIFT = 0.04  # radians that BDF2 may put a forced wave out by, over the whole march
_RADIANS_A_STEP_UNFACTORED = 0.015  # where the marched wave itself is not the carrier, its error adds up
# The stretch behind an inlet that is not a mode, over which the waves that it sheds are resolved.
_TRANSIENT_RADIANS = 10
_STEPS_A_FORCING = 80  # the fewest that resolve a forcing's shape
_FEWEST_RADIANS_A_STEP = 0.025  # bounds the cost of holding that phase drift over a long march


def fixed_carrier(choice: complex | str, system: System) -> complex:
    """The wavenumber of a carrier that does not follow the mode."""
    if choice == "freestream":
        edge = system.flow.edge(system.flow.reynolds)
        return (system.wave.omega - system.wave.beta * edge.w) / edge.u
    return 0j if isinstance(choice, str) else choice


def step_limits(
    case: Case,
    system: System,
    reference: ReferenceMode,
    forcing: Forcing | None,
    inputs: str | None,
    start: float,
    end: float,
    rules: PlanningRules,
) -> list[StepLimit]:
    """Where the state holds waves other than the carrier, whose oscillation the steps must resolve."""
    fineness = np.sqrt(case.march.tolerance / DEFAULT_TOLERANCE)
    modes = reference.track.alpha(np.linspace(start, end, 50))
    limits = []
    if case.march.carrier != "mode" and case.march.method not in ("lst", "pse"):
        mismatch = max(float(np.abs(modes - fixed_carrier(case.march.carrier, system)).max()), 1e-9)
        limits.append(StepLimit(start, end, _RADIANS_A_STEP_UNFACTORED * fineness / mismatch))
    wavenumber = max(float(np.abs(modes).max()), BETA_SHARE_OF_SIZE * abs(float(system.beta(start))))
    if others := reference.other_waves(inputs):
        mismatch = max(float(np.abs(modes.real[:, None] - others).max()), 1e-9)
        limits.append(StepLimit(start, end, _RADIANS_A_STEP_BROAD * fineness / mismatch))
    if case.disturbance.profile is not None or inputs == "inlet" or (not reference.has_mode and not forcing):
        limits.append(
            StepLimit(start, start + _TRANSIENT_RADIANS / wavenumber, 4 * _RADIANS_A_STEP * fineness / wavenumber)
        )
    if forcing:
        step = (forcing.end - forcing.start) / _STEPS_A_FORCING
        is_streak = rules.long_streak_steps and not system.wave.omega and not system.flow.swept
        step = step if is_streak else min(_RADIANS_A_STEP / wavenumber, step)  # a streak has no waves along x
        limits.append(StepLimit(forcing.start, forcing.end, fineness * step))
        for alpha in forcing.wavenumbers:
            mismatch, radians = float(np.abs(modes - alpha).max()), 2 * _RADIANS_A_STEP
            if case.forcing.wave in ("vortical", "entropy"):  # it keeps pace with the stream's own waves
                radians = np.clip(
                    np.sqrt(3 * _PHASE_DRIFT / (mismatch * (end - forcing.start))), _FEWEST_RADIANS_A_STEP, radians
                )
            limits.append(StepLimit(forcing.start, end, radians * fineness / mismatch))
    return limits
