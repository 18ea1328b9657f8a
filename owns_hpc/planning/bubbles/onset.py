"""Moving a viscous flow's transition point until it is where that flow's own N-factor puts it."""

from dataclasses import dataclass, field

import numpy as np

from owns_hpc.curves import first_crossing
from owns_hpc.flow.interactive import Reference, march_interactive
from owns_hpc.flow.layer import Surface
from owns_hpc.modes.orr_sommerfeld import quick_envelope

MOST_ROUNDS = 14  # most searches settle in 3 to 6, and one that must bisect needs about 12
# Of the distance from the layer's start. The N-factor's own answer moves far less than the onset that it is given.
_SETTLED = 0.005
_SETTLED_N = 0.1  # an envelope that is this near to the critical N at the onset agrees with it
_SETTLED_SPACING = 0.2  # of a panel: the coupled flow cannot place an onset more closely
_FURTHEST = 4  # times the onset's x: no more of the layer is needed to see which way it must move
_REMEMBERED = 4  # tries. The other side moves too, so only recent ones still bracket the answer
_BRACKET_SHARES = 0.15, 0.85  # a secant step stays within these shares of its bracket, so that the bracket shrinks
_MOST_FOLLOWING = 0.9  # the transition point's move over the onset's, at most: two tries cannot tell more from 1
_SETTLED_BRACKET = 4  # tolerances: across so narrow a bracket the answer jumps, and no more tries would help


@dataclass
class OnsetSearch:
    """One side's search. Distances are from the start of the layer."""

    critical_n: float
    latest: float = np.inf  # where something else turns the layer turbulent, if waves have not
    on_panels: bool = True  # whether the viscous flow has the table's rows as its nodes, or closer ones of its own
    settled: bool = False
    doubt: float = 0.0  # how far the transition point might still move, if the search went on
    best: float = 0.0  # the last onset tried, or if it has settled on a bracket, the end that agrees better
    spacing: float = 0.0  # of the table's rows at the onset
    _tried: list[tuple[float, float]] = field(default_factory=list)  # each onset, and how far off it was

    def next_onset(self, surface: Surface, reference: Reference) -> float:
        onset, s = reference.onset, surface.velocity.table["s"]
        marched = march_interactive(surface, reference, min(self.latest, _FURTHEST * onset), coarse=True)
        x, envelope = marched.layer.x, quick_envelope(marched.layer, surface.gas, surface.reynolds)
        wanted = first_crossing(x, envelope, self.critical_n)
        if wanted is None:  # the envelope goes on as it ends, if the layer got past the onset
            slope = max((envelope[-1] - envelope[-4]) / (x[-1] - x[-4]), 1e-9)
            wanted = x[-1] + np.clip((self.critical_n - envelope[-1]) / slope, 0, max(x[-1] - onset, 0))
        miss = float(min(wanted, self.latest, s[-1]) - onset)
        self.spacing = float(np.interp(onset, s[1:], np.diff(s)))
        # Where the envelope is flat, it matches the critical N over a long way.
        ahead = np.append(envelope[x < onset], np.interp(onset, x, envelope)) - self.critical_n
        matches = onset <= min(self.latest, x[-1]) and max(abs(ahead[-1]), ahead.max()) < _SETTLED_N
        tolerance = max(_SETTLED * onset, _SETTLED_SPACING * self.spacing * self.on_panels)
        opposite = [old for old in self._tried[-_REMEMBERED:] if old[1] * miss < 0 and (old[0] - onset) * miss > 0]
        self.doubt, self.best = self._doubt(onset, miss, tolerance), onset
        self._tried.append((onset, miss))
        self.settled = abs(miss) < tolerance or bool(matches)
        if self.settled or not opposite:
            return onset + miss * (not self.settled or abs(miss) < tolerance)
        other, its_miss = min(opposite, key=lambda old: abs(old[0] - onset))
        self.settled = abs(other - onset) < _SETTLED_BRACKET * tolerance
        if self.settled:
            self.doubt, self.best = min((abs(miss), onset), (abs(its_miss), other))
        return onset + float(np.clip(miss / (miss - its_miss), *_BRACKET_SHARES)) * (other - onset)

    def _doubt(self, onset: float, miss: float, tolerance: float) -> float:
        """A bubble may slide along with its onset. The miss is then small while the point that agrees is far off."""
        apart = [old for old in self._tried if abs(old[0] - onset) > tolerance]
        if not apart:
            return 0.0
        following = min(1 + (miss - apart[-1][1]) / (onset - apart[-1][0]), _MOST_FOLLOWING)
        return abs(miss * following / (1 - following))
