"""What a march on planes adds to its result: the base flow beside its field, and warnings of its own."""

from typing import Any

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.checks.error_monitor import Finding
from owns_hpc.flow.base import VARIABLES
from owns_hpc.methods.planes.rows import stored_z
from owns_hpc.operators.planes.system import PlaneSystem
from owns_hpc.planning.plan import Plan
from owns_hpc.planning.radiation import radiates

_NOTABLE = 0.15  # of N, that a mode may have gained ahead of the inlet with no warning
_REVERSED = 1e-3  # of the edge speed; less may be the noise of an imported flow
_SAMPLES = 12  # stations at which reversed flow is looked for


def plane_arrays(plane: PlaneSystem, x: RealArray, field_x: RealArray) -> dict[str, Any]:
    """The result's own fields."""
    z, streaks, bases = stored_z(plane), plane.streaks, []
    for place in field_x.tolist():
        profile = streaks.added_to(plane.line.mesh.sample(place), z - streaks.centre(place), streaks.count)
        bases.append(np.stack([profile[name][plane.grid.ny :] for name in VARIABLES], axis=2))
    arrays = {"z": z, "streak_z": streaks.centre(x), "beta": plane.span.beta, "floquet": plane.span.floquet}
    return arrays | {"base_field": np.array(bases) if bases else None}


def review_plane(plan: Plan) -> list[Finding]:
    """What a plane's mode or flow has that the march does not provide for."""
    plane, flow, track, findings = plan.plane, plan.system.flow, plan.track, []
    assert plane is not None
    if plan.from_mode and min(len(track.x), len(plan.x)) > 1 and (rate := -track.alphas[0].imag) > 0:
        # Its growth is carried back to where it would vanish, though no further than the flow is long.
        slope = -track.slope(track.x[:1])[0].imag
        if rate * min(rate / (2 * slope) if slope > 0 else np.inf, track.x[0]) > _NOTABLE:
            text = (
                f"the wave already grows at R_delta = {flow.r_delta(track.x[0]):.0f}, where it is first known, so its "
                "N-factor counts only from there. For the whole of it, start further upstream."
            )
            findings.append(Finding("late-inlet", text, serious=False))
    if growing := [mode.track for mode in plan.lost_modes if mode.strength[1] > 0]:
        text = (
            f"a faster mode near alpha = {growing[0].alphas[growing[0].alphas.imag.argmin()]:.4f} was seen on a coarse "
            "grid and not on finer ones, so it is left out. If it is real, N is too low: raise grid.nz and grid.ny."
        )
        findings.append(Finding("mode-lost", text))
    if plan.reference.has_mode and radiates(flow, plan.system.wave, track, while_growing=True):
        text = "the mode radiates sound as it grows. On planes nothing absorbs that, and its echo changes the growth."
        findings.append(Finding("radiating-mode", text))
    for x in np.linspace(plan.x[0], plan.x[-1], _SAMPLES).tolist() if plan.case.march.method == "owns-s" else ():
        if not flow.backflow and plane.profile(x)["u"].min() < -_REVERSED * flow.edge(x).u:
            text = (
                f"the flow under a streak is reversed at R_delta = {flow.r_delta(np.array(x)):.0f}. The filter does "
                "not hold the waves that it carries upstream. Start behind it, or check the result with --method lhns."
            )
            return [*findings, Finding("reversed-streak", text)]
    return findings
