"""A sweep over listed waves, which groups of ranks take as they come free."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from mpi4py import MPI

from owns_hpc.arrays import RealArray
from owns_hpc.case.consistency import require_linear
from owns_hpc.case.settings import Case
from owns_hpc.errors import OwnsError
from owns_hpc.linalg.sharing.memory import require_memory
from owns_hpc.linalg.sharing.ranks import attempt, on_each, on_root
from owns_hpc.linalg.sharing.work_queue import as_they_come_free
from owns_hpc.linalg.solver import choose_solver
from owns_hpc.modes.branch import ModeBranch
from owns_hpc.planning.flows import make_scaled_flow, with_base_flow
from owns_hpc.planning.scaled_flow import ScaledFlow
from owns_hpc.planning.shared_grid import SharedGrid
from owns_hpc.planning.stations import graded_density, place_stations
from owns_hpc.progress import now_doing
from owns_hpc.results.naming import wave_name
from owns_hpc.results.outcomes import FINISHED, Outcome, WaveKey, blank_outcome
from owns_hpc.results.shards import case_differences
from owns_hpc.results.sweep import Sweep, began_at_inlet, has_other_auto_waves, shard_waves
from owns_hpc.studies.envelopes.inlet_check import checked_leader
from owns_hpc.studies.envelopes.one_wave import Marcher, empty_sweep, highest
from owns_hpc.studies.envelopes.planes import PlaneMarcher, plane_waves
from owns_hpc.studies.envelopes.seeds import ContinuationSeeds
from owns_hpc.studies.envelopes.wave_search import WaveSearch
from owns_hpc.studies.envelopes.waves import choose_waves


def prepare_sweep(
    given: Case, lists: dict[str, str], paired: bool, comm: MPI.Intracomm, earlier: Sweep | None = None
) -> tuple[Marcher, list[str]]:
    """A marcher whose sweep lists its waves and has no outcomes yet, and any warnings. Collective.

    An `earlier`, unfinished sweep goes on as it began: on its stations, and with its waves starting where they did.
    """
    require_linear(given)
    version = earlier.version if earlier else Sweep.version
    named = given.projector.solver, given.march.method, given.projector.ranks_per_pole
    solver, notice = on_each(comm, lambda: choose_solver(*named, study=True))
    case = on_root(comm, lambda: with_base_flow(given, whole=starts_each_wave(given, earlier)))
    case = on_root(comm, lambda: with_base_flow(case))  # on into a bubble, if the outlet lies there
    scaled = make_scaled_flow(case)
    grid = SharedGrid(scaled.flow, *scaled.domain(case), case.march.tolerance)
    earlier = earlier if earlier and not case_differences(empty_sweep(case, scaled, grid.x), earlier) else None
    now_doing("looking for the unstable band")
    notices = [*filter(None, [notice]), *scaled.warnings]
    if scaled.streaks:
        waves, doubts = plane_waves(case, scaled, lists, paired, comm)
        notices += doubts
    elif len(lists) == 2 and {text.lower() for text in lists.values()} == {"auto"}:
        search = WaveSearch(Marcher(empty_sweep(case, scaled, grid.x), scaled, grid, solver), comm)
        search.run()
        waves = sorted(search.ridges.outcomes)
    else:
        waves = choose_waves(case, scaled, grid.tracker, lists, paired, comm)
    if earlier and has_other_auto_waves(earlier) and "auto" in {text.lower() for text in lists.values() or ["auto"]}:
        waves = sorted({*waves, *earlier.waves})  # so that none that is finished is dropped
    sweep = empty_sweep(case, scaled, earlier.x if earlier else _stations(case, scaled))
    sweep = replace(sweep, waves=waves, version=version)
    size = 16 * len(waves) * len(sweep.x)
    require_memory(
        comm, size * (5 if comm.rank == 0 else 2), "the sweep's curves", "Shorten the lists, or lower march.nx."
    )
    return (PlaneMarcher if scaled.streaks else Marcher)(sweep, scaled, grid, solver), notices


def _stations(case: Case, scaled: ScaledFlow) -> RealArray:
    """Those that a single march would have."""
    start, end = scaled.domain(case)
    density = graded_density(start, end, [], case.march.tolerance, scaled.flow.edge(start).mach)
    even = (case.march.spacing or ("even" if case.march.nx else "graded")) == "even"
    return place_stations(*density, case.march.nx, even)


def starts_each_wave(case: Case, begun: Sweep | None) -> bool:
    """Whether each wave is marched only where it matters. A case that fixes the inlet or the stations runs as given."""
    if case.flow.kind == "planes" or (begun and began_at_inlet(begun)):
        return False
    fixed = case.march.nx or case.march.spacing or case.forcing.kind or case.disturbance.profile
    return not fixed and case.march.carrier == "mode" and case.march.r_end != (case.march.r_start or 0)


def run_waves(
    marcher: Marcher,
    comm: MPI.Intracomm,
    ranks_per_case: int = 1,
    report: Callable[[WaveKey, Outcome], None] = lambda wave, outcome: None,
) -> None:
    """Run the unfinished waves of the marcher's sweep, and add their outcomes to it. Collective.

    `report` runs on the first rank of each group.
    """
    sweep, parts = marcher.sweep, marcher.parts
    waiting = [
        key for key in shard_waves(sweep) if key not in sweep.outcomes or sweep.outcomes[key].status not in FINISHED
    ]
    own_starts = starts_each_wave(sweep.case, sweep)
    with marcher.costs.timing("mode search"):
        seeds = ContinuationSeeds(marcher, waiting if own_starts else [], comm)

    def run(key: WaveKey, group: MPI.Intracomm) -> Outcome | None:
        now_doing(f"working on {wave_name(sweep, key)}")
        outcome = _by_branches(marcher, key, seeds, group) if own_starts else marcher.as_given(key, group)
        if outcome.status == "pending":
            return None
        if parts:
            on_root(group, lambda: parts.save(key, outcome._asdict()))
        if group.rank == 0:
            report(key, outcome)
        return outcome

    done = as_they_come_free(comm, ranks_per_case, run, waiting, marcher.stop_requested)
    sweep.outcomes |= {waiting[index]: outcome for index, outcome in done.items()}
    if own_starts and sweep.status != "stopped":  # a wave that is marched as given has had its own inlet reviewed
        sweep.outcomes |= checked_leader(marcher, sweep, partial(_found_again, seeds), comm)


def _found_again(seeds: ContinuationSeeds, key: WaveKey) -> list[ModeBranch]:
    """A failure here must not cost the finished sweep."""
    found = attempt(lambda: seeds.branches(key))
    return found if isinstance(found, list) else []


def _by_branches(marcher: Marcher, key: WaveKey, seeds: ContinuationSeeds, group: MPI.Intracomm) -> Outcome:
    try:
        with marcher.costs.timing("mode search"):
            branches = on_root(group, lambda: seeds.branches(key))
    except OwnsError as error:
        return blank_outcome(marcher.sweep, "failed", str(error))
    if not branches and seeds.has_growing_neighbours(key):
        return blank_outcome(marcher.sweep, "failed", "no mode was found, though the waves beside it grow.")
    if not branches:
        return marcher.without_mode()
    if marcher.sweep.case.march.method == "lst":
        return highest([marcher.local(branch, whole=True) for branch in branches])
    return marcher.marched(key, branches, group, whole=True)
