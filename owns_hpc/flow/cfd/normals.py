"""The flow along the normals of a wall, from any mesh.

Interpolating inside cells would leave kinks in a profile, and stability needs its second derivative. So each point of
the mesh beside a normal gives it one sample, carried over along the link on which the flow changes least. In a mesh
of layers that link follows the layer, and the profile keeps the accuracy of the mesh's own points.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from owns_hpc.arrays import IndexArray, RealArray
from owns_hpc.flow.cfd.mesh import FieldMesh
from owns_hpc.flow.cfd.outline import Outline
from owns_hpc.flow.cfd.planes import triangles
from owns_hpc.flow.cfd.walls import AT_REST, WallSide

_MOST_STATIONS, _MOST_POINTS = 400, 800
_ROWS = 50  # that a mesh typically has in a layer
_WIDEST_TRIANGLE = 3.5  # in the wall's edges. Wider ones are slivers that fill out the points' convex hull
_WILD = np.array([10, 10, 100, 1e3, 1e5])  # u, v, w, T and p that no flow reaches, over the stream's
_OVERHANG = 0.02  # of a link, beyond its ends, so that rounding loses no point at the end of a block
_WIDEST_GAP = 2.5  # in the height of the cells there. A wider one is a hole, or the end of a block
_CLEAR_OF_ATTACHMENT = 0.2  # of the shortest edge: a station nearer to the attachment point has no flow along it
_LONGEST_LINK = 3  # in s, over its true length. A longer one joins points whose feet are on different parts of the wall
_POROUS = 0.3  # of v in the second cell: with less at the wall, that is only the extrapolation's error
_RISE_WEIGHT = 1e-6  # of a link's rise beside the flow's change along it: so small that it only breaks ties
_LEAST_SHARE = 1e-9  # keeps the links of a point that lies on a normal in the order of their change
_FEWEST_SAMPLES = 3  # a piece of mesh with fewer on a normal is followed only if there is no other
_JUDGED_SAMPLES = 5  # the first of a piece, whose mean spacing says how fine it is
_LEAST_GAP = 0.15  # of the wider gap beside it. A sample that is nearer to the one below is dropped


@dataclass(frozen=True)
class Normals:
    """Profiles at arc lengths `s` from the layer's start. Heights that the grid does not cover are NaN."""

    s: RealArray
    n: RealArray  # (station, point)
    fields: RealArray  # (station, point, variable), with u along the wall
    curvature: RealArray
    radius: RealArray
    start: complex | None = None  # x + i y at s = 0, unless that is known to be the layer's origin
    x: RealArray | None = None  # of each station's foot
    departures: RealArray | None = None  # of a volume's planes from `fields`: (station, point, plane, variable)

    def __getitem__(self, kept: IndexArray) -> "Normals":
        radius, x = self.radius[kept] if len(self.radius) else self.radius, None if self.x is None else self.x[kept]
        departures = None if self.departures is None else self.departures[kept]
        return Normals(
            self.s[kept], self.n[kept], self.fields[kept], self.curvature[kept], radius, self.start, x, departures
        )


