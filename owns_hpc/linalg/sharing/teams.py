"""Teams of ranks, each of which shares one factorisation at a time."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.linalg.sharing.ranks import attempt, everyones, unwrap

Item = TypeVar("Item")
Value = TypeVar("Value")


class Teams:
    """Runs of `size` ranks; the last may be shorter. Making and closing them is collective."""

    def __init__(self, comm: MPI.Intracomm, size: int) -> None:
        self.comm, self.size = comm, min(size, comm.size)
        self.own, self.count = comm.rank // self.size, -(-comm.size // self.size)
        self.members = MPI.Intracomm(comm.Split(self.own))

    def close(self) -> None:
        self.members.Free()

    def share(self, count: int) -> range:
        """This member's share of so many things."""
        rank, size = self.members.rank, self.members.size
        return range(count * rank // size, count * (rank + 1) // size)

    def joined(self, part: ComplexArray) -> ComplexArray:
        """The members' parts of a vector, end to end. Collective over the team."""
        if self.members.size == 1:
            return part
        counts = self.members.allgather(len(part))
        whole = np.empty(sum(counts), complex)
        self.members.Allgatherv(np.ascontiguousarray(part), (whole, counts))
        return whole

    def agreed(self, value: Value) -> Value:
        """The first member's. Processors may round differently, and a team must take one path."""
        return value if self.members.size == 1 else self.members.bcast(value)

    def map(self, work: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """`work` of each item, in order, dealt out among the teams and known to all. Collective."""
        own = attempt(lambda: [work(item) for item in items[self.own :: self.count]])
        results = [unwrap(share) for share in everyones(self.comm, None if self.members.rank else own)[:: self.size]]
        return [results[k % self.count][k // self.count] for k in range(len(items))]  # type: ignore[index]
