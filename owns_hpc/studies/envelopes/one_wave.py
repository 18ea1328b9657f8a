"""One wave of a sweep or a transition: its march, and its curves on the study's stations."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import RealArray
from owns_hpc.case.settings import Case, changed
from owns_hpc.case.warnings import CodedWarning, coded, warning
from owns_hpc.checks.error_monitor import first_free_station
from owns_hpc.curves import n_factor
from owns_hpc.errors import OwnsError
from owns_hpc.files.checkpoint import Checkpoints
from owns_hpc.modes.branch import ModeBranch, unstable_intervals
from owns_hpc.modes.continuation import Track
from owns_hpc.modes.families import families_of
from owns_hpc.modes.local import LocalProblem
from owns_hpc.modes.search import NoModeError
from owns_hpc.operators.system import Wave
from owns_hpc.planning.plan import Plan
from owns_hpc.planning.scaled_flow import ScaledFlow
from owns_hpc.planning.shared_grid import SharedGrid
from owns_hpc.results.march import Result
from owns_hpc.results.naming import wave_name
from owns_hpc.results.outcomes import Outcome, WaveKey, blank_outcome
from owns_hpc.results.parts import Parts
from owns_hpc.results.sweep import Sweep
from owns_hpc.studies.envelopes.curves import family_shares, is_within, local_growth, marched_growth, marched_logs
from owns_hpc.studies.simulation import Controls, simulate
from owns_hpc.timing import Costs

NO_MODE = "no discrete mode was found."
_MINOR_SHARE = 0.2  # a branch with less than this share of its wave's N, and under 1, is left to local theory
_NOTABLE = 0.15  # of N, that a branch may gain beyond the ends of its track with no warning
_NO_WAVE = dict.fromkeys(f"disturbance.{key}" for key in ("f", "b", "frequency", "wavelength", "m", "alpha"))
_TRUSTED_TOLERANCES = 5  # a branch whose grid error is above so many tolerances is left out of the envelope
_WARNED_TOLERANCES = 2  # and above so many it is warned of


def empty_sweep(case: Case, scaled: ScaledFlow, x: RealArray) -> Sweep:
    flow = scaled.flow
    middle = flow.edge((x[0] + x[-1]) / 2)
    return Sweep(
        changed(case, _NO_WAVE),
        [],
        x,
        flow.r_delta(x),
        scaled.scales,
        x_over_c=scaled.x_over_c(x),
        reynolds=flow.reynolds,
        edge_mach=float(np.hypot(*middle[:2]) / middle.sound_speed),
    )


@dataclass
class Marcher:
    """Runs waves for a sweep, whose case and stations it takes. It adds up their costs on this rank."""

    sweep: Sweep
    scaled: ScaledFlow
    grid: SharedGrid
    solver: str
    parts: Parts | None = None
    stop_requested: Callable[[], bool] = lambda: False
    costs: Costs = field(default_factory=Costs)

    def wave(self, key: WaveKey) -> Wave:
        return self.scaled.wave(self.case_of(key))

    def as_given(self, key: WaveKey, group: MPI.Intracomm) -> Outcome:
        """The wave as `march` would run it, from the case's own inlet. Collective."""
        plans: list[Plan] = []
        try:
            result, outcome = self._simulate(self.case_of(key), key, group, Controls(planned=plans.append))
        except NoModeError:
            return self.without_mode()
        except OwnsError as error:
            return blank_outcome(self.sweep, "failed", str(error))
        plan, outcome = plans[-1], self._with_n_factors(outcome, result, plans[-1])
        families = families_of(partial(LocalProblem, plan.reference.search), plan.track) if plan.from_mode else ()
        steady = "stationary" if plan.system.flow.swept else "goertler"
        families = families or ("ts" if key[0] else steady,) * len(unstable_intervals(plan.track))
        branch = ModeBranch(plan.system.wave, plan.track, families, 0, 0.0)
        stable = outcome.status == "complete" and not branch.n_factor and plan.from_mode
        return outcome._replace(
            status="stable" if stable else outcome.status,
            u_max=self._interpolated(result, result.u_max),
            family=branch.family,
            shares=family_shares(branch, self.sweep.x, outcome.n_factor),
        )

    def _with_n_factors(self, outcome: Outcome, result: Result, plan: Plan) -> Outcome:
        is_local = plan.case.march.method == "lst"
        at_wall = result.n_factor if is_local else n_factor(result.p_wall, first_free_station(plan))
        return outcome._replace(
            n_factor=self._interpolated(result, result.n_factor), n_wall=self._interpolated(result, at_wall)
        )

    def _interpolated(self, result: Result, curve: RealArray) -> RealArray:
        """A march's curve at the sweep's stations. It is NaN beyond the march's end, unless only by rounding."""
        x = np.where(np.isclose(self.sweep.x, result.x[-1], rtol=1e-12), result.x[-1], self.sweep.x)
        return np.interp(x, result.x, curve, right=np.nan)

    def without_mode(self) -> Outcome:
        return blank_outcome(self.sweep, "stable", NO_MODE)._replace(n_factor=np.zeros(len(self.sweep.x)))

    def local(self, branch: ModeBranch, whole: bool = False) -> Outcome:
        """By local theory. If `whole`, the amplitude is relative to the first station, and known at all of them."""
        x, track = self.sweep.x, self._track(branch, whole)
        curve, logs = local_growth(branch.track, x), -track.phase(x if whole else np.append(track.x[0], x)).imag
        u_max = _exp(logs) if whole else np.where(is_within(x, *track.x[[0, -1]]), _exp(logs[1:]), np.nan)
        status, trusted = (
            "complete" if branch.n_factor else "stable",
            branch.error < _TRUSTED_TOLERANCES * self.grid.tolerance,
        )
        texts = self._open_ends(branch)
        if branch.error > _WARNED_TOLERANCES * self.grid.tolerance:
            text = f"the finest grid does not resolve the wave's profile: N may be off by {branch.error:.2f}."
            texts.insert(0, warning("coarse-grid", text))
        shares = family_shares(branch, x, curve)
        return Outcome(status, curve, u_max, "", "\n".join(texts), branch.family, trusted, curve, shares, branch.error)

    def marched(
        self, key: WaveKey, branches: Sequence[ModeBranch], group: MPI.Intracomm, whole: bool = False
    ) -> Outcome:
        """Each branch from ahead of its neutral point until it has died. `whole` is as for `local`. Collective."""
        least, outcomes = min(_MINOR_SHARE * max(branch.n_factor for branch in branches), 1), list[Outcome]()
        for number, branch in enumerate(branches):
            is_minor = branch.n_factor < least
            outcomes.append(self.local(branch, whole) if is_minor else self._marched(key, number, branch, group, whole))
            if outcomes[-1].status == "pending":
                break
        return highest(outcomes)

    def _marched(self, key: WaveKey, number: int, branch: ModeBranch, group: MPI.Intracomm, whole: bool) -> Outcome:
        """A march that is not trusted is tried again with more care, and then from nearer its neutral point."""
        case = changed(self.case_of(key), {"march.tolerance": self.grid.tolerance, "march.nx": None})
        first, end = branch.track.lifetime()
        later = float(np.sqrt(first * branch.track.neutral_point()))
        for start, careful in dict.fromkeys([(first, False), (first, True), (later, True)]):
            controls = Controls(planner=partial(self.grid.plan, branch=branch, span=(start, end), careful=careful))
            result: Result | None = None
            try:
                result, outcome = self._simulate(case, (key, number, start, careful), group, controls)
            except OwnsError as error:
                outcome = blank_outcome(self.sweep, "failed", str(error))
            if outcome.trusted or outcome.status == "pending" or case.grid.ny:
                break
        if result is None or outcome.status == "pending" or len(result.x) < 2:
            return outcome._replace(family=branch.family)
        return self._on_stations(branch, result, outcome, whole)

    def _on_stations(self, branch: ModeBranch, result: Result, outcome: Outcome, whole: bool) -> Outcome:
        x, track = self.sweep.x, branch.track
        curve = marched_growth(result.x, getattr(result, result.case.output.measure), track, x)
        at_wall = marched_growth(result.x, result.p_wall, track, x)
        logs = marched_logs(result.x, result.u_max, self._track(branch, whole), x)
        u_max = _exp(logs - logs[0]) if whole else np.where(is_within(x, result.x[0], track.x[-1]), _exp(logs), np.nan)
        if outcome.status == "failed":
            curve, u_max, at_wall = (np.where(x > result.x[-1], np.nan, values) for values in (curve, u_max, at_wall))
        return outcome._replace(
            status="stable" if outcome.status == "complete" and not branch.n_factor else outcome.status,
            n_factor=curve,
            u_max=u_max,
            warnings="\n".join(filter(None, [outcome.warnings, *self._open_ends(branch)])),
            family=branch.family,
            n_wall=at_wall,
            shares=family_shares(branch, x, curve),
        )

    def _track(self, branch: ModeBranch, whole: bool) -> Track:
        with self.costs.timing("mode search"):
            return self.grid.tracker.extended(branch, float(self.sweep.x[0])) if whole else branch.track

    def _open_ends(self, branch: ModeBranch) -> list[str]:
        track, flow, texts = branch.track, self.scaled.flow, list[str]()
        early, late = self.grid.tracker.open_ends(branch)
        if early > _NOTABLE:
            text = (
                f"the wave already grows at R_delta = {flow.r_delta(track.x[0]):.0f}, ahead of which the flow or the "
                "mode is not known, so its N-factor is too low."
            )
            texts.append(warning("late-inlet", text))
        if late > _NOTABLE:
            text = f"the mode was lost at R_delta = {flow.r_delta(track.x[-1]):.0f} while it still grew."
            texts.append(warning("mode-lost", text))
        return texts

    def case_of(self, key: WaveKey) -> Case:
        values = {"disturbance.f": key[0], "disturbance.b": key[1], "output.field_stride": 0}
        return changed(self.sweep.case, values | {"projector.solver": self.solver})

    def _simulate(self, case: Case, key: object, group: MPI.Intracomm, controls: Controls) -> tuple[Result, Outcome]:
        controls.notify, controls.stop_requested, controls.scaled = lambda _: None, self.stop_requested, self.scaled
        if self.parts:
            controls.checkpoints, controls.restart = Checkpoints(self.parts.path(key)), True
        result = simulate(case, group, controls)
        for part, seconds in result.timing.items():
            self.costs.seconds[part] += seconds * (part != "total")
        own = "\n".join(text for text in result.warnings if text not in self.scaled.warnings)
        outcome = blank_outcome(self.sweep, "pending" if result.status == "stopped" else result.status, result.message)
        return result, outcome._replace(warnings=own, trusted=controls.trusted, n_error=controls.n_error)


