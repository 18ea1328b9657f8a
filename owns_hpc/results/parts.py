"""The folder in which a running study keeps each piece of work as it is finished. No file has two writers."""

import hashlib
import json
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from owns_hpc.errors import InputError
from owns_hpc.files.checkpoint import Checkpoints
from owns_hpc.files.storage import write_atomically
from owns_hpc.results.outcomes import Outcome
from owns_hpc.results.shards import has_same_stations, require_same_case
from owns_hpc.results.sweep import Sweep, read_sweep, write_sweep


class Parts:
    """`key` names a piece of work: anything whose repr is the same in every run."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.manifest = folder, folder / "sweep.h5"

    @classmethod
    def beside(cls, path: Path) -> "Parts":
        return cls(path.with_name(path.name + ".parts"))

    def claim(self, restart: bool, overwrite: bool, what: str) -> None:
        """Clear what an earlier run left, unless this one is to go on from it."""
        if not restart:
            if self.folder.exists() and not overwrite:
                raise InputError(
                    f"{self.folder} holds an unfinished {what}. Add --restart to go on, or --overwrite to start afresh."
                )
            self.remove()

    def open(self, sweep: Sweep, keeps_stations: bool = True) -> None:
        """Make the folder, or check that the one that is there belongs to the same case.

        Work on other stations is refused if `keeps_stations`, and otherwise done again.
        """
        if self.manifest.exists():
            earlier = read_sweep(self.manifest)
            require_same_case(sweep, earlier if keeps_stations else replace(earlier, x=sweep.x), self.folder)
            if has_same_stations(sweep, earlier):
                return
            self.remove()
        self.make()
        write_sweep(self.manifest, replace(sweep, waves=[], outcomes={}), True)

    def make(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{self.folder} cannot be made ({error.strerror}). Choose another folder with -o."
            ) from None

    def path(self, key: object) -> Path:
        return self.folder / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.json"

    def load(self, key: object) -> Any:
        """None if the work is not finished, or its file is damaged."""
        try:
            return json.loads(self.path(key).read_text())
        except (OSError, ValueError):
            return None

    def save(self, key: object, content: Any) -> None:
        """It does not wait for the disk, since `load` passes over a file that a crash has spoilt."""
        path, text = self.path(key), json.dumps(content, default=lambda array: array.tolist())
        write_atomically(path, text.encode(), durable=False)
        Checkpoints(path).remove(tidy=False)

    def outcome(self, key: object) -> Outcome | None:
        try:
            outcome = Outcome(**self.load(key))
        except TypeError:
            return None
        if outcome.shares:
            outcome = outcome._replace(shares={name: np.array(own) for name, own in outcome.shares.items()})
        return Outcome._make(np.array(value) if isinstance(value, list) else value for value in outcome)

    def remove(self) -> None:
        self.manifest.unlink(missing_ok=True)
        shutil.rmtree(self.folder, ignore_errors=True)