def along_normals(
    mesh: FieldMesh,
    fields: RealArray,
    side: WallSide,
    outline: Outline,
    axisymmetric: bool,
    departures: RealArray | None = None,
) -> Normals:
    """`departures` are (point, plane, variable), starting with u and v. They are sampled just as `fields` are."""
    chords, rows = outline.chords, side.wall.rows
    first = int(np.searchsorted(chords, side.origin + _CLEAR_OF_ATTACHMENT * (side.origin > 0) * np.diff(chords).min()))
    stations = np.arange(len(chords) - 1, first - 1, -((len(chords) - first - 1) // _MOST_STATIONS + 1))[::-1]
    s, n, velocity = outline.coordinates(mesh.points, fields[:, 0] + 1j * fields[:, 1])
    values = np.column_stack([velocity.real, velocity.imag, fields[:, 2:]])
    usable = (n > 0) & (np.abs(values) < _WILD).all(axis=1) & (values[:, 3:] > 0).all(axis=1)
    if not mesh.centred:
        usable &= (np.abs(fields[:, :3]).max(axis=1) > AT_REST) & (np.bincount(rows, minlength=len(n)) == 0)
    links = _along_layer(outline, s, n, usable) if mesh.is_cloud and np.isfinite(outline.thickness[0]) else mesh.links
    a, b = links[usable[links].all(axis=1)].T
    # Where two parts of the wall are equally near, s jumps.
    a, b = (end[np.abs(s[a] - s[b]) < _LONGEST_LINK * np.abs(mesh.points[a] - mesh.points[b])] for end in (a, b))
    pieces = connected_components(sparse.coo_array((np.ones(len(a), bool), (a, b)), (len(n), len(n))), False)[1]
    sizes = np.zeros(len(n))
    for end in (a, b):
        np.maximum.at(sizes, end, np.abs(n[a] - n[b]))

    station, near, far, share = _samples(chords[stations], s, n, values, a, b)
    heights = n[near] + share * (n[far] - n[near])
    order = np.lexsort((heights, pieces[near], station))
    groups = np.split(order, np.searchsorted(station[order], np.arange(1, len(stations))))
    profiles = [own[_from_wall(heights[own], sizes[near[own]], pieces[near[own]])][:_MOST_POINTS] for own in groups]
    if departures is not None:
        turned = outline.coordinates(mesh.points, (departures[..., 0] + 1j * departures[..., 1]).T)[2].T
        values = np.hstack([values, np.dstack([turned.real, turned.imag, departures[..., 2:]]).reshape(len(n), -1)])
    table = np.full((len(stations), max(3, 1 + max(map(len, profiles))), 1 + values.shape[1]), np.nan)
    for own, kept, row in zip(table, profiles, rows[stations], strict=True):
        start, end = values[near[kept]], values[far[kept]]
        own[1 : len(kept) + 1] = np.column_stack([heights[kept], start + share[kept, None] * (end - start)])
        at_wall = (
            (own[2, 0] * own[1, 1:] - own[1, 0] * own[2, 1:]) / (own[2, 0] - own[1, 0]) if mesh.centred else values[row]
        )
        # A finite volume's v grows as the square of the height, which a line through two of them does not follow.
        is_porous = abs(at_wall[1]) > _POROUS * abs(own[2, 2]) or not mesh.centred
        own[0] = 0, 0, at_wall[1] * is_porous, 0, *at_wall[3:]
        if departures is not None and not is_porous:
            own[0, 7 :: departures.shape[2]] = 0
    places, feet = chords[stations], side.wall.points[stations]
    radius = np.abs(outline(places).imag) if axisymmetric else np.zeros(0)
    start = None if side.origin > 0 else complex(outline(np.array(side.origin)))
    sampled = None if departures is None else table[..., 6:].reshape(*table.shape[:2], *departures.shape[1:])
    return Normals(
        places - side.origin,
        table[..., 0],
        table[..., 1:6],
        outline.curvature(places),
        radius,
        start,
        feet.real,
        sampled,
    )


def _along_layer(outline: Outline, s: RealArray, n: RealArray, usable: RealArray) -> IndexArray:
    """Links for points without cells. Triangles that look even in x and y would cut across a thin layer."""
    kept, chords = np.flatnonzero(usable), outline.chords
    steps = np.diff(chords)[[0, -1]]
    beyond = np.minimum(s[kept], 0) / steps[0] + np.maximum(s[kept] - chords[-1], 0) / steps[1]
    along = np.interp(s[kept], chords, np.arange(len(chords))) + beyond
    thickness = np.interp(s[kept], chords, outline.thickness)
    corners = triangles(along + 1j * _ROWS * np.arcsinh(n[kept] / thickness))
    corners = kept[corners[np.ptp(along[corners], axis=1) < _WIDEST_TRIANGLE]]
    return np.unique(np.sort(np.column_stack([corners.ravel(), np.roll(corners, 1, axis=1).ravel()])), axis=0)


def _samples(
    places: RealArray, s: RealArray, n: RealArray, values: RealArray, a: IndexArray, b: IndexArray
) -> tuple[IndexArray, IndexArray, IndexArray, RealArray]:
    """For each sample: its station, the nearer and the farther end of its link, and its share of the way between."""
    span = s[b] - s[a]
    reach = (0.5 + _OVERHANG) * np.abs(span)
    first, last = (np.searchsorted(places, (s[a] + s[b]) / 2 + way * reach) for way in (-1, 1))
    link = np.repeat(np.arange(len(a)), last - first)
    station = np.arange(len(link)) - np.repeat(np.cumsum(last - first) - last, last - first)
    share = (places[station] - s[a[link]]) / span[link]
    # In a uniform stream the link's rise decides.
    change = ((values[a] - values[b]) ** 2).sum(axis=1) + _RISE_WEIGHT * ((n[a] - n[b]) / (n[a] + n[b])) ** 2
    error = (np.abs(share * (1 - share)) + _LEAST_SHARE) * change[link]
    near, far = np.where(share < 0.5, [a[link], b[link]], [b[link], a[link]])
    keys = np.concatenate([station * len(s) + near, station * len(s) + far])
    order = np.lexsort((np.tile(error, 2), keys))
    best = order[np.diff(keys[order], prepend=-1) > 0]
    best = best[best < len(link)]  # a point whose best link is nearer to its other end gives no sample
    return station[best], near[best], far[best], np.minimum(share, 1 - share)[best]


def _from_wall(heights: RealArray, sizes: RealArray, pieces: IndexArray) -> IndexArray:
    """The samples that lead up from the wall without a gap. Where pieces of mesh overlap, the finest is followed."""
    reach = _WIDEST_GAP * sizes
    breaks = (np.diff(pieces) != 0) | (np.diff(heights) > np.maximum(reach[1:], reach[:-1]))
    stretches, kept, top, slack = np.split(np.arange(len(heights)), np.flatnonzero(breaks) + 1), [], 0.0, 0.0

    def coarseness(own: IndexArray) -> tuple[bool, float]:
        lowest = heights[own[:_JUDGED_SAMPLES]]
        return len(own) < _FEWEST_SAMPLES, (lowest[-1] - top) / len(lowest)

    while True:
        above = [own[heights[own] > top] for own in stretches]
        above = [own for own in above if len(own) and heights[own[0]] - top <= max(reach[own[0]], slack)]
        if not above:
            break
        kept.append(min(above, key=coarseness))
        top, slack = heights[kept[-1][-1]], reach[kept[-1][-1]]
    path = np.concatenate([np.zeros(0, int), *kept])
    for _ in range(2):  # two samples at almost one height would make a spline swing
        gaps = np.diff(heights[path], prepend=0)
        around = np.pad(gaps, 1)
        path = path[gaps > _LEAST_GAP * np.maximum(around[:-2], around[2:])]
    return path
