"""March many waves in one flow, and form their N-factor envelope."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING

from owns_hpc.commands import arguments as shared
from owns_hpc.commands.launch import EXIT_STOPPED, Console, launch
from owns_hpc.errors import InputError

if TYPE_CHECKING:
    from owns_hpc.results.outcomes import Outcome, WaveKey
    from owns_hpc.results.parts import Parts
    from owns_hpc.results.sweep import Sweep


def main(argv: Sequence[str] | None = None) -> int:
    parser = shared.new_parser("sweep", f"{__doc__} A LIST is a,b,c or start:stop:count or auto. With none, f is auto.")
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("case", nargs="?", help="a TOML or HDF5 case, or an example's name")
    source.add_argument(
        "--merge", nargs="+", type=Path, metavar="SHARD", help="join shards into the file that -o names"
    )
    shared.add_output(parser, "the sweep (default: CASE.sweep.h5)")
    shared.add_lists(parser)
    parser.add_argument(
        "--pairs", action="store_true", help="pair the two lists item by item, instead of crossing them"
    )
    parser.add_argument("--critical-n", type=float, metavar="N", help="the N-factor of transition (default: 9)")
    parser.add_argument(
        "--ranks-per-case", type=int, default=1, metavar="K", help="ranks that share each march (default: 1)"
    )
    parser.add_argument("--shard", metavar="I/N", help="run every Nth case from the Ith, counted from 0")
    parser.add_argument("--restart", action="store_true", help="keep the cases that an earlier run finished")
    shared.add_settings(parser)
    return launch(parser, _dispatch, argv, checkpoints=True)


def _dispatch(arguments: Namespace, console: Console) -> int:
    from owns_hpc.linalg.sharing.ranks import on_root

    if arguments.critical_n is not None:
        arguments.set.append(f"output.critical_n={arguments.critical_n}")
    return on_root(console.comm, lambda: _merge(arguments, console)) if arguments.merge else _sweep(arguments, console)


def _sweep(arguments: Namespace, console: Console) -> int:
    import numpy as np

    from owns_hpc.commands.reports.sweep import conclude, wave_label
    from owns_hpc.files.storage import require_writable
    from owns_hpc.linalg.sharing.folders import require_shared_folder
    from owns_hpc.linalg.sharing.ranks import on_root
    from owns_hpc.results.outcomes import FINISHED
    from owns_hpc.results.parts import Parts
    from owns_hpc.results.sweep import shard_waves, write_sweep
    from owns_hpc.studies.envelopes.sweep import prepare_sweep, run_waves
    from owns_hpc.studies.envelopes.sweep_review import oblique_warning, wave_warnings
    from owns_hpc.studies.field_check import FieldCheck, check_envelope

    comm, start, shard = console.comm, perf_counter(), _parse_shard(arguments.shard)
    if arguments.ranks_per_case < 1:
        raise InputError("--ranks-per-case must be at least 1.")
    given = shared.read_case(arguments.case, arguments, console, needs_wave=False)
    path = on_root(comm, lambda: shared.output_path(arguments, f"shard-{shard[0]}" if arguments.shard else "sweep"))
    overwrite, parts = arguments.overwrite or arguments.restart, Parts.beside(path)
    on_root(comm, lambda: require_writable(path, overwrite))
    require_shared_folder(comm, path)
    earlier = on_root(comm, lambda: _earlier([path, parts.manifest] if arguments.restart else []))
    with console.progress():
        marcher, warnings = prepare_sweep(given, shared.lists(arguments), arguments.pairs, comm, earlier)
    for remark in marcher.scaled.remarks:
        console.say(remark)
    for warning in warnings:
        console.warn(warning)
    sweep, marcher.parts, marcher.stop_requested = marcher.sweep, parts, console.stop_requested
    sweep.shard = shard
    on_root(comm, lambda: require_writable(path, overwrite, 64 * len(sweep.waves) * len(sweep.x)))
    sweep.outcomes = on_root(comm, lambda: _resume(sweep, path, parts, arguments))
    finished = sum(outcome.status in FINISHED for outcome in sweep.outcomes.values())
    console.say(
        f"{len(shard_waves(sweep))} cases, {finished} finished already, "
        f"with {marcher.solver} on {comm.size} rank{'s' * (comm.size > 1)}"
    )

    def report(wave: "WaveKey", outcome: "Outcome") -> None:
        growth = "" if outcome.status == "failed" else f", N = {np.nanmax(outcome.n_factor):.2f}"
        growth += ", not trusted" * (outcome.status != "failed" and not outcome.trusted)
        print(
            f"  {wave_label(sweep, wave)}: {outcome.status}{growth}\n", end="", flush=True
        )  # one write, so lines do not mix

    with console.progress():
        run_waves(marcher, comm, arguments.ranks_per_case, report)
        found = [] if sweep.status == "stopped" else [*wave_warnings(sweep, False), *oblique_warning(marcher, comm)]
        checked = FieldCheck() if sweep.status == "stopped" else check_envelope(sweep, marcher.scaled, comm)
    for remark in checked.remarks:
        console.say(remark)
    found += checked.warnings
    sweep.warnings = (*warnings, *found)

    def finish() -> int:
        run = {"solver": marcher.solver, "ranks": comm.size, "seconds": perf_counter() - start}
        write_sweep(path, sweep, overwrite, run, marcher.costs.seconds)
        if sweep.status != "stopped":
            parts.remove()
            return conclude(sweep, found, path, console)
        console.say(
            f"stopped with {len(sweep.outcomes)} of {len(shard_waves(sweep))} cases done, "
            "so the envelope is incomplete. Go on with --restart."
        )
        return EXIT_STOPPED

    return on_root(comm, finish)


def _earlier(paths: list[Path]) -> "Sweep | None":
    """The sweep that a restart goes on from."""
    from owns_hpc.results.sweep import read_sweep

    return next((read_sweep(path) for path in paths if path.exists()), None)


def _parse_shard(text: str | None) -> tuple[int, int]:
    index, _, count = (text or "0/1").partition("/")
    if not (index.isdecimal() and count.isdecimal() and int(index) < int(count)):
        raise InputError(f"--shard {text} must be I/N with I from 0 to N - 1, as in 0/8.")
    return int(index), int(count)


def _resume(sweep: "Sweep", path: Path, parts: "Parts", arguments: Namespace) -> dict["WaveKey", "Outcome"]:
    """What an earlier run has finished."""
    from owns_hpc.commands.reports.sweep import wave_label
    from owns_hpc.results.shards import require_same_case
    from owns_hpc.results.sweep import read_sweep, shard_waves

    outcomes, wanted = {}, set(shard_waves(sweep))
    parts.claim(arguments.restart, arguments.overwrite, "sweep")
    if arguments.restart and path.exists():
        earlier = read_sweep(path)
        require_same_case(sweep, earlier, path)
        if (dropped := set(earlier.outcomes) - wanted) and not arguments.overwrite:
            raise InputError(
                f"{path} holds waves that this sweep lacks, such as {wave_label(sweep, min(dropped))}. List them too, "
                "or add --overwrite."
            )
        outcomes = {wave: outcome for wave, outcome in earlier.outcomes.items() if wave in wanted}
    parts.open(sweep)
    return outcomes | {wave: outcome for wave in wanted if (outcome := parts.outcome(wave))}


def _merge(arguments: Namespace, console: Console) -> int:
    from owns_hpc.commands.reports.sweep import conclude
    from owns_hpc.files.loading import load
    from owns_hpc.files.storage import require_writable
    from owns_hpc.results.shards import merge
    from owns_hpc.results.sweep import write_sweep
    from owns_hpc.studies.envelopes.sweep_review import wave_warnings

    if arguments.output is None:
        raise InputError("--merge needs -o, the name of the merged file.")
    require_writable(arguments.output, arguments.overwrite)
    sweep, problems = merge(arguments.merge)
    if arguments.critical_n is not None:
        sweep.case = load(sweep.case, {"output.critical_n": arguments.critical_n}, needs_wave=False)
    for problem in problems:
        console.warn(problem)
    found = [*sweep.warnings, *wave_warnings(sweep, False)]
    sweep.warnings = (*problems, *found)
    write_sweep(arguments.output, sweep, arguments.overwrite)
    return conclude(sweep, found, arguments.output, console)
