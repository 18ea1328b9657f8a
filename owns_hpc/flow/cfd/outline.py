"""A wall as a smooth curve, and the coordinates along it and normal to it."""

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial import KDTree
from scipy.special import expit

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.flow.cfd.walls import FEWEST_STATIONS, WallSide
from owns_hpc.flow.smoothing import smooth

_LEAST_CORNER = np.radians(0.5)
_SLOW_PART = 0.2  # of the layer's thickness
_CORNER_RATIO = 10  # how much more a wall turns at a corner than at the points around it
_CORNER_WINDOW = 7  # points around one: enough that a corner cut by two or three does not set their median
_WIDTH_IN_EDGES = 0.75  # a corner's rounding is at least this share of its two edges, for the stations to resolve it
_WIDTH_IN_THICKNESSES = 2  # and so many for each radian of its turn, so that the normals do not cross in the layer
_SEARCH_SLACK = 0.01  # relative, in the distance to the nearest point of the wall, which is only a first guess
_NEWTON_STEPS = 4  # towards a point's foot, from a guess within a fraction of an edge
_LEAST_STRETCH = 0.2  # keeps those steps bounded near a concave wall's centre of curvature
_FOOT_ANGLE = 1e-3  # radians off the normal within which a point's foot is found
_FOOT_GAP = 1e-6  # of the wall's length: the same for a point on the wall, which has no such angle
_LEAST_REACH = 3  # in shifts of the wall: fluid that is squeezed over less could fold over


class Outline:
    """The normals at a corner would cross or fan out, so it is rounded.

    The slow fluid beside the wall is stretched or squeezed to meet the rounded one. The rest stays where it is.
    """

    def __init__(self, side: WallSide, thickness: RealArray | None = None) -> None:
        """`thickness` is the layer's at each of the wall's points, once it is known."""
        self.hand, self.chords, points = side.hand, side.wall.chords, side.wall.points
        tangents = np.diff(points) / np.diff(self.chords)
        turns = np.abs(np.angle(tangents[1:] / tangents[:-1]))
        is_corner = turns > np.maximum(
            _LEAST_CORNER, _CORNER_RATIO * median_filter(turns, _CORNER_WINDOW, mode="nearest")
        )
        at = np.flatnonzero(is_corner & (np.cumsum(self.chords[1:-1] > side.origin) > FEWEST_STATIONS))
        self.corners, self.turns, self._kinks = self.chords[at + 1], turns[at], np.diff(tangents)[at]
        self._widths = _WIDTH_IN_EDGES * (self.chords[at + 2] - self.chords[at])
        self.thickness = np.full(len(points), np.inf) if thickness is None else thickness
        if thickness is not None:
            self._widths = np.maximum(self._widths, _WIDTH_IN_THICKNESSES * self.turns * thickness[at + 1])
        points = points + self._rounding(self.chords)[0]
        self._parts = [smooth(self.chords, part, None, degree=5)[0] for part in (points.real, points.imag)]

    def __call__(self, s: RealArray, order: int = 0) -> ComplexArray:
        return self._parts[0](s, order) + 1j * self._parts[1](s, order)

    def curvature(self, s: RealArray) -> RealArray:
        first = self(s, 1)
        return -self.hand * (self(s, 2) / first).imag / np.abs(first)

    def coordinates(self, points: ComplexArray, velocity: ComplexArray) -> tuple[RealArray, RealArray, ComplexArray]:
        """Each point's s and n, and its velocity along them. Past its ends the wall is taken to go straight on."""
        dense = np.interp(np.arange(4 * len(self.chords) - 3) / 4, np.arange(len(self.chords)), self.chords)
        tree = KDTree(np.column_stack([self(dense).real, self(dense).imag]), compact_nodes=False)
        # Newton's iteration makes up for a search that is not exact, which is much the quicker far from the wall.
        feet = dense[tree.query(np.column_stack([points.real, points.imag]), eps=_SEARCH_SLACK)[1]]
        for _ in range(_NEWTON_STEPS):
            first, foot = self(feet, 1), feet
            tangent = first / np.abs(first)
            offset = (points - self(feet)) / tangent
            stretch = np.maximum(np.abs(first) - offset.imag * (self(feet, 2) / first).imag, _LEAST_STRETCH)
            feet = np.clip(feet + offset.real / stretch, 0, self.chords[-1])
        is_past = (foot == feet) & ((foot == 0) | (foot == self.chords[-1]))
        is_found = is_past | (np.abs(offset.real) < _FOOT_ANGLE * np.abs(offset.imag) + _FOOT_GAP * self.chords[-1])
        shift, slope = (self.hand * (own / tangent).imag for own in self._rounding(foot))
        turned, n = velocity / tangent, self.hand * offset.imag
        reach = np.maximum(_SLOW_PART * np.interp(foot, self.chords, self.thickness), _LEAST_REACH * np.abs(shift))
        shift, slope = np.exp(-np.maximum(n + shift, 0) / reach) * [shift, slope]
        s, n = foot + offset.real / np.where(is_past, 1, stretch), n + shift
        return s, np.where(is_found, n, np.nan), turned.real + 1j * (self.hand * turned.imag + slope * turned.real)

    def _rounding(self, s: RealArray) -> tuple[ComplexArray, ComplexArray]:
        """From the true wall to the rounded one, and the derivative of that."""
        shift, slope = np.zeros((2, len(s)), complex)
        for corner, kink, width in zip(self.corners, self._kinks, self._widths, strict=True):
            distance = (s - corner) / width
            shift += kink * width * np.log1p(np.exp(-np.abs(distance)))
            slope -= kink * np.sign(distance) * expit(-np.abs(distance))
        return shift, slope
