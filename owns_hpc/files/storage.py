"""Opening HDF5 files, and writing any file so that it is either whole or absent.

Nothing here holds a file lock, since NFS and Lustre often have none.
"""

import fcntl
import io
import os
import re
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.errors import InputError
from owns_hpc.files.text import require_file
from owns_hpc.version import __version__

FORMAT_VERSION = 3
LARGEST_HDF5 = 64_000_000_000  # bytes
LARGEST_INPUT_ARRAY = 50_000_000  # elements
_LOCKED = re.compile(r"(?i)\block|already open|flags don't match")
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def has_hdf5_signature(path: Path) -> bool:
    """At the start, or after MATLAB's header."""
    require_file(path, LARGEST_HDF5)
    with path.open("rb") as file:
        start = file.read(520)
    return _SIGNATURE in (start[:8], start[512:])


def is_hdf5(path: Path) -> bool:
    """By content, or else by name."""
    return has_hdf5_signature(path) or path.suffix.lower() in (".h5", ".hdf5", ".mat")


@contextmanager
def reading(path: Path) -> Iterator[Any]:
    """An open HDF5 file. Any damage that shows while it is open becomes an `InputError`."""
    require_file(path, LARGEST_HDF5)
    try:
        with _opened(path) as file:
            version = np.ravel(file.attrs.get("format_version", FORMAT_VERSION))[0]
            if float(version) > FORMAT_VERSION:
                raise InputError(f"{path} has format version {version}, which is newer than this owns_hpc. Upgrade it.")
            yield file
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, IndexError) as error:
        if _LOCKED.search(str(error)) or _is_locked(path):
            raise InputError(
                f"{path} is locked: another program has it open for writing. Close it there, as with a notebook's "
                "dataset.close(), or copy it."
            ) from None
        raise InputError(
            f"{path} is cut off, damaged or not the right kind of HDF5 file ({error}). Write or copy it again."
        ) from None


def _is_locked(path: Path) -> bool:
    """Whether a writer holds HDF5's lock. A file system without locks cannot tell."""
    with suppress(OSError), path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """HDF5 refuses a file that this process holds with other settings, and HDF5_USE_FILE_LOCKING can force locks on.

    Read through Python, a file is subject to neither.
    """
    with ExitStack() as held:
        try:
            file = h5py.File(path, "r", locking=False)
        except OSError as error:
            if not _LOCKED.search(str(error)):
                raise
            file = h5py.File(held.enter_context(path.open("rb")), "r")
        yield held.enter_context(file)


def read_array(dataset: Any) -> RealArray:
    """An input array, refused by its declared size before it is allocated."""
    if dataset.size > LARGEST_INPUT_ARRAY:
        raise InputError(
            f"{dataset.name} has {dataset.size} values, and the limit is {LARGEST_INPUT_ARRAY}. Thin it out."
        )
    return np.asarray(dataset[()])


def text_of(value: object) -> str:
    """A string attribute, however it was stored."""
    item = np.ravel(np.asarray(value, object))[0]
    return item.decode("utf-8", "replace") if isinstance(item, bytes) else str(item)


def kind_of(path: Path) -> str:
    """What an HDF5 file is: "case", "result", "sweep", "spectrum", "profiles" or "checkpoint"."""
    with reading(path) as file:
        return text_of(file.attrs.get("kind", "case"))


def hdf5_image(kind: str, fill: Callable[[Any], None]) -> bytes:
    """An HDF5 file built in memory: the library does not recover from a disk that fills under it."""
    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        file.attrs.update(format_version=FORMAT_VERSION, kind=kind, version=__version__)
        fill(file)
    return image.getvalue()


def add_variable(
    group: Any, name: str, values: Any, dimensions: tuple[str, ...], meaning: str, units: str = "1"
) -> None:
    """A dataset with the named dimensions and units that xarray reads. One named as its dimension defines it."""
    is_text = getattr(values, "dtype", None) == "O" or (len(values) and isinstance(values[0], str))
    dataset = group.create_dataset(name, data=values, dtype=h5py.string_dtype() if is_text else None)
    dataset.attrs.update({"long_name": meaning} | ({} if is_text else {"units": units}))
    if dimensions == (name,):
        dataset.make_scale(name)
        return
    for axis, dimension in enumerate(dimensions):
        dataset.dims[axis].attach_scale(group[dimension])


def require_writable(path: Path, overwrite: bool, size: float = 0) -> None:
    """Find out now whether a file of about `size` bytes could be written later."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give -o the name of a file.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Add --overwrite to replace it, or choose another name with -o.")
        if not path.parent.is_dir():
            raise InputError(f"the folder {path.parent} does not exist. Make it, or choose another with -o.")
        free = shutil.disk_usage(path.parent).free
        if free < size:
            raise InputError(
                f"the disk of {path.parent} has {free / 1e6:.2f} MB free, and {path.name} needs about "
                f"{size / 1e6:.2f} MB. Free some space, raise output.field_stride, or choose another folder with -o."
            )
        _write_aside(path, b"\0").unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def write_atomically(
    path: Path, content: bytes, overwrite: bool = True, previous: Path | None = None, durable: bool = True
) -> None:
    """Write aside, then rename. The file that is replaced moves to `previous`, if that is given.

    Unless it must be `durable`, this does not wait for the disk, and a power cut may leave the file empty.
    """
    try:
        aside = _write_aside(path, content, durable)
        if not overwrite and path.exists():  # it has appeared since the check, and both are worth keeping
            kept = aside.rename(path.with_name(f"{path.stem}-{secrets.token_hex(3)}{path.suffix}"))
            raise InputError(f"{path} exists, so the new file is {kept}. Add --overwrite to replace a file.")
        if previous is not None and path.exists():
            path.replace(previous)
        aside.replace(path)
    except OSError as error:
        raise _unwritable(path, error) from None


def remove_leftovers(path: Path) -> None:
    """Delete what writes of `path` left behind when they were killed."""
    for leftover in path.parent.iterdir():
        if leftover.name.startswith(f".{path.name}.") and leftover.suffix == ".partial":
            leftover.unlink(missing_ok=True)


def _write_aside(path: Path, content: bytes, durable: bool = True) -> Path:
    aside = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with aside.open("xb") as file:
            file.write(content)
            file.flush()
            if durable:
                os.fsync(file.fileno())
    except OSError:
        with suppress(OSError):
            aside.unlink()
        raise
    return aside


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"{path} cannot be written ({error.strerror}). Free some space, or choose another folder with -o."
    )
