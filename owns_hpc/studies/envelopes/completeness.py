"""How far a study can vouch for its envelope: what is missing from it, and how settled its transition point is."""

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.case.families import FAMILIES, critical_n
from owns_hpc.case.warnings import INCOMPLETE, warning
from owns_hpc.curves import first_crossing
from owns_hpc.modes.branch import ModeBranch
from owns_hpc.results.envelope import shifted_transition
from owns_hpc.results.naming import wave_name
from owns_hpc.results.outcomes import Outcome, WaveKey
from owns_hpc.results.sweep import Sweep
from owns_hpc.studies.envelopes.curves import local_growth
from owns_hpc.studies.envelopes.one_wave import counted_warnings
from owns_hpc.studies.envelopes.ridges import Ridges
from owns_hpc.studies.envelopes.wave_search import MOST_WAVES, WaveSearch

_NOTABLE = 0.1  # in N: a wave that cannot raise the envelope by this much where it matters is not warned of
_MARGIN = 0.5  # in N, on what a missing wave is guessed to reach
# Of N: the errors that the layer's stations and the tracked stations leave, as doubling each of them shows.
_STATION_ERROR = 0.005
_CONTENDING = 3 * _NOTABLE  # in N: a wave this close to the envelope has its own warnings passed on
_MEAN_RATE = 0.5  # of a growth rate that was seen at one station: its mean over a stretch that is neutral at both ends


def review(search: WaveSearch, sweep: Sweep, local: Sweep, has_given_up: bool) -> list[str]:
    """Warnings about the waves that may change the verdict or the largest N. `local` is local theory's sweep."""
    if search.is_exhausted:
        return [_incomplete(f"it has not settled after {MOST_WAVES} waves. Use `owns sweep` with lists of waves.")]
    if not search.has_seen_a_mode:
        return [_incomplete("no mode was found at any station, not even a damped one. Check the base flow.")]
    if has_given_up:
        key = next(key for key, outcome in sweep.outcomes.items() if not outcome.trusted)
        cause = f"At {wave_name(sweep, key)}, {_why_not_trusted(sweep.outcomes[key])}"
        return [_incomplete(f"most of its marches are not trusted, so go by local theory. {cause}")]
    point, envelope, found = sweep.transition(), sweep.envelope(), []
    ahead = sweep.x < point.get("x", np.inf)
    missing = _gaps(search, sweep, local)

    def reached(stations: RealArray) -> list[tuple[float, float, str, str]]:
        return [
            (float(curve[stations].max(initial=0)), critical_n(sweep.case, family), wave_name(sweep, key), cause)
            for key, family, curve, cause in missing
        ]

    # The singular approach to separation can decide a verdict, but is not worth a word about the largest N.
    gaps, regular = reached(ahead), reached(sweep.x <= search.marcher.grid.last_marched)
    # What is missing decides if it may reach its critical N first, or at all where nothing else does.
    if deciding := [gap for gap in gaps if gap[0] > gap[1] + (_NOTABLE if point else -_MARGIN)]:
        reach, _, name, cause = max(deciding, key=lambda gap: gap[0] - gap[1])
        others = f", and {len(deciding) - 1} more like it" * (len(deciding) > 1)
        where = " ahead of the transition point" * bool(point)
        found.append(_incomplete(f"it lacks a wave that may reach N = {reach:.1f}{where}{others}. At {name}, {cause}"))
    elif not point and regular and max(regular)[0] > envelope.max() + _NOTABLE:
        reach, _, name, cause = max(regular)
        found.append(warning("low-envelope", f"the largest N may be as high as {reach:.1f}. At {name}, {cause}"))
    index = int(ahead.sum()) if point else int(envelope.argmax())
    leading = [
        key
        for key, own in sweep.outcomes.items()
        if own.trusted and own.n_factor[index] > min(envelope[index], critical_n(sweep.case, own.family)) - _CONTENDING
    ]
    said = {"late-inlet", "mode-lost"}  # the gaps have weighed these
    return found + [text for text in counted_warnings(sweep, leading) if text.code not in said]


