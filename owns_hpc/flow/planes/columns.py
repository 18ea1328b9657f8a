"""Single profiles of a flow on planes, each as a flow of its own."""

import numpy as np

from owns_hpc.flow.base import VARIABLES, BaseFlow
from owns_hpc.flow.grid import malik
from owns_hpc.flow.planes.streaks import Streaks
from owns_hpc.flow.tabulated import Layer, TabulatedFlow

_STATIONS, _HEIGHTS, _COLUMNS = 24, 161, 24  # at which the flow is sampled


def extreme_columns(flow: BaseFlow, streaks: Streaks) -> list[BaseFlow]:
    """At each station, the profiles with the most and the least slow fluid. They serve local theory only."""
    x = np.geomspace(streaks.x[0], streaks.x[-1], _STATIONS)
    y = np.array(
        [malik(np.linspace(0, 1, _HEIGHTS), min(flow.thickness(at), flow.top(at) / 3), flow.top(at)) for at in x]
    )
    zeta, fields = 2 * np.pi / streaks.beta * np.arange(_COLUMNS) / _COLUMNS, []
    for place, heights in zip(x, y, strict=True):
        profile = streaks.added_to(flow.profile(place, heights), zeta, streaks.count)
        flux = np.gradient(heights) @ profile["u"]
        fields.append(np.stack([profile[name] for name in VARIABLES], axis=2)[:, [flux.argmin(), flux.argmax()]])
    columns = np.array(fields).transpose(2, 0, 1, 3) / [1, 1, 1, 1, flow.gas.pressure]
    columns[..., 2] *= flow.swept
    layers = [Layer(x, y, own, 0 * x, x[[0, -1]]) for own in columns]
    return [TabulatedFlow(layer, flow.gas, flow.reynolds, None, flow.ending, flow.reynolds) for layer in layers]
