"""The waves of a sweep on cross-planes, each of which has its own search, grid and march."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from mpi4py import MPI

from owns_hpc.case.settings import Case, changed
from owns_hpc.case.warnings import warning
from owns_hpc.errors import InputError, OwnsError
from owns_hpc.linalg.sharing.ranks import shared_map
from owns_hpc.modes.planes.search import PlaneMode
from owns_hpc.modes.search import NoModeError
from owns_hpc.planning.plan import Plan
from owns_hpc.planning.planes.plan import fastest_growth, make_plane_plan, plane_modes
from owns_hpc.planning.scaled_flow import ScaledFlow
from owns_hpc.results.outcomes import Outcome, WaveKey, blank_outcome
from owns_hpc.studies.envelopes.curves import local_growth
from owns_hpc.studies.envelopes.one_wave import Marcher, highest
from owns_hpc.studies.envelopes.waves import listed_values, listed_waves
from owns_hpc.studies.simulation import Controls

_FAMILY = "secondary"
_LADDER = 1.4  # between the frequencies that are tested for growth. Half steps of it are marched
_FREQUENCY_RANGE = (0.15, 9.0)  # of omega, in units of the layer's thickness and the edge's u
_SLIGHT = 0.1  # of the fastest growth: the band ends where waves grow less than this
_NEGLIGIBLE_N = 1.0  # a wave that loses a mode with more than this is not trusted
_RIVAL_SHARE = 0.7  # of the best mode's N by local theory. A weaker mode is left to local theory


def plane_waves(
    case: Case, scaled: ScaledFlow, lists: dict[str, str], paired: bool, comm: MPI.Intracomm
) -> tuple[list[WaveKey], list[str]]:
    """The (f, b) of each case, and any warning. An automatic b is the fundamental and the subharmonic. Collective."""
    flow, streaks, (f, b) = scaled.flow, scaled.streaks, listed_values(case, scaled, lists)
    assert streaks is not None
    if not streaks.count:
        raise InputError('the planes are uniform along z. Sweep them as flow.kind = "profiles", which is far quicker.')
    if not paired:
        b = [0.0, streaks.beta / (2 * flow.reynolds)] if b is None else list(dict.fromkeys(b))
    if (waves := listed_waves(f, b, paired)) is not None:
        return waves, []
    assert b is not None
    units = [flow.edge(x).u / (flow.thickness(x) * flow.reynolds) for x in np.geomspace(*scaled.domain(case), 5)]
    low, high = (
        np.log(limit * unit) / np.log(_LADDER)
        for limit, unit in zip(_FREQUENCY_RANGE, (min(units), max(units)), strict=True)
    )
    trials = [(rung, one_b) for one_b in b for rung in range(int(np.floor(low)), int(np.ceil(high)) + 1)]

    rates = shared_map(
        comm, lambda own: fastest_growth(changed(case, _wave((_LADDER ** own[0], own[1]))), scaled), trials
    )
    found = [trial for trial, rate in zip(trials, rates, strict=True) if rate > max(_SLIGHT * max(rates), 0)]
    steps = sorted(
        {
            (one_b, 2 * rung + offset)
            for rung, one_b in found or trials[1::4]
            for offset in (-1, 0, 1)
            if found or not offset
        }
    )
    text = "a wave grows at an end of the band that was searched, so some beyond it may too. List the frequencies."
    is_open = any(rung in (trials[0][0], trials[-1][0]) for rung, _ in found)
    return [(float(f"{_LADDER ** (step / 2):.4g}"), one_b) for one_b, step in steps], [
        warning("open-band", text)
    ] * is_open


def _wave(key: WaveKey) -> dict[str, float | None]:
    others = dict.fromkeys(f"disturbance.{name}" for name in ("frequency", "wavelength", "m", "alpha"))
    return others | {"disturbance.f": key[0], "disturbance.b": key[1]}


@dataclass
class PlaneMarcher(Marcher):
    """A wave may have several modes that lead in turn, so each that grows much is marched."""

    def as_given(self, key: WaveKey, group: MPI.Intracomm) -> Outcome:
        case = self.case_of(key)
        if case.forcing.kind or case.disturbance.profile:
            return self._on_planes(case, key, None, group)
        try:
            modes = plane_modes(case, self.scaled, group, self.costs)
        except NoModeError:
            return self.without_mode()._replace(family=_FAMILY)
        except OwnsError as error:
            return blank_outcome(self.sweep, "failed", str(error))
        least, outcomes = _RIVAL_SHARE * modes[0].track.n_factor(), list[Outcome]()
        for number, mode in enumerate(modes):
            if mode.track.n_factor() > least:
                outcomes.append(self._on_planes(case, (key, number), mode, group))
            else:
                curve = local_growth(mode.track, self.sweep.x)
                status = "complete" if mode.strength[1] > 0 else "stable"
                outcomes.append(
                    blank_outcome(self.sweep, status)._replace(n_factor=curve, n_wall=curve, family=_FAMILY)
                )
            if outcomes[-1].status == "pending":
                break
        return highest(outcomes)

    def _on_planes(self, case: Case, key: object, mode: PlaneMode | None, group: MPI.Intracomm) -> Outcome:
        plans: list[Plan] = []
        planner = partial(make_plane_plan, scaled=self.scaled, comm=group, costs=self.costs, modes=mode and [mode])
        try:
            result, outcome = self._simulate(case, key, group, Controls(plans.append, planner=planner))
        except NoModeError:
            gain = mode.track.n_factor() if mode else np.inf
            text = f"a mode with N = {gain:.2f} on a coarse grid is not there on finer ones, and is left out."
            return self.without_mode()._replace(
                reason="", warnings=warning("mode-lost", text), family=_FAMILY, trusted=gain < _NEGLIGIBLE_N
            )
        except OwnsError as error:
            return blank_outcome(self.sweep, "failed", str(error))._replace(family=_FAMILY)
        logs = self._interpolated(result, np.log(np.maximum(result.u_max, np.finfo(float).tiny)))
        return self._with_n_factors(outcome, result, plans[-1])._replace(u_max=np.exp(logs), family=_FAMILY)
