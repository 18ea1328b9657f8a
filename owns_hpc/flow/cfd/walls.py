"""Finding the walls of a mesh, as the stretches of its boundary on which the flow rests."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from owns_hpc.arrays import ComplexArray, IndexArray, RealArray
from owns_hpc.errors import InputError
from owns_hpc.flow.cfd.mesh import FieldMesh

FEWEST_STATIONS = 12
AT_REST = 1e-6  # of the stream's speed
_MOST_SLIP = 0.05  # of the stream's speed, along the wall or through it
_SHARP = np.radians(60)  # a wall ends at a corner that turns by more
_ALIGNED = np.radians(30)  # two stretches are one wall if it turns by less between them
_LONGEST_GAP = 8  # between them, in edges
_MOST_STRETCHES = 300
_MARGIN = 8  # points beyond the attachment point, which keep the wall's curve true there
_SHORTEST_SIDE = 0.2  # of the longest
_SLOW_AT_BOUNDARY = 0.6  # a cell's speed over its fastest neighbour's, below which its edge on the boundary is a wall
_SLOW_AT_SEAM = 0.45  # the same where another block has that edge too
_MOST_SLIDING = 0.3  # of its cell's speed along it. An edge that slides faster is a slip wall or a line of symmetry
_LEAST_ADVANCE = 0.3  # of the shorter edge. A point that is less far ahead repeats a stretch's end
_HALF_EDGE = 0.6  # from an edge's middle, in its lengths: a little over half, so that no point falls between two
_OFF_EDGE = 0.05  # of its length: a point this near to it lies on the same curved wall
_NOTABLE_SIDE = 0.05  # of the side that is followed. A shorter one is not worth a remark


@dataclass(frozen=True)
class Wall:
    """Points in order, with the fluid on their left: the wall's nodes, or for values in cells, its edges' middles."""

    points: ComplexArray
    rows: IndexArray  # of the mesh's values: at the node, or in the cell beside the edge
    shear: RealArray  # roughly du/dn, along that order
    overhang: RealArray  # from each point to the end of its edge

    def __getitem__(self, kept: slice | IndexArray) -> "Wall":
        return Wall(self.points[kept], self.rows[kept], self.shear[kept], self.overhang[kept])

    def __add__(self, other: "Wall") -> "Wall":
        return Wall(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def chords(self) -> RealArray:
        return np.append(0, np.cumsum(np.abs(np.diff(self.points))))


@dataclass(frozen=True)
class WallSide:
    """The part of a wall along which one layer grows, in the direction of the flow."""

    wall: Wall
    hand: int  # 1 if the fluid is on the left, and -1 on the right
    origin: float  # where the layer starts, as one of the wall's `chords`
    section: tuple[float, float] | None = None  # the least x and the chord, if the flow parts on this wall

    @property
    def length(self) -> float:
        return float(self.wall.chords[-1] - self.origin)

    @property
    def is_upper(self) -> bool:
        """Whether the fluid lies above it."""
        return bool(self.hand * (self.wall.points[-1] - self.wall.points[0]).real >= 0)


def find_walls(mesh: FieldMesh, fields: RealArray) -> list[Wall]:
    """The longest first. `fields` starts with u, v and w, over the stream's speed."""
    starts, ends, cells, shear = _resting_edges(mesh, fields)
    stretches = []
    for chain in _chains(mesh, starts, ends):
        a, b = mesh.nodes[starts[chain]], mesh.nodes[ends[chain]]
        if mesh.centred:
            stretches.append(Wall((a + b) / 2, cells[chain], shear[chain], np.abs(b - a) / 2))
        else:
            padded, rows = np.pad(shear[chain], 1, "edge"), np.append(starts[chain], ends[chain[-1]])
            stretches.append(Wall(mesh.nodes[rows], rows, (padded[1:] + padded[:-1]) / 2, np.zeros(len(rows))))
    walls = [wall for wall in _joined(stretches) if len(wall.points) >= FEWEST_STATIONS]
    if not walls:
        raise InputError(
            "the velocity in flow.file vanishes along no side of the grid, so there is no wall. It must be a viscous "
            "solution that has either the wall's own points, or values in cells together with their mesh. The cells' "
            "centres alone will not do, nor will cell values that have been averaged to the points."
        )
    return sorted(walls, key=lambda wall: -wall.chords[-1])


