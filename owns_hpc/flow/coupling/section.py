"""The viscous flow round a section whose transition points are given: its pressures, lift and drag."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from owns_hpc.arrays import IndexArray, RealArray
from owns_hpc.flow.coupling import closure, guesses, integral
from owns_hpc.flow.coupling.closure import DISPLACEMENT, MOMENTUM, SPEED, STRESS, Stream
from owns_hpc.flow.coupling.integral import CouplingError
from owns_hpc.flow.coupling.potential import OuterFlow, Panels

SIDES = {"lower": -1, "upper": 1}  # the sign of the speed on each
_FIRST_TRIPS = 1.0, 0.7, 0.3  # shares of the way to laminar separation, tried in turn until one has a solution
_TAIL = 0.06  # of the chord: the layers hide the inviscid flow's stagnation over about this length


@dataclass(frozen=True, eq=False)
class SectionFlow:
    """`onsets` are the s of transition on the lower side and the upper. With a `lift`, the incidence is an unknown."""

    panels: Panels
    outer: OuterFlow
    stream: Stream
    incidence: float  # in radians
    lift: float | None
    onsets: RealArray
    state: RealArray  # (variable, node), on the wall and then in the wake
    doubts: tuple[float, ...] = (0.0, 0.0)  # that a search has left in the onsets

    @property
    def wall(self) -> RealArray:
        return self.state[:, : len(self.panels.s)]

    @property
    def cl(self) -> float:
        return lift_of(self.panels, self.stream, self.wall[SPEED], self.incidence)

    @property
    def cd(self) -> float:
        """Squire and Young's formula carries the wake on to where its pressure is the stream's."""
        theta, displacement, _, speed = self.state[:, -1]
        return float(2 * theta * self.stream.edge_speed(speed) ** ((5 + displacement / theta) / 2))

    @property
    def friction(self) -> RealArray:
        """c_f / 2 along the wall."""
        s = self.panels.s
        return closure.friction(self.stream, self.wall, (self.onsets[0] <= s) & (s <= self.onsets[1]))

    @cached_property
    def stagnation(self) -> float:
        """Its s. The speed may change sign at the tail too, on the way to a solution."""
        speed, s = self.wall[SPEED], self.panels.s
        rising = np.flatnonzero((speed[:-1] <= 0) & (speed[1:] > 0))
        rising = rising[(rising > 3) & (rising < len(s) - 5)]
        if not len(rising):
            raise CouplingError("the flow has no stagnation point on the nose")
        last = rising[self.panels.nodes.real[rising].argmin()]
        return float(min(np.interp(0, speed[last : last + 2], s[last : last + 2]), s[last + 1] - 1e-12))

    def side(self, sign: int) -> tuple[IndexArray, RealArray]:
        """A side's nodes in the direction of the flow, and their distances from the stagnation point."""
        s = self.panels.s
        nodes = np.flatnonzero((s > self.stagnation) == (sign > 0))[::sign]
        return nodes, np.abs(s[nodes] - self.stagnation)

    def with_onsets(self, onsets: RealArray) -> "SectionFlow":
        """The solution for other transition points, or for the nearest on the way to them that has one."""
        return integral.continued(
            self, lambda flow, share: flow._moved(onsets + (1 - share) * (flow.onsets - onsets))._solved()
        )

    def _moved(self, onsets: RealArray) -> "SectionFlow":
        state = self.state.copy()
        for sign, old, new in zip(SIDES.values(), self.onsets, onsets, strict=True):
            nodes, s = self.side(sign)
            distances = sign * (np.array([old, new]) - self.stagnation)
            state[:, nodes] = guesses.moved(self.stream, s, state[:, nodes], *distances)
        return replace(self, onsets=onsets, state=state)

    def _solved(self) -> "SectionFlow":
        return integral.converged(self, SectionFlow._advanced)

    def _advanced(self) -> tuple["SectionFlow", float]:
        (change, turn), wake = self._newton_step(), np.arange(len(self.outer.s)) >= len(self.panels.s)
        state, share, size = integral.advanced(self.state, change, integral.least_shape(self.stream, self.state, wake))
        return replace(self, state=state, incidence=self.incidence + share * turn), size

    def _newton_step(self) -> tuple[RealArray, float]:
        """The change of the state and of the incidence."""
        outer, state, cosine, sine = self.outer, self.state, np.cos(self.incidence), np.sin(self.incidence)
        gaps = outer.inviscid @ [[cosine, -sine], [sine, cosine]]
        gaps[:, 0] += outer.influence @ (state[SPEED] * (state[DISPLACEMENT] + outer.dead_air)) - state[SPEED]
        steps = integral.newton_steps(*self._equations(), state, outer.influence, gaps, outer.dead_air)
        if self.lift is None:
            return steps[..., 0], 0.0
        small, speeds = 1e-6, steps[SPEED, : len(self.panels.s)].T
        own, per_radian = (
            (lift_of(self.panels, self.stream, self.wall[SPEED] + small * step, self.incidence + turn) - self.cl)
            / small
            for step, turn in zip(speeds, (0, small), strict=True)
        )
        turn = (self.lift - self.cl - own) / per_radian
        return steps[..., 0] + turn * steps[..., 1], turn

    def _equations(self) -> tuple[integral.Residuals, integral.Links]:
        s, count, nodes = self.outer.s, len(self.panels.s), np.arange(len(self.outer.s))
        signs, wake = np.where(s > self.stagnation, 1, -1), nodes >= count
        earlier = nodes - signs
        first = np.flatnonzero(signs[earlier] != signs)
        nose, lengths = np.append(first, first + signs[first]), np.abs(s - s[earlier])
        onsets = np.where(signs > 0, max(self.onsets[1], s[first[1] + 1]), min(self.onsets[0], s[first[0] - 1]))
        shares = np.clip(signs * (onsets - s[earlier]) / np.maximum(lengths, 1e-12), 0, 1) * ~wake
        dead_air = (self.outer.dead_air + self.outer.dead_air[earlier]) / 2

        def residuals(before: RealArray, after: RealArray) -> RealArray:
            values = integral.interval(self.stream, before, after, lengths, shares, wake, dead_air)
            one, two = (self.stream.edge_speed(state[SPEED][:, nose]) for state in (before, after))
            similar = integral.stagnation(self.stream, after[..., nose], np.abs(two - one) / lengths[nose])
            # A side's second node becomes its first by degrees, or the stagnation point could never cross a node.
            marched = np.clip(3 * one * two / (two**2 + 1e-20), 0, 1) ** 2
            values[..., nose] = similar + marched * (values[..., nose] - similar)
            values[..., count] = np.log(after[..., count] / before[..., count])[[MOMENTUM, STRESS, DISPLACEMENT]]
            return values

        # The wake starts as the sum of the two layers, with their mean stress.
        weights, thetas = np.ones((4, len(s) + 1)), self.state[MOMENTUM, [count - 1, 0]]
        weights[STRESS, [count, -1]], weights[SPEED, -1] = thetas / thetas.sum(), 0
        return residuals, (np.append(nodes, count), np.append(earlier, 0), weights)