def _exp(logs: RealArray) -> RealArray:
    return np.exp(np.clip(logs, -700, 700))


def highest(outcomes: list[Outcome]) -> Outcome:
    """One wave's outcome, from those of its separate branches. It is trusted only if all of them are."""
    if len(outcomes) == 1:
        return outcomes[0]
    best = max(outcomes, key=lambda item: np.nan_to_num(item.n_factor).max())
    worst = next((item for status in ("pending", "failed") for item in outcomes if item.status == status), best)
    names = list(dict.fromkeys(name for item in outcomes for name in item.shares or [item.family]))
    return best._replace(
        status=worst.status,
        reason=worst.reason,
        trusted=all(item.trusted for item in outcomes),
        n_factor=np.fmax.reduce([item.n_factor for item in outcomes]),
        n_wall=np.fmax.reduce([item.n_factor * np.nan if item.n_wall is None else item.n_wall for item in outcomes]),
        warnings="\n".join(dict.fromkeys(filter(None, (item.warnings for item in outcomes)))),
        shares={name: np.fmax.reduce([item.share(name) for item in outcomes]) for name in names} if names[1:] else None,
    )


def counted_warnings(sweep: Sweep, waves: Iterable[WaveKey], failures: bool = False) -> list[CodedWarning]:
    """The first warning of each code that these waves gave, with the number that gave it."""
    kinds = defaultdict(list)
    for key in waves:
        outcome = sweep.outcomes[key]
        failure = [warning("wave-failed", outcome.reason)] * (failures and outcome.status == "failed")
        for text in {text.code: text for text in coded([*outcome.warnings.splitlines(), *failure])}.values():
            kinds[text.code].append((key, text, outcome.trusted))
    lines = []
    for like in kinds.values():
        (key, text, _), left_out = like[0], sum(not trusted for *_, trusted in like)
        count = f"{len(like)} wave{'s' * (len(like) > 1)}" + f", {left_out} left out of the envelope" * bool(left_out)
        lines.append(CodedWarning(f"{count}, such as {wave_name(sweep, key)}: {text}"))
    return lines
