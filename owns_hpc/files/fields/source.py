"""A field's file while it is read: how much of it may be loaded, and what the reader has to say."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from owns_hpc.errors import InputError
from owns_hpc.files.storage import LARGEST_INPUT_ARRAY

HEAD = 20_000  # bytes, within which every format shows what it is


@dataclass
class FieldFile:
    path: Path
    remarks: list[str] = field(default_factory=list)
    _declared: int = 0

    @cached_property
    def head(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(HEAD)

    @cached_property
    def content(self) -> bytes:
        return self.path.read_bytes()

    def declare(self, values: int) -> None:
        """Count values that are about to be read, and refuse the file once they pass the limit."""
        self._declared += max(int(values), 0)
        if self._declared > LARGEST_INPUT_ARRAY:
            raise InputError(
                f"{self.path} declares {self._declared:.3g} values or more; the limit is {LARGEST_INPUT_ARRAY:.3g}. "
                "Crop it to the wall, or cut out one plane. If the field is not that large, the file is damaged."
            )

    def say(self, remark: str) -> None:
        """Blocks often give the same remark, which is then made once."""
        if remark not in self.remarks:
            self.remarks.append(remark)

    def damaged(self, reason: object) -> InputError:
        return InputError(f"{self.path} is cut off or damaged ({str(reason).strip()[:160]}). Write or copy it again.")
