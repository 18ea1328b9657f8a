"""How well a base flow satisfies the steady equations."""

import numpy as np

from owns_hpc.flow.base import VARIABLES, BaseFlow
from owns_hpc.flow.planes.streaks import Streaks
from owns_hpc.operators.equations import navier_stokes


def steady_residuals(flow: BaseFlow, start: float, end: float, streaks: Streaks | None = None) -> dict[str, float]:
    """The root-mean-square residual within the layer, over that of the equation's own typical term."""
    sums = np.zeros((3, 2))
    for x in np.linspace(start, end, 14)[1:-1]:
        thickness = flow.thickness(x)
        profile = flow.profile(x, np.linspace(0.02, 1, 60) * thickness)
        if streaks:
            points = 3 * streaks.count + 1
            profile = streaks.added_to(profile, 2 * np.pi / streaks.beta * np.arange(points) / points, streaks.count)
        equations = navier_stokes(profile, flow.gas, flow.reynolds, VARIABLES, spanwise=False)
        u, v, temperature = (profile.fields[name] for name in "uvT")
        state = profile.state(flow.gas)
        diffusion = state.viscosity / flow.reynolds
        # The floor on the energy scale keeps a nearly isothermal flow's rounding from counting.
        typical = (
            np.abs(u.x) + np.abs(v.y),
            diffusion * np.abs(u.yy) + np.abs(u.value * u.x) / state.temperature,
            diffusion * (state.specific_heat * np.abs(temperature.yy) + flow.gas.eckert * u.y**2 + 0.01 / thickness**2),
        )
        sums += [
            [np.sum(equations[name].value ** 2), np.sum(size**2)] for name, size in zip("puT", typical, strict=True)
        ]
    return dict(zip(("continuity", "momentum", "energy"), np.sqrt(sums[:, 0] / sums[:, 1]).tolist(), strict=True))