def _incomplete(cause: str) -> str:
    return warning(INCOMPLETE, f"the envelope cannot be vouched for: {cause}")


def _why_not_trusted(outcome: Outcome) -> str:
    return outcome.reason or outcome.warnings.splitlines()[0].rpartition(" [")[0]


def _gaps(search: WaveSearch, sweep: Sweep, local: Sweep) -> list[tuple[WaveKey, str, RealArray, str]]:
    """Each wave that is not known whole, with its family, a generous guess at its N-factor, and the cause."""
    x, flow, gaps = sweep.x, search.tracker.flow, []
    envelopes = {family: (sweep.envelope(family), local.envelope(family)) for family in FAMILIES}
    for key, branches in search.branches.items():
        for branch in branches:
            # A march gains more or less than local theory does, as the envelopes of its family show.
            marched, known = envelopes[branch.family]
            curve = np.nan_to_num(local_growth(branch.track, x))
            likely = curve * np.where(marched > 0, marched / np.maximum(known, 1e-9), 1)
            if (outcome := sweep.outcomes.get(key)) and not outcome.trusted:
                curve = likely = np.maximum(curve, likely)
                own = np.nan_to_num(outcome.n_factor) * (outcome.status != "failed")
                guess = np.maximum(curve, np.minimum(own, 2 * curve + 1))  # more than that is not the mode's
                gaps.append((key, branch.family, guess, f"the march is not trusted: {_why_not_trusted(outcome)}"))
            gaps += [(key, branch.family, *gap) for gap in _open_ends(search, branch, likely)]
    for key, start, end, rate in search.unexplained:
        first, last = flow.r_delta(np.array([start, end]))
        cause = f"a mode grows between R_delta = {first:.0f} and {last:.0f}, but could not be followed there."
        gaps.append((key, "ts", _MEAN_RATE * rate * (np.clip(x, start, end) - start), cause))
    return gaps


def _open_ends(search: WaveSearch, branch: ModeBranch, curve: RealArray) -> list[tuple[RealArray, str]]:
    """The guesses and causes for a branch that starts or ends while it grows."""
    x, flow, ends = search.marcher.sweep.x, search.tracker.flow, []
    (first, last), (early, late) = branch.track.x[[0, -1]], search.tracker.open_ends(branch)
    if early > 0:
        why = "where the flow starts. Give it from further upstream" if first <= x[0] else "ahead of which it was lost"
        cause = f"the mode already grows at R_delta = {flow.r_delta(first):.0f}, {why}."
        ends.append((curve + early * (curve > 0), cause))
    if late > 0:
        cause = f"the mode was lost at R_delta = {flow.r_delta(last):.0f} while it still grew."
        onward = curve[max(np.searchsorted(x, last, "right") - 1, 0)] + np.minimum(
            -branch.track.alphas[-1].imag * (x - last), late
        )
        ends.append((np.where(x > last, onward, 0), cause))
    return ends


def uncertainty(ridges: Ridges, gains: RealArray) -> float:
    """How far the errors in N might move the transition point, either way, in L.

    They are the leading wave's own, those of the stations, and the `gains` that waves between those tried might add.
    """
    sweep, scores = ridges.sweep(), ridges.envelope()
    if not (point := sweep.transition()):
        return 0.0
    index, leader = int(np.searchsorted(sweep.x, point["x"])), sweep.outcomes[point["f"], point["b"]]
    error = max(leader.n_error, ridges.error) + _STATION_ERROR * leader.n_factor[index]
    earlier = first_crossing(sweep.x, scores + gains + error, float(np.interp(point["x"], sweep.x, scores)))
    later = shifted_transition(sweep, error)
    return float(max(point["x"] - (earlier or 0), (later or sweep.x[-1]) - point["x"]))
