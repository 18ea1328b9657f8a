"""Checkpoints: an HDF5 file followed by its SHA-256, and the one before it as a reserve."""

import hashlib
import io
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from owns_hpc.arrays import ComplexArray
from owns_hpc.case.planning_rules import DEFAULT_RULES, PlanningRules
from owns_hpc.case.settings import DEFAULTS, Case, identity
from owns_hpc.case.warnings import warning
from owns_hpc.errors import InputError
from owns_hpc.files.storage import FORMAT_VERSION, hdf5_image, remove_leftovers, write_atomically

_DIGEST_BYTES = 32
_STORED_AS = {"truncation_error": "roughness"}  # columns whose name in the file differs
PACKED = "packed"  # the only entry in the history of a file that holds it as one complex array
# Formats 1 and 2 do not record the rules that their marches were planned by.
_OLD_FORCINGS = {"follows_raised_wall": False, "long_streak_steps": False}
_RULES_OF_FORMAT = {
    1: PlanningRules(fades_outer_flow=False, crowds_wall=False, radiation="ignored", **_OLD_FORCINGS),
    2: PlanningRules(radiation="fixed sponge", **_OLD_FORCINGS),
}


@dataclass(frozen=True)
class Snapshot:
    """A march so far. `refinements` are the settings that the march chose after a first attempt."""

    x: ComplexArray
    rows: ComplexArray
    history: dict[str, NDArray[Any]]
    fields: dict[int, ComplexArray]
    notes: list[str]
    refinements: dict[str, Any]
    rules: PlanningRules = DEFAULT_RULES


def differences(theirs: dict[str, str], ours: dict[str, str]) -> str:
    """The keys on which two cases' identities differ, in words."""

    def value(described: dict[str, str], name: str) -> str:
        return described.get(name, "absent" if DEFAULTS.get(name) is None else repr(DEFAULTS[name]))

    names = sorted(name for name in theirs | ours if theirs.get(name) != ours.get(name))
    return "; ".join(f"{name} is {value(theirs, name)} there and {value(ours, name)} here" for name in names)


class Checkpoints:
    """The checkpoints that go with one result file. One process uses them."""

    def __init__(self, result: Path) -> None:
        self.latest = result.with_name(result.name + ".checkpoint")
        self.previous = result.with_name(result.name + ".checkpoint.previous")
        self._latest_is_damaged = False

    def exist(self) -> bool:
        return self.latest.exists() or self.previous.exists()

    def remove(self, tidy: bool = True) -> None:
        """Delete both, and if `tidy`, search the folder for what killed writes left."""
        for path in (self.previous, self.latest):
            path.unlink(missing_ok=True)
        if tidy:
            remove_leftovers(self.latest)

    def save(self, case: Case, snapshot: Snapshot) -> None:
        def fill(file: Any) -> None:
            texts = {"case": identity(case), "notes": snapshot.notes, "refinements": snapshot.refinements}
            file.attrs.update({name: json.dumps(value) for name, value in texts.items()})
            file.attrs["rules"] = json.dumps(asdict(snapshot.rules))
            file["x"] = snapshot.x
            file.create_group("history").update(snapshot.history)
            for name in snapshot.rows.dtype.names or ():
                file["rows/" + _STORED_AS.get(name, name)] = snapshot.rows[name]
            file["field_index"], file["field"] = (
                np.array(list(snapshot.fields), int),
                np.array(list(snapshot.fields.values())),
            )

        image = hdf5_image("checkpoint", fill)
        # A damaged file must not push out the good one that the march was restarted from.
        reserve = None if self._latest_is_damaged else self.previous
        write_atomically(self.latest, image + hashlib.sha256(image).digest(), previous=reserve)
        self._latest_is_damaged = False

    def load(self, case: Case, row_type: np.dtype[Any]) -> tuple[Snapshot | None, list[str]]:
        """The newest whole checkpoint, if there is one, and a notice for each that was passed over."""
        notices: list[str] = []
        for path in (self.latest, self.previous):
            try:
                content = path.read_bytes()
            except FileNotFoundError:
                continue
            except OSError as error:
                raise InputError(f"{path} cannot be read ({error.strerror}).") from None
            image = content[:-_DIGEST_BYTES]
            if hashlib.sha256(image).digest() == content[-_DIGEST_BYTES:]:
                return _parse(path, image, case, row_type), notices
            self._latest_is_damaged |= path == self.latest
            instead = "the one before it" if path == self.latest and self.previous.exists() else "the inlet"
            text = f"the checkpoint {path} is damaged, so the march goes on from {instead}."
            notices.append(warning("damaged-checkpoint", text))
        return None, notices


def _parse(path: Path, image: bytes, case: Case, row_type: np.dtype[Any]) -> Snapshot:
    with h5py.File(io.BytesIO(image), "r") as file:
        if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer owns_hpc. Upgrade this one.")
        if difference := differences(json.loads(file.attrs["case"]), identity(case)):
            raise InputError(
                f"{path} belongs to another case: {difference}. "
                "Restore the setting, choose another -o, or start afresh with --overwrite in place of --restart."
            )
        rows = np.zeros(len(file["rows/u_max"]), row_type)
        for name in row_type.names or ():
            stored = _STORED_AS.get(name, name)
            rows[name] = file["rows"][stored][()] if stored in file["rows"] else np.nan
        fields = dict(zip(file["field_index"][()].tolist(), file["field"][()], strict=True))
        notes, refinements = (json.loads(file.attrs[name]) for name in ("notes", "refinements"))
        rules = _RULES_OF_FORMAT.get(version) or PlanningRules(**json.loads(file.attrs.get("rules", "{}")))
        named = file["history"] if isinstance(file["history"], h5py.Group) else {PACKED: file["history"]}
        history = {name: values[()] for name, values in named.items()}
        return Snapshot(file["x"][()], rows, history, fields, notes, refinements, rules)
