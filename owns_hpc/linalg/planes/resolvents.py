"""One team's share of a station's shifted solves, with factors that may serve several stations.

A pencil changes little from one station to the next. So the factors of an earlier station correct the residual of
this one's equations, starting from the earlier solutions, extrapolated. That iteration solves the same systems as
fresh factors would. A pole on which it converges slowly is factorised again.
"""

from dataclasses import dataclass, field
from math import comb

import numpy as np

from owns_hpc.arrays import ComplexArray
from owns_hpc.errors import NumericalError
from owns_hpc.linalg.planes.factors import PlaneFactors
from owns_hpc.linalg.sharing.teams import Teams
from owns_hpc.operators.planes.matrices import PlaneMatrices, Symbols
from owns_hpc.timing import Costs

_MOST_PASSES = 7  # with one set of factors. A factorisation costs about as much as ten
_SLOWEST = 0.5  # the ratio of one correction to the last, above which the factors are too old
_LEAST_RATE = 0.03  # assumed of old factors, whose first corrections flatter them
_PAST_SOLUTIONS = 3  # from which the next is extrapolated
_OWN_SHARE = 0.01  # of a pole's own term, which sets the accuracy if the state before it was nothing


@dataclass
class _Pole:
    slot: int
    age: int = -1  # of its factors in stations, or -1 if it has none
    precise: bool = False
    passes: int = 0
    last: float = np.inf  # the size of the last correction
    past: list[ComplexArray] = field(default_factory=list)


class PlaneResolvents:
    """Every method is collective over the team."""

    def __init__(self, factors: PlaneFactors, teams: Teams, keeps: bool, accuracy: float, costs: Costs) -> None:
        """If it `keeps` factors it holds those of all its poles, and otherwise of one.

        `accuracy` is the error that the iterations may leave in a station's sum, relative to the state.
        """
        self._factors, self._teams, self._keeps, self._accuracy, self._costs = factors, teams, keeps, accuracy, costs
        self._poles: list[_Pole] = []

    def forget(self) -> None:
        """The next station's poles are not those of the last, moved a little."""
        self._poles = []

    def own_sum(
        self,
        matrices: PlaneMatrices,
        pencil: tuple[Symbols, Symbols],
        shifts: ComplexArray,
        weights: ComplexArray,
        rhs: ComplexArray,
        size: float,
    ) -> ComplexArray:
        """This team's terms of the weighted sum. `rhs` is this member's rows, and `size` the norm of the state."""
        own = slice(self._teams.own, None, self._teams.count)
        self._matrices, self._pencil, self._is_loaded = matrices, pencil, False
        self._allowed, self._size = self._accuracy / np.sqrt(len(shifts)), size
        shifts, weights, total = shifts[own], weights[own], np.zeros(matrices.system.size, complex)
        if not self._keeps:
            for k in range(len(shifts)):
                total += (
                    weights[k] * self._solved([_Pole(0, precise=True)], shifts[k : k + 1], weights[k : k + 1], rhs)[0]
                )
            return total
        self._poles = self._poles or [_Pole(slot) for slot in range(len(shifts))]
        return weights @ self._solved(self._poles, shifts, weights, rhs) if len(shifts) else total

    def _solved(
        self, poles: list[_Pole], shifts: ComplexArray, weights: ComplexArray, rhs: ComplexArray
    ) -> ComplexArray:
        (a, b), solutions = self._pencil, np.zeros((len(poles), self._matrices.system.size), complex)
        for pole, solution in zip(poles, solutions, strict=True):
            pole.passes, pole.last = 0, np.inf
            for back, earlier in enumerate(reversed(pole.past), 1):
                solution -= (-1) ** back * comb(len(pole.past), back) * earlier
        waiting = list(range(len(poles)))
        while waiting:
            begun = [k for k in waiting if solutions[k].any()]
            residuals = dict.fromkeys(waiting, rhs)
            if begun:
                self._costs.counts["products"] += len(begun) * (not self._teams.members.rank)
                with self._costs.timing("product"):
                    products = self._matrices.multiply(b - 1j * shifts[begun, None, None] * a, solutions[begun])
                residuals |= dict(zip(begun, rhs - products, strict=True))
            waiting = [
                k for k in waiting if not self._correct(poles[k], shifts[k], weights[k], solutions[k], residuals[k])
            ]
        for pole, solution in zip(poles, solutions, strict=True):
            pole.age, pole.past = pole.age + 1, [*pole.past, solution][-_PAST_SOLUTIONS:]
        return solutions

    def _correct(
        self, pole: _Pole, shift: complex, weight: complex, solution: ComplexArray, residual: ComplexArray
    ) -> bool:
        """One pass, in place. Returns whether the solution is now good enough."""
        if pole.age < 0:
            self._factorise(pole, shift)
        self._costs.counts["solves"] += not self._teams.members.rank
        with self._costs.timing("solve"):
            correction = self._teams.joined(self._factors.solve(pole.slot, residual))
        solution += correction
        if pole.age == 0 and self._factors.is_exact:
            return True
        change, own = self._teams.agreed([float(abs(weight) * np.linalg.norm(part)) for part in (correction, solution)])
        rate = max(change / pole.last, _LEAST_RATE * bool(pole.age)) if pole.passes else _SLOWEST
        pole.passes, pole.last = pole.passes + 1, change
        if rate <= _SLOWEST and change * rate / (1 - rate) <= self._allowed * max(self._size, _OWN_SHARE * own):
            return True
        if not rate <= _SLOWEST or pole.passes == _MOST_PASSES:
            if pole.age == 0 and pole.precise:
                raise NumericalError("a shifted solve on the plane does not converge; use --solver mumps")
            self._costs.counts["fallbacks"] += pole.age == 0
            pole.age, pole.precise = -1, pole.precise or pole.age == 0
            if not rate < 1:
                solution[:] = 0
        return False

    def _factorise(self, pole: _Pole, shift: complex) -> None:
        if not self._is_loaded:
            self._is_loaded = True
            with self._costs.timing("assembly"):
                self._factors.load(self._matrices, np.array(self._pencil[::-1]))
        self._costs.counts["factorisations"] += not self._teams.members.rank
        with self._costs.timing("factorise"):
            self._factors.factorise(pole.slot, (1, -1j * shift), pole.precise)
        pole.age, pole.passes, pole.last = 0, 0, np.inf