def _resting_edges(mesh: FieldMesh, fields: RealArray) -> tuple[IndexArray, IndexArray, IndexArray, RealArray]:
    """The two nodes, the cell and the shear of each edge on a wall."""
    cells = np.repeat(np.arange(len(mesh.cells)), mesh.cells.shape[1])
    a, b = mesh.cells.ravel(), np.roll(mesh.cells, -1, axis=1).ravel()
    a, b, cells = (own[mesh.nodes[a] != mesh.nodes[b]] for own in (a, b, cells))
    velocity, speed = fields[:, 0] + 1j * fields[:, 1], np.linalg.norm(fields[:, :3], axis=1)
    if mesh.centred:
        fastest = np.zeros(len(speed))
        for own, other in (mesh.links.T, mesh.links.T[::-1]):
            np.maximum.at(fastest, own, speed[other])
        # On a wall this ratio is about a third. Where two blocks meet one cell above it, it is over a half.
        most = np.where(_is_lone(mesh.places[a], mesh.places[b]), _SLOW_AT_BOUNDARY, _SLOW_AT_SEAM)
        rests = _is_lone(a, b) & (speed[cells] < most * fastest[cells])
        inside = velocity[cells]
    else:
        # An edge inside the mesh may be a wall too: that of a plate without thickness.
        slip, fastest = np.maximum(speed[a], speed[b]), speed[mesh.cells].max(axis=1)[cells]
        rests = ((slip < AT_REST) | (_is_lone(a, b) & (slip < _MOST_SLIP))) & (fastest > AT_REST)
        a, b, cells, fastest = (own[rests] for own in (a, b, cells, fastest))
        along = np.exp(-1j * np.angle(mesh.nodes[b] - mesh.nodes[a]))
        inside, sliding = velocity[mesh.cells[cells]].mean(axis=1), np.abs((velocity[[a, b]] * along).real).max(axis=0)
        rests = (
            sliding <= _MOST_SLIDING * np.abs((velocity[mesh.cells[cells]] * along[:, None]).real).max(axis=1) + AT_REST
        )
    a, b, cells, inside = (own[rests] for own in (a, b, cells, inside))
    along = np.exp(-1j * np.angle(mesh.nodes[b] - mesh.nodes[a]))
    height = ((mesh.centres[cells] - mesh.nodes[a]) * along).imag
    kept = np.flatnonzero(height > 0)
    kept = kept[np.unique(mesh.places[a[kept]] * len(mesh.nodes) + mesh.places[b[kept]], return_index=True)[1]]
    return a[kept], b[kept], cells[kept], ((inside * along).real / height)[kept]


def _is_lone(a: IndexArray, b: IndexArray) -> RealArray:
    """Whether no other cell has each edge."""
    keys = np.minimum(a, b) * (max(a.max(initial=0), b.max(initial=0)) + 1) + np.maximum(a, b)
    _, inverse, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[inverse] == 1


def _chains(mesh: FieldMesh, starts: IndexArray, ends: IndexArray) -> list[list[int]]:
    """The longest runs of edges that follow each other without a sharp corner."""
    steps, leaving = mesh.nodes[ends] - mesh.nodes[starts], defaultdict(list)
    for edge, place in enumerate(mesh.places[starts].tolist()):
        leaving[place].append(edge)
    following = {}
    for edge, place in enumerate(mesh.places[ends].tolist()):
        turn, other = min(((abs(np.angle(steps[own] / steps[edge])), own) for own in leaving[place]), default=(4, 0))
        if turn < _SHARP:
            following[edge] = other
    chains, seen, followers = [], set(), set(following.values())
    for first in sorted(range(len(starts)), key=lambda edge: edge in followers):  # closed loops come last
        chain, edge = [], first
        while edge >= 0 and edge not in seen:
            seen.add(edge)
            chain.append(edge)
            edge = following.get(edge, -1)
        chains += [chain] * (len(chain) > 1)
    return sorted(chains, key=len)[-_MOST_STRETCHES:]


def _continuation(points: ComplexArray, other: ComplexArray) -> int | None:
    """The first of the other points that carries these on, across a short gap or from within an overlap."""
    step, near = points[-1] - points[-2], int(np.abs(other - points[-1]).argmin())
    for index in range(near, min(near + _LONGEST_GAP, len(other))):
        onward = other[max(index, 1)] - other[max(index, 1) - 1]
        gap, edges = other[index] - points[-1], (abs(step), abs(onward))
        if (gap / step).real * abs(step) > _LEAST_ADVANCE * min(edges):
            is_aligned = max(abs(np.angle(own / step)) for own in (gap, onward)) < _ALIGNED
            return index if is_aligned and abs(gap) < _LONGEST_GAP * max(edges) else None
    return None


