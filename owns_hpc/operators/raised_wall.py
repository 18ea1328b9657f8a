"""A wall that is raised by h(x, z, t), in coordinates that follow it.

With y measured from the raised wall, the wall's conditions are exact, and the marched state is the flow less the base
flow at the same y. The terms that are linear in h are the roughness's forcing. All the rest joins the nonlinear terms.
"""

from typing import Any, NamedTuple

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.flow.base import Profile
from owns_hpc.operators.system import System


class WallHeight(NamedTuple):
    """The coefficient of h in the one harmonic that it has, and two derivatives along x."""

    harmonic: int
    value: complex
    slope: complex
    bend: complex


def base_slopes(system: System, profile: Profile, by: str) -> RealArray:
    """A derivative of the base flow, such as "y", laid out as a state is."""
    ny = system.grid.ny
    whole = {name: np.broadcast_to(getattr(profile.fields[name], by), 2 * ny) for name in system.variables}
    return np.column_stack([values[ny:] if name == "v" else values[:ny] for name, values in whole.items()]).ravel()


def chain_rule(field: Any, by: str, h: dict[str, Any], linearised: bool = False) -> Any:
    """What turns a derivative at a fixed distance from the raised wall into one at a fixed height.

    `field` has the former derivatives as attributes, and `h` has those of the height.
    """
    along = by.replace("y", "")
    if not along:
        return 0.0
    if len(by) == 1 or "y" in by:
        return -h[along] * (field.yy if "y" in by else field.y)
    a, b = by[0], by[1]
    mixed = {axis: getattr(field, "".join(sorted(axis + "y")), 0.0) for axis in by}
    change = -h[a] * mixed[b] - h[b] * mixed[a] - h[by] * field.y
    return change if linearised else change + h[a] * h[b] * field.yy
