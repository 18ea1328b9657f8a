"""Sparing a command the work of memory management that it does not need. Private."""

import atexit
import gc


def keep_freed_memory() -> None:
    """glibc gives large blocks back at once, and faults them in again, until it has seen a still larger one freed.

    Without this, a rank that happened to free none runs the nonlinear terms 60% slower, and the others wait.
    """
    bytes(30 << 20)  # never touched, and just under the most that glibc learns from


def skip_last_collection() -> None:
    """Python would search all of SciPy for garbage on its way out, which takes a tenth of a second."""
    atexit.register(gc.freeze)
