"""What became of each wave of a sweep."""

from typing import NamedTuple, Protocol

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.case.scales import Scales
from owns_hpc.case.settings import Case

WaveKey = tuple[float, float]  # f and b
FINISHED = ("complete", "stable")


class Outcome(NamedTuple):
    """`status` is "complete", "stable" (no unstable mode), "failed" or "pending". Curves are NaN where unknown."""

    status: str
    n_factor: RealArray
    u_max: RealArray
    reason: str = ""
    warnings: str = ""
    family: str = "ts"
    trusted: bool = True
    n_wall: RealArray | None = None  # the N-factor by wall pressure
    shares: dict[str, RealArray] | None = None  # of a wave that grows in several families, what each gains of N
    n_error: float = 0.0  # the estimated error in N

    def share(self, family: str) -> RealArray:
        own = self.shares or {self.family: self.n_factor}
        return own[family] if family in own else np.zeros(len(self.n_factor))


class SweptWaves(Protocol):
    """What the modules that a `Sweep` is built on may read of it."""

    case: Case
    waves: list[WaveKey]
    outcomes: dict[WaveKey, Outcome]
    x: RealArray
    r_delta: RealArray
    x_over_c: RealArray | None
    scales: Scales
    reynolds: float


def blank_outcome(sweep: SweptWaves, status: str, reason: str = "") -> Outcome:
    return Outcome(
        status, np.full(len(sweep.x), np.nan), np.full(len(sweep.x), np.nan), reason, trusted=status != "failed"
    )


def ordered_outcomes(sweep: SweptWaves) -> list[Outcome]:
    pending = blank_outcome(sweep, "pending")
    return [sweep.outcomes.get(wave, pending) for wave in sweep.waves]
