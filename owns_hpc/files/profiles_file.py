"""Writing a base flow in the layout that `kind = "profiles"` reads, or with its streaks, `kind = "planes"`."""

from typing import Any

import numpy as np

from owns_hpc.case.scales import Scales
from owns_hpc.errors import InputError
from owns_hpc.files.storage import hdf5_image
from owns_hpc.flow.base import VARIABLES, BaseFlow
from owns_hpc.flow.grid import malik
from owns_hpc.flow.planes.streaks import Streaks

_STATIONS, _POINTS = 160, 241


def profiles_image(flow: BaseFlow, scales: Scales, end: float, si: bool, streaks: Streaks | None = None) -> bytes:
    """The flow from a little before the inlet to a little past `end`, so that both lie well inside it."""
    x = np.geomspace(max(0.95 * flow.reynolds, flow.x_range[0]), min(1.05 * end, flow.x_range[1]), _STATIONS)
    y = np.outer([flow.top(place) for place in x], malik(np.linspace(0, 1, _POINTS), 0.3, 1))
    profiles = [flow.profile(place, heights) for place, heights in zip(x, y, strict=True)]
    arrays = {name: np.array([profile[name] for profile in profiles]) for name in VARIABLES}
    arrays |= {"x": x, "y": y, "curvature": np.array([profile.wall.curvature for profile in profiles])}
    arrays |= {"radius": flow.radius * flow.h3(x)} if flow.radius else {}
    if streaks:
        z = 2 * np.pi / streaks.beta * np.arange(2 * streaks.count + 4) / (2 * streaks.count + 4)
        planes = [streaks.added_to(own, z - streaks.centre(own.x), streaks.count) for own in profiles]
        arrays |= {name: np.array([plane[name] for plane in planes]) for name in VARIABLES} | {
            "z": z / (flow.radius or 1)
        }
    if si:
        if not (scales.length and scales.velocity):
            raise InputError(
                "--profiles si needs flow.unit_reynolds and a flow.mach above 0. Without them, use --profiles scaled."
            )
        density = flow.reynolds * flow.gas.dynamic_viscosity / (scales.velocity * scales.length)
        pascals = density * flow.gas.gas_constant * flow.gas.temperature / flow.gas.pressure
        units = {
            "x": scales.length,
            "y": scales.length,
            "z": 1 if flow.radius else scales.length,
            "radius": scales.length,
            "curvature": 1 / scales.length,
            "T": flow.gas.temperature,
            "p": pascals,
        }
        arrays = {name: array * units.get(name, scales.velocity) for name, array in arrays.items()}

    def fill(file: Any) -> None:
        file.update(arrays)
        file.attrs.update(units="SI" if si else "scaled", **({} if si else {"reynolds": flow.reynolds}))
        file.attrs.update(mach=flow.gas.mach, temperature=flow.gas.temperature)  # for the reader; the case gives them

    return hdf5_image("profiles", fill)
