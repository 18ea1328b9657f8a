"""The nested grids on which modes are sought. They depend on the layer and not on the wave, so waves share them."""

from functools import lru_cache

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.flow.base import BaseFlow
from owns_hpc.flow.grid import Grid

LEVEL_RATIO = 1.3  # of the points on one level and the next
FINEST_LEVEL = 8  # it has about eight times the points of the coarsest
_SIZE_RATIO = 1.6  # between the thicknesses that grids are made for
_HEIGHT = 200  # in thicknesses: enough for the longest unstable wave
_UNIFORM_HEIGHT = 2.5  # the same; a contour starts no lower, since it needs a uniform stream
_FEWEST_POINTS = 47  # they give a Tollmien-Schlichting wave's N to about 0.005
_COLD_WALL = 0.45  # of the stagnation enthalpy
COLD_HALF = 0.3  # y_half over the layer's thickness, over a cold wall with its thin Stokes layer
_SLOW_HALF = 0.45  # the same in any other slow flow. `outward_shift` adds to it
_FAST_SHIFT = 0.5  # the most that y_half moves outwards, in thicknesses
_FAST_MACH = 4  # it has done so by this Mach number
_SHARP_R_DELTA = 2000  # above it, the thinning critical layer needs more points
_SHARP_EDGE_MACH = 3.5  # above it the points rise in proportion, since the layer's edge grows thin
MACK_MACH = 2  # Mack modes need a faster edge than this


class NestedGrids:
    """For a flow over some stations. Level 0 is the coarsest."""

    def __init__(self, flow: BaseFlow, stations: RealArray) -> None:
        self.flow, edges = flow, [flow.edge(x) for x in stations]
        self.mach = max(edge.mach for edge in edges)
        self.supersonic = any(np.hypot(edge.u, edge.w) > edge.sound_speed for edge in edges)
        self.cold = is_cold(flow, float(stations[-1]))
        sharpness = max(1, self.mach / _SHARP_EDGE_MACH) * reynolds_sharpness(flow, stations[-1])
        self._points = _FEWEST_POINTS * sharpness
        self._made: dict[tuple[float, int, bool], Grid] = {}

    def grid(self, x: float, level: int, contour: bool = False) -> Grid:
        if (x, level, contour) not in self._made:
            self._made[x, level, contour] = self._grid(x, level, contour)
        return self._made[x, level, contour]

    def _grid(self, x: float, level: int, contour: bool) -> Grid:
        """Slow flows and cold walls need their points at the wall, and fast flows further out."""
        size = _rounded(self.flow.thickness(x))
        share = COLD_HALF if self.cold else _SLOW_HALF + outward_shift(self.mach)
        contour_from = _rounded(max(self.flow.top(x), _UNIFORM_HEIGHT * size)) if contour else 0.0
        return _shared_grid(int(self._points * LEVEL_RATIO**level), share * size, _HEIGHT * size, contour_from)


_shared_grid = lru_cache(256)(Grid)  # a grid keeps its points, so equal ones should be one


def outward_shift(mach: float) -> float:
    """What y_half gains, in thicknesses, as the critical layer moves out to the edge of a fast flow's layer."""
    return _FAST_SHIFT * min(mach / _FAST_MACH, 1)


def reynolds_sharpness(flow: BaseFlow, x: float) -> float:
    """The factor on a grid's points for the critical layer, whose thickness goes about as R_delta^(-1/3)."""
    return float(max(1, float(flow.r_delta(np.array(x))) / _SHARP_R_DELTA) ** 0.3)


def _rounded(length: float) -> float:
    return float(_SIZE_RATIO ** round(np.log(length) / np.log(_SIZE_RATIO)))


def is_cold(flow: BaseFlow, x: float) -> bool:
    """Whether the layer is one in which Mack modes may radiate, and have a very thin Stokes layer."""
    edge, (wall, outer) = flow.edge(x), flow.profile(x, np.array([0, flow.top(x)])).state(flow.gas).enthalpy
    return edge.mach > MACK_MACH and bool(wall < _COLD_WALL * (outer + flow.gas.eckert * edge.u**2 / 2))
