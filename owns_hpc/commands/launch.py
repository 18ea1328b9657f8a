"""Running a command: threads, signals, MPI, and turning errors into messages and exit statuses.

This module and the commands import nothing heavy at the top. NumPy reads the thread count when it is
first imported, and a signal that came before the handlers were set would end the process.
"""

import argparse
import io
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from typing import TYPE_CHECKING

from owns_hpc.commands.links import all_complete, watched_links
from owns_hpc.commands.site import StopRequests, forget_srun, forgive_closed_pipes, launcher, on_terminal, typed_in_srun
from owns_hpc.errors import InputError, OwnsError
from owns_hpc.heap import keep_freed_memory, skip_last_collection
from owns_hpc.progress import shown
from owns_hpc.threads import hold_threads

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

EXIT_STOPPED = 75  # EX_TEMPFAIL: try again later
_ARRIVAL_SECONDS = 5  # for the other ranks to raise the same error


@dataclass
class Console:
    """A command's ranks and its voice, which only rank 0 uses."""

    comm: "Intracomm"
    stop_requested: Callable[[], bool]

    def say(self, line: str) -> None:
        if self.comm.rank == 0:
            print(line, flush=True)

    def progress(self) -> AbstractContextManager[None]:
        """Show what a study is doing, once it has run for a few seconds."""
        return shown(self.comm.rank == 0, on_terminal())

    def warn(self, line: str) -> None:
        if self.comm.rank == 0:
            print(f"warning: {line}", file=sys.stderr, flush=True)


def launch(
    parser: argparse.ArgumentParser,
    command: Callable[[argparse.Namespace, Console], int],
    argv: Sequence[str] | None,
    checkpoints: bool = False,
) -> int:
    """Parse and run, and return the exit status. With `checkpoints`, it listens for a request to stop."""
    hold_threads()
    keep_freed_memory()
    skip_last_collection()
    forgive_closed_pipes()
    stop_requested = StopRequests() if checkpoints else lambda: False
    launched = launcher()
    speaks = launched is None or launched[1] == 0
    try:
        with ExitStack() as quiet:
            for redirect in () if speaks else (redirect_stdout, redirect_stderr):
                quiet.enter_context(redirect(io.StringIO()))
            arguments = parser.parse_args(argv)
        comm = _start_mpi(launched)
    except (SystemExit, InputError) as stop:
        # A launcher kills every rank once one fails, so only the rank that gives the reason may fail.
        if isinstance(stop, InputError) and speaks:
            print(f"error: {stop}", file=sys.stderr)
        return (stop.exit_status if isinstance(stop, InputError) else int(stop.code or 0)) if speaks else 0

    with ExitStack() as watch:
        try:
            if comm.size > 1:
                watch.enter_context(watched_links(comm))
            status = command(arguments, Console(comm, stop_requested))
        except OwnsError as error:
            status = error.exit_status
            # Errors are meant to be raised on every rank together. If one is not, the others must not hang.
            if not all_complete([comm.Ibarrier()], _ARRIVAL_SECONDS):
                return _abort(comm, f"error on rank {comm.rank}: {error}", status)
            if comm.rank == 0:
                print(f"error: {error}", file=sys.stderr, flush=True)
        except KeyboardInterrupt:
            return _abort(comm, "interrupted", 130)
        except MemoryError:
            fix = "Lower grid.ny, or use fewer ranks a node."
            return _abort(comm, f"error: rank {comm.rank} ran out of memory. {fix}", 3)
        except Exception:
            return _abort(comm, f"error: unexpected failure on rank {comm.rank}\n{traceback.format_exc()}", 1)
        comm.Barrier()
    return status


def _start_mpi(launched: tuple[int, int, str] | None) -> "Intracomm":
    if typed_in_srun():
        forget_srun()
    if launched is None:  # a lone process needs neither Open MPI's daemon nor its search for networks
        os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
        os.environ.setdefault("OMPI_MCA_pml", "ob1")
    elif os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE") == str(launched[0]):
        # Ranks on one node need no network, and Open MPI 5 complains aloud of some.
        os.environ.setdefault("OMPI_MCA_btl", "^tcp,uct,openib,ofi")
        os.environ.setdefault("OMPI_MCA_pml", "ob1")
    try:
        import mpi4py

        # Only the main thread calls MPI. If asked for more, Open MPI cannot use a UCX built without threads.
        mpi4py.rc.thread_level = "funneled"
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"MPI cannot be loaded ({reason}). Install one (Debian: apt-get install openmpi-bin)."
        ) from None
    if launched and launched[0] > 1 and MPI.COMM_WORLD.size == 1:
        library = MPI.Get_library_version().split(",")[0].splitlines()[0].strip("\0 ")
        raise InputError(
            f"{launched[2]} started {launched[0]} processes, but each is rank 0 of 1: the launcher does not match "
            f"the MPI library ({library}). Use that library's own mpirun, "
            "or srun with the right --mpi= (srun --mpi=list)."
        )
    return MPI.COMM_WORLD


def _abort(comm: "Intracomm", message: str, status: int) -> int:
    print(message, file=sys.stderr, flush=True)
    if comm.size > 1:
        comm.Abort(status)
    return status
