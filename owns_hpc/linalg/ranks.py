"""Sharing independent work among ranks, so that a failure on one is raised on all."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from mpi4py import MPI

from owns_hpc.errors import OwnsError

Item = TypeVar("Item")
Value = TypeVar("Value")


def attempt(work: Callable[[], Value]) -> Value | OwnsError:
    """The result of some work, or the error that it raised on purpose."""
    try:
        return work()
    except OwnsError as error:
        return error


def unwrap(outcome: Value | OwnsError) -> Value:
    if isinstance(outcome, OwnsError):
        raise outcome
    return outcome


def on_root(comm: MPI.Intracomm, work: Callable[[], Value]) -> Value:
    """Do the work on rank 0 and give every rank its result. Collective."""
    outcome: Value | OwnsError = comm.bcast(attempt(work) if comm.rank == 0 else None)
    return unwrap(outcome)


def on_each(comm: MPI.Intracomm, work: Callable[[], Value]) -> Value:
    """Do the work on every rank, each keeping its own result. Collective."""
    outcome = attempt(work)
    for error in comm.allgather(outcome if isinstance(outcome, OwnsError) else None):
        unwrap(error)
    return unwrap(outcome)


def shared_map(comm: MPI.Intracomm, work: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
    """`work` of each item, in order, dealt out among the ranks and known to all. Collective."""
    shares = comm.allgather(attempt(lambda: [work(item) for item in items[comm.rank :: comm.size]]))
    results = [unwrap(share) for share in shares]
    return [results[k % comm.size][k // comm.size] for k in range(len(items))]
