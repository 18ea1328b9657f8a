"""Starts PETSc, checks that it is fit for the work, and wraps its matrices and MUMPS."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray, IndexArray
from owns_hpc.errors import InputError, NumericalError, SingularShiftError

_FIX = "Install a complex PETSc with MUMPS (`make setup` does on Debian; see docs/clusters.md), or use --solver band."
_OPTIONS = f"Check PETSC_OPTIONS ({os.environ.get('PETSC_OPTIONS', 'not set')}) and any .petscrc."

try:
    import petsc4py

    # The command line is ours, and so are the signals: they ask for a checkpoint.
    # PETSc and SLEPc start and end collectively over their world, and would hang if only some ranks used
    # them. So each rank is a world of its own, and every object is given its communicator.
    petsc4py.init(["owns_hpc", "-no_signal_handler"], comm=MPI.COMM_SELF)
    from petsc4py import PETSc
    from slepc4py import SLEPc as SLEPc
except ImportError as error:
    raise InputError(f"petsc4py and slepc4py cannot be imported ({error}). {_FIX}") from None
except RuntimeError as error:
    raise InputError(f"PETSc does not start ({str(error).splitlines()[0]}). {_OPTIONS}") from None

_OUT_OF_WORKSPACE = (-8, -9, -14, -15, -17, -20)  # values of MUMPS's INFOG(1)
_OUT_OF_MEMORY = (-5, -7, -13, -19)
_MOST_WORKSPACE = 50_000  # per cent above MUMPS's own estimate
_SINGULAR = (-6, -10)
_PETSC_MEMORY, _PETSC_LIBRARY = 55, 76  # PETSc's own codes
_FIRST_WORKSPACE = 20  # per cent above that estimate, for pivoting. It is doubled each time that it proves too small


@contextmanager
def translated_errors() -> Iterator[None]:
    """What is asked of PETSc here is fixed, so an error of its own comes from the user's options or from memory."""
    try:
        yield
    except PETSc.Error as error:
        lines = [line.partition("] ")[2] for line in str(error).splitlines()[1:] if "() " not in line]
        reason = " ".join(lines).strip()[:300] or f"code {error.ierr}"
        if error.ierr in (_PETSC_MEMORY, _PETSC_LIBRARY):
            raise NumericalError(f"PETSc failed ({reason}); use fewer points, or more nodes") from None
        raise InputError(f"PETSc refuses an option: {reason}. {_OPTIONS}") from None


def mumps_failure(status: int, detail: int, workspace: int) -> NumericalError:
    """The cause and the cure of MUMPS's INFOG(1) and INFOG(2)."""
    code = f"INFOG(1) = {status}"
    if status in _SINGULAR:
        cure = "a pole fell on an eigenvalue, or the base flow holds no numbers. Change projector.order or grid.ny"
        return SingularShiftError(f"a factorisation is singular (MUMPS's {code}): {cure}")
    if status in _OUT_OF_WORKSPACE:
        cure = "pivoting fills far more than it foresaw. Lower grid.ny, or use --solver band"
        return NumericalError(f"MUMPS's workspace is too small even at {workspace}% over its estimate ({code}): {cure}")
    if status in _OUT_OF_MEMORY:
        size = f" {16e-9 * (detail if detail > 0 else -1e6 * detail):.2g} GB" * (status == -13)
        cure = "Lower grid.ny or march.nx, ask for more memory, or use fewer ranks a node and more nodes"
        return NumericalError(f"MUMPS could not allocate{size or ' its memory'} ({code}). {cure}")
    return NumericalError(f"MUMPS failed with {code} and INFOG(2) = {detail}, which its manual explains")


def require_complex_mumps() -> None:
    """Refuse a PETSc that is built for real numbers or without MUMPS."""
    if np.dtype(PETSc.ScalarType) != np.complex128:
        raise InputError(f"this PETSc is built for {np.dtype(PETSc.ScalarType)}, not complex numbers. {_FIX}")
    if not PETSc.Sys.hasExternalPackage("mumps"):
        raise InputError(f"this PETSc is built without MUMPS. {_FIX}")


