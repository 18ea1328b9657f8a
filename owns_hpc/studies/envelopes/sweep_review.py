"""What a finished sweep cannot vouch for: waves that it left out, and oblique waves that it never tried."""

from dataclasses import replace

import numpy as np
from mpi4py import MPI

from owns_hpc.case.families import critical_n
from owns_hpc.case.warnings import INCOMPLETE, warning
from owns_hpc.progress import now_doing
from owns_hpc.results.naming import wave_name
from owns_hpc.results.sweep import Sweep
from owns_hpc.studies.envelopes.one_wave import NO_MODE, Marcher, counted_warnings, empty_sweep
from owns_hpc.studies.envelopes.wave_search import WaveSearch

_MARGIN = 1.0  # in N, on the curve of a wave that is not trusted
_NOTABLE = 0.2  # in N: local theory may differ from a march by this much, for the same wave


def wave_warnings(sweep: Sweep, failures: bool) -> list[str]:
    """Those of its waves, and whether it can vouch for its envelope. `failures` lists the failed waves too."""
    ahead = sweep.x <= sweep.transition().get("x", np.inf)
    top, outcomes = sweep.envelope()[ahead].max(), list(sweep.outcomes.values())
    lacking = sum(
        own.status == "failed"
        or np.nan_to_num(own.n_factor[ahead]).max() + _MARGIN > min(top, critical_n(sweep.case, own.family))
        for own in outcomes
        if not own.trusted
    )
    found: list[str] = list(counted_warnings(sweep, sweep.outcomes, failures))
    if lacking:
        text = f"{lacking} of {len(outcomes)} waves failed or are not trusted, and may lead it."
        found.append(warning(INCOMPLETE, f"the envelope is incomplete: {text}"))
    elif outcomes and sweep.shard[1] == 1 and all(own.reason == NO_MODE for own in outcomes):
        text = "the envelope is incomplete: no mode was found for any wave, not even a damped one. Check the lists."
        found.append(warning(INCOMPLETE, text))
    return found


def oblique_warning(marcher: Marcher, comm: MPI.Intracomm) -> list[str]:
    """If every wave is plane, a rough search for an oblique one that grows more. Collective."""
    sweep, grid, case = marcher.sweep, marcher.grid, marcher.sweep.case
    if sweep.b.any() or sweep.shard[1] > 1 or case.forcing.kind or case.disturbance.profile or len(sweep.x) < 2:
        return []
    if marcher.scaled.streaks or not any(outcome.trusted for outcome in sweep.outcomes.values()):
        return []
    own = replace(marcher, sweep=empty_sweep(case, marcher.scaled, grid.x), parts=None, stop_requested=lambda: False)
    search = WaveSearch(own, comm)
    if not search.trial_waves.has_oblique_waves:
        return []
    now_doing("looking for oblique waves")
    x = sweep.transition().get("x", sweep.x[-1])
    top = float(sweep.envelope()[: np.searchsorted(sweep.x, x) + 1].max())
    if not (found := search.best_oblique_wave(min(int(np.searchsorted(grid.x, x)), len(grid.x) - 1), top + _NOTABLE)):
        return []
    text = (
        f"only plane waves were tried, and oblique ones grow more here: by local theory, {wave_name(sweep, found[0])} "
        f"reaches N = {found[1]:.1f} where these reach {top:.1f}. Add --f auto --{'m' if sweep.scales.radius else 'b'} "
        "auto, or use `owns transition`."
    )
    return [warning("plane-waves-only", text)]