def lift_of(panels: Panels, stream: Stream, speed: RealArray, incidence: float) -> float:
    cp, steps = stream.pressure_coefficient(speed), np.roll(panels.nodes, -1) - panels.nodes
    return float(-((cp + np.roll(cp, -1)) / 2 @ steps * np.exp(-1j * incidence)).real)


def inviscid_incidence(panels: Panels, stream: Stream, lift: float) -> float:
    """In radians, to a hundredth of a degree. It is only where the viscous solution starts."""
    angles = np.radians(np.arange(-30.0, 31))
    lifts = [lift_of(panels, stream, panels.speeds @ [np.cos(angle), np.sin(angle)], angle) for angle in angles]
    return float(np.interp(lift, np.maximum.accumulate(lifts), angles))


def attached_flow(panels: Panels, stream: Stream, incidence: float, lift: float | None = None) -> SectionFlow:
    """A first solution, with each side tripped before it can separate."""
    outer = panels.outer_flow(incidence)
    count, state = len(panels.s), np.zeros((4, len(outer.s)))
    state[SPEED] = outer.inviscid @ [np.cos(incidence), np.sin(incidence)]
    inviscid = SectionFlow(panels, outer, stream, incidence, lift, np.zeros(2), state)
    for earliness in _FIRST_TRIPS:
        state, onsets = inviscid.state.copy(), []
        for sign in SIDES.values():
            nodes, s = inviscid.side(sign)
            speed = np.interp(np.minimum(s, s[-1] - _TAIL), s, sign * state[SPEED, nodes])
            laminar, separation = guesses.thwaites(stream, s, speed)
            onset = earliness * min(separation, s[-1] - 2 * _TAIL)
            state[:, nodes] = guesses.turned_turbulent(stream, s, laminar, onset)
            state[SPEED, nodes] *= sign
            onsets.append(inviscid.stagnation + sign * onset)
        ends, memory = np.abs(state[:, [0, count - 1]]), np.exp(-(outer.s[count:] - outer.s[count]) / (2 * _TAIL))
        state[SPEED, count:] = np.maximum(state[SPEED, count:], ends[SPEED].mean())
        state[MOMENTUM, count:] = ends[MOMENTUM].sum() * (ends[SPEED].mean() / state[SPEED, count:]) ** 3.3
        shape = 1.1 + 0.4 * stream.gas.mach**2
        state[DISPLACEMENT, count:] = state[MOMENTUM, count:] * (shape + (1.5 - shape) * memory)
        state[STRESS, count:] = ends[STRESS].mean()
        try:
            return replace(inviscid, onsets=np.array(onsets), state=state)._solved()
        except CouplingError:
            continue
    raise CouplingError("there is no solution even with both sides tripped early")