class RowBlock:
    """This rank's rows of a sparse pattern, from which PETSc matrices are made and refilled."""

    def __init__(self, size: int, rows: range, row: IndexArray, column: IndexArray, comm: MPI.Intracomm) -> None:
        """`row` and `column` list the entries of `rows`, in row order."""
        self.rows, self._comm, self._sizes = rows, comm, (len(rows), size)
        self._starts = np.searchsorted(row, np.arange(rows.start, rows.stop + 1)).astype(PETSc.IntType)
        self._columns = column.astype(PETSc.IntType)

    def matrix(self, values: ComplexArray) -> Any:
        """A new matrix. Collective."""
        csr = (self._starts, self._columns, values)
        return PETSc.Mat().createAIJ((self._sizes, self._sizes), csr=csr, comm=self._comm)

    def refill(self, matrix: Any, values: ComplexArray) -> None:
        """Replace a matrix's values and keep its pattern. Collective."""
        matrix.setValuesCSR(self._starts, self._columns, values)
        matrix.assemble()


class Factorisation:
    """MUMPS's LU of one PETSc matrix. The analysis is done once, and reused whenever the values change."""

    def __init__(self, matrix: Any, controls: dict[int, int], prefix: str) -> None:
        """`controls` are MUMPS's ICNTL values. PETSC_OPTIONS that start with `prefix` override them."""
        require_complex_mumps()
        self._matrix, self._controls, self._prefix = matrix, {14: _FIRST_WORKSPACE} | controls, prefix
        self._solution, self._rhs = matrix.createVecs()
        self.retries = 0
        self._ksp = self._new_ksp()

    def factorise(self) -> None:
        """Factorise the matrix as it now is. Collective."""
        while True:
            with translated_errors():
                self._ksp.getPC().setReusePreconditioner(False)
                self._ksp.getPC().setUp()  # KSP.setUp would put off a refactorisation until the solve
                self._ksp.getPC().setReusePreconditioner(True)  # the matrix may go on to serve other factors
                status, detail = map(self._ksp.getPC().getFactorMatrix().getMumpsInfog, (1, 2))
            if status >= 0:
                return
            retry = status in _OUT_OF_WORKSPACE and self._controls[14] < _MOST_WORKSPACE
            if retry:
                self._controls[14] = 2 * max(self._controls[14], _FIRST_WORKSPACE)
                self.retries += 1
                PETSc.Options(self._prefix).delValue("mat_mumps_icntl_14")  # which would overrule the larger value
            self._ksp.destroy()  # a KSP that has failed stays broken
            self._ksp = self._new_ksp()
            if not retry:
                raise mumps_failure(status, detail, self._controls[14])

    def solve(self, rhs: ComplexArray, transposed: bool = False) -> ComplexArray:
        """This rank's rows of the solution, from its rows of the right-hand side. Collective."""
        self._rhs.setArray(rhs)
        (self._ksp.solveTranspose if transposed else self._ksp.solve)(self._rhs, self._solution)
        if self._ksp.getConvergedReason() < 0:
            raise SingularShiftError(f"a factorisation is singular (PETSc's reason {self._ksp.getConvergedReason()})")
        return np.array(self._solution.getArray(readonly=True))

    def close(self) -> None:
        for item in (self._ksp, self._rhs, self._solution):
            item.destroy()

    def solve_columns(self, rhs: ComplexArray) -> ComplexArray:
        """The same for several columns at once. Collective."""
        sizes = (self._matrix.getSizes()[0], (None, rhs.shape[1]))
        pair = [PETSc.Mat().createDense(sizes, comm=self._matrix.getComm()).setUp() for _ in range(2)]
        pair[0].getDenseArray()[:] = rhs
        for matrix in pair:
            matrix.assemble()
        self._ksp.getPC().getFactorMatrix().matSolve(*pair)
        solution = np.array(pair[1].getDenseArray())
        for matrix in pair:
            matrix.destroy()
        return solution

    @translated_errors()
    def _new_ksp(self) -> Any:
        ksp = PETSc.KSP().create(self._matrix.getComm())
        ksp.setOptionsPrefix(self._prefix)
        ksp.setOperators(self._matrix)
        ksp.setType("preonly")
        preconditioner = ksp.getPC()
        preconditioner.setType("lu")
        preconditioner.setFactorSolverType("mumps")
        ksp.setFromOptions()
        if preconditioner.getType() != "lu" or preconditioner.getFactorSolverType() != "mumps":
            raise InputError(f"PETSc's options replace MUMPS's LU, which is needed here. {_OPTIONS}")
        preconditioner.setFactorSetUpSolverType()
        for index, value in self._controls.items():
            preconditioner.getFactorMatrix().setMumpsIcntl(index, value)
        return ksp