def _lies_on(stretch: Wall, wall: Wall) -> bool:
    middle = len(stretch.points) // 2
    point, step, steps = stretch.points[middle], np.diff(stretch.points)[middle - 1], np.diff(wall.points)
    local = (point - wall.points[:-1]) / steps
    return bool(
        ((np.abs(local.real - 0.5) < _HALF_EDGE) & (np.abs(local.imag) < _OFF_EDGE) & ((step / steps).real > 0)).any()
    )


def _joined(stretches: list[Wall]) -> list[Wall]:
    """Blocks may overlap or meet at different nodes, and a few edges of a wall may fail the test for one."""
    waiting, walls = sorted(stretches, key=lambda own: own.chords[-1]), []
    while waiting:
        wall = waiting.pop()
        for way in (1, -1):
            while found := [
                (abs(other.points[::way][index] - wall.points[::way][-1]), number, index)
                for number, other in enumerate(waiting)
                if (index := _continuation(wall.points[::way], other.points[::way])) is not None
            ]:
                _, number, index = min(found)
                wall = (wall[::way] + waiting.pop(number)[::way][index:])[::way]
        waiting = [other for other in waiting if not _lies_on(other, wall)]
        walls.append(wall)
    return walls


def sides_of(wall: Wall) -> list[WallSide]:
    """One side, or two if the flow parts on the wall. Reversed flow is weak, so a bubble is not taken for that."""
    half = len(wall.points) // 2
    if half > 2 * _LONGEST_GAP and (first := _continuation(wall.points, wall.points[:half])) is not None:
        wall = wall[first:]  # a closed body, which is opened where the flow leaves it
        wall = wall[np.roll(np.arange(len(wall.points)), -int(_drag(wall).argmax()))]
    chords, shear, at = wall.chords, wall.shear, int(_drag(wall).argmin())
    if not 1 < at < len(chords) - 2:
        hand = 1 if at <= 1 else -1
        return [WallSide(wall[::hand], hand, -float(wall.overhang[::hand][0]))]
    at -= shear[at] >= 0
    origin = float(np.interp(0, shear[at : at + 2], chords[at : at + 2]))
    first, last = max(at - _MARGIN, 0), min(at + _MARGIN + 1, len(chords) - 1)
    is_section = FEWEST_STATIONS < at < len(chords) - FEWEST_STATIONS
    section = (float(wall.points.real.min()), float(np.ptp(wall.points.real))) if is_section else None
    sides = (
        WallSide(wall[first:], 1, origin - chords[first], section),
        WallSide(wall[last::-1], -1, chords[last] - origin, section),
    )
    return [side for side in sides if (side.wall.chords > side.origin).sum() >= FEWEST_STATIONS]


def _drag(wall: Wall) -> RealArray:
    return np.append(0, np.cumsum(np.diff(wall.chords) * (wall.shear[1:] + wall.shear[:-1]) / 2))


def chosen_side(walls: list[Wall], upper: bool, element: int | None, axisymmetric: bool) -> tuple[WallSide, list[str]]:
    """The longest side that faces the way that is asked for, or failing that the longest, and what is left out."""
    if element and element > len(walls):
        raise InputError(f"flow.element is {element}, but flow.file has only {len(walls)}. Choose one of those.")
    sides = [(side, number) for number, wall in enumerate(walls, 1) for side in sides_of(wall)]
    offered = [(side, number) for side, number in sides if element in (None, number)]
    if not offered:
        raise InputError(f"the wall in flow.file has under {FEWEST_STATIONS} points on a side. Compute it with more.")
    longest = max(side.length for side, _ in offered)

    def merit(side: WallSide) -> tuple[bool, bool, float]:
        wanted = side.wall.points.imag.mean() > 0 if axisymmetric else upper
        return side.length > _SHORTEST_SIDE * longest, side.is_upper == wanted, side.length

    side, number = max(offered, key=lambda pair: merit(pair[0]))
    others = [(own, wall) for own, wall in sides if own is not side and own.length > _NOTABLE_SIDE * side.length]
    name, remarks = "upper" if side.is_upper else "lower", []
    if not axisymmetric and any(own.is_upper != side.is_upper and element in (None, wall) for own, wall in others):
        remarks.append(
            f"the {name} side is followed, with the fluid {'above' if side.is_upper else 'below'} it. "
            "flow.side chooses the other"
        )
    if any(wall != number for _, wall in others):
        first, last = (f"({point.real:.4g}, {point.imag:.4g})" for point in side.wall.points[[0, -1]])
        remarks.append(
            f"wall {number} of {len(walls)} is followed, from {first} to {last}. They count from the longest, and "
            "flow.element chooses another"
        )
    return side, remarks
