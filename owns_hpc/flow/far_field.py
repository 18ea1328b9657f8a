"""The stream far above a layer, where boundary-layer theory says nothing.

Carried on as it is at the edge, an accelerating stream gains a v that grows with height, to several times u at the
top of a long wave's grid near a nose. That inflow sweeps grid-scale waves down and squeezes them, and they grow. The
normals of a concave wall cross, too. A real stream forgets the wall over a distance like x, and so does this one.
"""

from dataclasses import replace

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.flow.base import Derivatives, Profile

_REACH = 0.1  # of x, and of the wall's radius: well above the layer, and well short of where normals cross


def faded(profile: Profile, x: RealArray, top: RealArray) -> Profile:
    """Profiles with their outer gradients and curvature dying away above the heights `top`. Both are columns."""
    y, reach = profile.y, _REACH / np.hypot(1 / x, profile.wall.curvature)
    level = np.tanh(np.maximum(y - top, 0) / reach)
    height, share = np.minimum(y, top) + reach * level, 1 - level**2
    fields = {
        name: field if np.isscalar(field.x) else field._replace(x=field.x * share, xx=field.xx * share)
        for name, field in profile.fields.items()
    }
    v = profile.fields["v"]
    fields["v"] = Derivatives(
        v.value + v.y * (height - y), v.x + v.xy * (height - y), v.y * share, v.xx, v.xy * share, v.yy
    )
    return replace(profile, fields=fields, fade=(height, share))
