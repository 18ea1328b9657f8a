"""Whether two sweeps belong together, and one sweep from its shards."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from owns_hpc.case.settings import identity
from owns_hpc.case.warnings import INCOMPLETE, coded, warning
from owns_hpc.errors import InputError
from owns_hpc.files.checkpoint import differences
from owns_hpc.results.sweep import Sweep, read_sweep


def case_differences(ours: Sweep, theirs: Sweep) -> str:
    """In words, or empty. A critical N changes no outcome."""
    described = [
        {key: value for key, value in identity(sweep.case).items() if not key.startswith("output.critical_n")}
        for sweep in (theirs, ours)
    ]
    return differences(*described)


def require_same_case(ours: Sweep, theirs: Sweep, path: Path) -> None:
    """Refuse outcomes from `path` that were computed for anything else."""
    if difference := case_differences(ours, theirs):
        raise InputError(f"{path} belongs to another case: {difference}. Restore the setting, or choose another -o.")
    if not has_same_stations(ours, theirs):
        raise InputError(f"{path} has other stations than this sweep. Run it again with --overwrite.")


def has_same_stations(ours: Sweep, theirs: Sweep) -> bool:
    return theirs.x.shape == ours.x.shape and np.allclose(theirs.x, ours.x, rtol=1e-9, atol=0)


def merge(paths: list[Path]) -> tuple[Sweep, list[str]]:
    """One sweep from its shards, with their warnings of the flow, and a line for each absent or unreadable one."""
    shards, problems = {}, []
    for path in paths:
        try:
            shards[path] = read_sweep(path)
        except InputError as error:
            problems.append(str(error))
    if not shards:
        raise InputError(f"there is no shard to merge. {problems[0]}")
    first = next(iter(shards.values()))
    merged = replace(first, outcomes={}, shard=(0, 1))
    for path, shard in shards.items():
        require_same_case(merged, shard, path)
        if shard.waves != first.waves or shard.shard[1] != first.shard[1]:
            raise InputError(f"{path} is a shard of another sweep: its list of waves or its number of shards differs.")
        merged.outcomes |= shard.outcomes
    # What the waves said, and what is missing, must be counted again for the whole.
    of_waves = coded(line for outcome in merged.outcomes.values() for line in outcome.warnings.splitlines())
    recounted = {INCOMPLETE, "missing-shard", "wave-failed", *(text.code for text in of_waves)}
    every = coded(dict.fromkeys(text for shard in shards.values() for text in shard.warnings))
    merged.warnings = tuple(text for text in every if text.code not in recounted)
    absent = sorted(set(range(first.shard[1])) - {shard.shard[0] for shard in shards.values()})
    problems += [f"shard {index} of {first.shard[1]} is missing." for index in absent]
    return merged, [warning("missing-shard", text) for text in problems]
