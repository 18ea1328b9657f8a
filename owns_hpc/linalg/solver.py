"""The interface of the shifted solvers, and their look-up by name."""

from abc import ABC, abstractmethod
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from owns_hpc.arrays import ComplexArray
from owns_hpc.case.warnings import warning
from owns_hpc.errors import InputError
from owns_hpc.operators.banded import Pattern
from owns_hpc.operators.pencil import Pencil, PencilLayout

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

RESIDUAL_LIMIT = 1e-11  # relative. The C kernels do not pivot, and a larger residual shows that they should have
# Imported on demand, so that a march pays only for the libraries that it uses.
_CLASSES = {"mumps": "MumpsSolver", "lapack": "LapackSolver", "band": "BandSolver"}
_NO_KERNEL = "the band kernel was not compiled, so this runs on {}. Install gcc and reinstall owns_hpc."


class ShiftedSolver(ABC):
    """Solves (B - i alpha A) x = r for a batch of shifts alpha. It holds one batch at a time."""

    batch = 1  # the most shifts that one call of `factorise` takes
    fallbacks = 0  # how many shifts needed a second, safer attempt

    @abstractmethod
    def factorise(self, pencil: Pencil, shifts: ComplexArray) -> None:
        """Factorise for each shift. The pencil must not change until the next call."""

    @abstractmethod
    def solve(self, rhs: ComplexArray, weights: ComplexArray, transposed: bool = False) -> ComplexArray:
        """The weighted sum of the solutions, with the matrices or their plain transposes.

        Ranks that share a solver each return their own part of it.
        """

    def solve_once(
        self, pencil: Pencil, shifts: ComplexArray, rhs: ComplexArray, weights: ComplexArray
    ) -> ComplexArray:
        """`factorise` and `solve`, for factors that will not be used again."""
        self.factorise(pencil, shifts)
        return self.solve(rhs, weights)

    def solve_all(self, pencil: Pencil, shifts: ComplexArray, rhs: ComplexArray, weights: ComplexArray) -> ComplexArray:
        """`solve_once` for any number of shifts."""
        total = np.zeros(len(rhs), complex)
        for start in range(0, len(shifts), self.batch):
            total += self.solve_once(
                pencil, shifts[start : start + self.batch], rhs, weights[start : start + self.batch]
            )
        return total

    def close(self) -> None:  # noqa: B027 (most solvers hold nothing but arrays)
        """Free what the garbage collector cannot."""


def make_solver(name: str, layout: PencilLayout, comm: "Intracomm | None" = None) -> ShiftedSolver:
    """The solver of that name. Only "mumps" takes any layout, and can spread a matrix over the ranks of `comm`.

    With several ranks, `layout` is this rank's share.
    """
    if name != "mumps" and not isinstance(layout, Pattern):
        raise InputError(f"the solver {name} takes banded matrices only. Use --solver mumps.")
    solver: ShiftedSolver = getattr(import_module(f"owns_hpc.linalg.{name}"), _CLASSES[name])(layout, comm)
    return solver


def choose_solver(named: str | None, method: str, ranks_per_pole: int, study: bool = False) -> tuple[str, str | None]:
    """The solver that will run, and a notice if it is not the one that the case implies.

    Unless one is named, a single march runs on MUMPS, and a `study` of many on the band kernel.
    """
    needs_mumps = named == "mumps" or method == "lhns" or ranks_per_pole > 1
    if study and named is None and not needs_mumps:
        if has_band():
            return "band", None
        solver = choose_solver(None, method, 1)[0]
        return solver, warning("other-solver", _NO_KERNEL.format(solver))
    if needs_mumps or (named is None and has_petsc()):
        from owns_hpc.linalg.petsc import require_complex_mumps

        require_complex_mumps()
        overruled = named not in (None, "mumps")
        text = f"lhns is solved by MUMPS, so the solver {named} is not used."
        return "mumps", warning("other-solver", text) if overruled else None
    if named == "lapack" or (named == "band" and has_band()):
        return named, None
    solver = "band" if has_band() else "lapack"
    if named is None:
        text = f"petsc4py and slepc4py are not installed, so this runs on {solver} with SciPy's eigensolvers."
        return solver, warning("other-solver", text)
    return solver, warning("other-solver", _NO_KERNEL.format(solver))


def has_petsc() -> bool:
    """Whether petsc4py and slepc4py are installed. It imports neither."""
    return bool(find_spec("petsc4py") and find_spec("slepc4py"))


def has_band() -> bool:
    """Whether the C kernel was compiled."""
    return find_spec("owns_hpc.linalg._band") is not None
