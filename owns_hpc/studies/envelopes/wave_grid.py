"""Grids of waves in (f, b), and which of their nodes an envelope still needs.

A node is two whole numbers. The first is the log of the wave's scale, and the second its direction. Coarse nodes lie
`COARSE` apart. Only a wave that leads its surroundings at some station has its neighbours looked at, so the search
follows every ridge of N and leaves the rest of the plane alone.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.results.outcomes import WaveKey

Node = tuple[int, int]
COARSE = 16  # nodes in a coarse step, which can therefore be halved four times
_RATIO = 1.4  # between the scales of coarse nodes: a band of Tollmien-Schlichting waves always holds one
_SPREAD = 0.5  # directions lie evenly in asinh(this * ratio / slope), so that steep ones take few steps
_SECONDARY_SLACK = 0.05  # a ridge below the envelope may err by this share of its depth, and by as much again in N
# Of a leader's N: a neighbour that is lower by more, and by more than 1, says little of the shape between.
_STEEP_DROP = 0.6
_HIDDEN_SHARE = 0.1  # of that drop, which may then lie hidden above the leader
_PARABOLA_ERROR = 0.02  # of a parabola's fall over the wider gap, which is allowed for a ridge that is no parabola


@dataclass(frozen=True)
class WaveGrid:
    """A way to lay waves on nodes. By frequency: f, then the ratio b / f. Otherwise |b|, then f / b."""

    by_frequency: bool
    slope: float  # that ratio at the first coarse node; 0 if it is fixed at 0
    mirrored: bool = False  # whether a direction and its opposite are the same
    reach: int = 100 * COARSE  # the furthest direction
    unit_b: float = 0.0  # on a body of revolution, the b of m = 1

    @lru_cache(maxsize=8192)  # noqa: B019 (a grid is five numbers)
    def wave(self, node: Node) -> WaveKey:
        scale, ratio = _RATIO ** (node[0] / COARSE), self.slope * np.sinh(_SPREAD * node[1] / COARSE) / _SPREAD
        f, b = (scale, scale * ratio) if self.by_frequency else (scale * abs(ratio), -scale if ratio < 0 else scale)
        return float(f"{f:.5g}"), round(b / self.unit_b) * self.unit_b if self.unit_b else float(f"{b:.5g}")

    def nearest(self, scale: float, ratio: float = 0.0, spacing: int = COARSE) -> Node:
        turn = COARSE * round(np.arcsinh(_SPREAD * ratio / self.slope) / _SPREAD) if self.slope else 0
        steps = np.log(scale) / np.log(_RATIO) * COARSE
        return spacing * round(steps / spacing), int(np.clip(turn, -self.reach, self.reach))

    def node_of(self, wave: WaveKey) -> Node:
        """The coarse node that is nearest to a wave which has both f and b."""
        f, b = wave
        return self.nearest(f, b / f) if self.by_frequency else self.nearest(abs(b), f / b)

    def moved(self, node: Node, axis: int, by: int) -> Node:
        if axis == 0:
            return node[0] + by, node[1]
        return node[0], abs(node[1] + by) if self.mirrored else node[1] + by


def leaders(
    curves: dict[Node, RealArray], tolerance: RealArray, floor: float
) -> Iterator[tuple[Node, RealArray, RealArray]]:
    """Each node that is the highest around it at some stations, with those stations and the error allowed at them."""
    nodes, table = np.array(listed := list(curves)), np.array(list(curves.values()))
    envelope, is_near = table.max(axis=0), np.maximum(*(np.abs(own[:, None] - own) for own in nodes.T)) <= COARSE
    counts = (table > floor) & np.isfinite(tolerance)
    for index in np.flatnonzero(counts.any(axis=1)).tolist():
        around = table[is_near[index]]
        stations = np.flatnonzero(counts[index] & (table[index] == around.max(axis=0)))
        if len(stations):  # of several that are as high, the first leads
            stations = stations[around[:, stations].argmax(axis=0) == is_near[index, :index].sum()]
        if len(stations):
            depth = envelope[stations] - table[index, stations]
            yield listed[index], stations, tolerance[stations] + _SECONDARY_SLACK * (depth + (depth > 0))


def wanted(
    grid: WaveGrid,
    curves: dict[Node, RealArray],
    tolerance: RealArray,
    floor: float,
    narrow: Collection[Node] = (),
    first_step: int = COARSE,
) -> tuple[dict[Node, Node], RealArray]:
    """The nodes to try next, each with the leader that asks for it, and what they might add at each station.

    `curves` holds the N-factors of every node tried, and `tolerance` the error allowed at each station. Nothing below
    `floor` is refined. The `narrow` nodes are Mack modes, whose bands need half the `first_step`.
    """
    asked, tops = dict[Node, Node](), np.max(list(curves.values()), axis=0)
    best = tops.copy()
    for node, stations, allowed in leaders(curves, tolerance, floor):
        own, strict = curves[node][stations], allowed.min() < 2 * tolerance.min()
        reachable = own.copy()
        for axis in range(2 if grid.slope else 1):
            below, above = (_gap(grid, curves, node, axis, way) for way in (-1, 1))
            if axis and not strict and node[0] % COARSE and _has_coarse_neighbour(curves, node):
                continue  # it has the direction of that neighbour, which is near enough
            if not (below and above):
                step = min(below or above or COARSE, first_step // 2 if node in narrow else first_step)
                for way in (way for way, gap in ((-1, below), (1, above)) if not gap):
                    asked |= dict.fromkeys(_beyond(grid, node, axis, way, step), node)
                continue
            if axis and grid.mirrored and not node[1] and (above < COARSE or node in narrow):
                continue  # a plane wave that leads its oblique neighbours is the top
            drops = [own - curves[grid.moved(node, axis, by)][stations] for by in (-below, above)]
            quadratic = np.maximum((drops[0] / below + drops[1] / above) / (below + above), 1e-300)
            offset = np.clip(
                (drops[0] / below - quadratic * below) / (2 * quadratic), -below, above
            )  # of the parabola's top
            vague = [np.where(drop > np.maximum(_STEEP_DROP * own, 1), _HIDDEN_SHARE * drop, 0) for drop in drops]
            gain = quadratic * offset**2 + _PARABOLA_ERROR * quadratic * max(below, above) ** 2
            reachable += gain
            for way, gap, unsure in ((-1, below, vague[0]), (1, above, vague[1])):
                if gap > 1 and (np.maximum(gain * (offset * way >= 0), unsure) > allowed).any():
                    asked[grid.moved(node, axis, way * (gap // 2))] = node
        best[stations] = np.maximum(best[stations], reachable)
    return {node: parent for node, parent in asked.items() if node not in curves}, best - tops


def empty_neighbours(
    grid: WaveGrid, curves: dict[Node, RealArray], tolerance: RealArray, floor: float
) -> Iterator[tuple[Node, Node]]:
    """Each node that has not grown at all at some station where the node beside it leads, with that leader."""
    for node, stations, _ in leaders(curves, tolerance, floor):
        for axis, way in product(range(2 if grid.slope else 1), (-1, 1)):
            other = grid.moved(node, axis, way * _gap(grid, curves, node, axis, way))
            if not curves[other][stations].all():
                yield other, node


def _has_coarse_neighbour(known: Collection[Node], node: Node) -> bool:
    """Whether a coarse frequency beside the node has had its own directions tried."""
    lower = node[0] - node[0] % COARSE
    return any(sum(other[0] == scale for other in known) > 1 for scale in (lower, lower + COARSE))


def _gap(grid: WaveGrid, known: Collection[Node], node: Node, axis: int, way: int) -> int:
    """How far the next other wave that has been tried is, or 0 if there is none near."""
    wave = grid.wave(node)
    for by in range(1, (2 if axis and grid.unit_b else 1) * COARSE + 1):
        if (other := grid.moved(node, axis, way * by)) in known and grid.wave(other) != wave:
            return by
    return 0


def _beyond(grid: WaveGrid, node: Node, axis: int, way: int, step: int) -> list[Node]:
    """The next node that way, if the grid has one. Round a thin body, several nodes may have the same whole m."""
    for by in range(step, 2 * COARSE + 1, step):
        other = grid.moved(node, axis, way * by)
        if grid.wave(other) != grid.wave(node):
            return [other] * (abs(other[1]) <= grid.reach)
    return []
