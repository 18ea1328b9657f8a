"""SLEPc's shift-invert and QZ solvers, each on the calling rank alone."""

from collections.abc import Callable
from contextlib import ExitStack
from types import SimpleNamespace
from typing import Any

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.errors import OwnsError, SingularShiftError
from owns_hpc.linalg.arnoldi import ARNOLDI_RESTARTS, ARNOLDI_TOLERANCE
from owns_hpc.linalg.petsc import PETSc, RowBlock, SLEPc, require_complex_mumps, translated_errors
from owns_hpc.operators.pencil import Pencil, PencilLayout

_FAILED_SOLVE = (71, 72, 76, 82, 91)  # PETSc's codes for a zero pivot, no number, and no convergence
_LANCZOS_RESTARTS = 30  # each costs several marches and their adjoints, so a decomposition that stalls is given up


def _eigensolver(cleanup: ExitStack, a: Any, b: Any) -> Any:
    solver = SLEPc.EPS().create(MPI.COMM_SELF)
    for item in (a, b, solver):
        cleanup.callback(item.destroy)
    solver.setOptionsPrefix("owns_eigen_")
    solver.setOperators(b, a)
    solver.setProblemType(SLEPc.EPS.ProblemType.GNHEP)
    return solver


def shift_invert(
    layout: PencilLayout, pencil: Pencil, shift: complex, count: int
) -> list[tuple[complex, ComplexArray]]:
    """The eigenpairs near `shift` that converge, by Krylov-Schur with MUMPS."""
    require_complex_mumps()
    position, row, column = layout.entries
    rows = RowBlock(layout.size, range(layout.size), row, column, MPI.COMM_SELF)
    a, b = (rows.matrix(matrix.ravel()[position]) for matrix in pencil)
    with ExitStack() as cleanup:
        solver = _eigensolver(cleanup, a, b)
        solver.setDimensions(count)
        solver.setTarget(1j * shift)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        solver.setTolerances(ARNOLDI_TOLERANCE, ARNOLDI_RESTARTS)
        solver.getST().setType(SLEPc.ST.Type.SINVERT)
        ksp = solver.getST().getKSP()
        ksp.setType("preonly")
        ksp.getPC().setType("lu")
        ksp.getPC().setFactorSolverType("mumps")
        with translated_errors():
            solver.setFromOptions()
        try:
            solver.solve()
        except PETSc.Error as error:
            if error.ierr not in _FAILED_SOLVE:
                with translated_errors():
                    raise
            raise SingularShiftError(f"SLEPc's shift-invert at alpha = {shift:.6g} gave error {error.ierr}") from None
        vector = a.createVecRight()
        cleanup.callback(vector.destroy)
        return [
            (-1j * solver.getEigenpair(k, vector), np.array(vector.getArray(readonly=True)))
            for k in range(solver.getConverged())
        ]


def _product(function: Callable[[ComplexArray], ComplexArray], failures: list[Exception]) -> Any:
    """A function as a PETSc matrix calls it. PETSc would bury an error under a traceback of its own, so it is kept."""

    def multiply(_: Any, vector: Any, into: Any) -> None:
        try:
            into.setArray(0 if failures else function(np.array(vector.getArray(readonly=True))))
        except OwnsError as error:
            failures.append(error)
            into.set(0)

    return multiply


def arnoldi(
    apply: Callable[[ComplexArray], ComplexArray], start: ComplexArray, steps: int, residual: float
) -> list[tuple[complex, ComplexArray]]:
    """The Ritz pairs of one pass of Krylov-Schur whose relative residual is below `residual`.

    Run to convergence, it would stall in the continuous spectrum. So every pair is let through, and judged here.
    """
    failures: list[Exception] = []
    with ExitStack() as cleanup:
        shell = SimpleNamespace(mult=_product(apply, failures))
        matrix, solver = (
            PETSc.Mat().createPython((len(start),) * 2, shell, MPI.COMM_SELF),
            SLEPc.EPS().create(MPI.COMM_SELF),
        )
        matrix.setUp()
        vector = matrix.createVecRight()
        for item in (matrix, solver, vector):
            cleanup.callback(item.destroy)
        vector.setArray(start)
        solver.setOperators(matrix)
        solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        solver.setDimensions(1, min(steps, len(start)))
        solver.setTolerances(np.finfo(np.float32).max, 1)
        solver.setInitialSpace(vector)
        with translated_errors():
            solver.solve()
        if failures:
            raise failures[0]
        return [
            (complex(solver.getEigenpair(k, vector)), np.array(vector.getArray(readonly=True)))
            for k in range(solver.getConverged())
            if solver.getErrorEstimate(k) < residual
        ]


def qz(a: ComplexArray, b: ComplexArray) -> ComplexArray:
    """Every eigenvalue of the dense pencil (B, A). With its default transform, SLEPc's LAPACK solver is QZ."""
    require_complex_mumps()
    matrices = [PETSc.Mat().createDense(m.shape, array=np.asfortranarray(m), comm=MPI.COMM_SELF) for m in (a, b)]
    with ExitStack() as cleanup:
        solver = _eigensolver(cleanup, *matrices)
        solver.setType(SLEPc.EPS.Type.LAPACK)
        solver.solve()
        return np.array([solver.getEigenvalue(k) for k in range(solver.getConverged())])


def singular_vectors(
    apply: Callable[[ComplexArray], ComplexArray],
    apply_adjoint: Callable[[ComplexArray], ComplexArray],
    shape: tuple[int, int],
    count: int,
    tolerance: float,
) -> list[ComplexArray]:
    """The leading right singular vectors of a map, by thick-restart Lanczos. Fewer if they do not converge."""
    failures: list[Exception] = []
    shell = SimpleNamespace(mult=_product(apply, failures), multHermitian=_product(apply_adjoint, failures))
    with ExitStack() as cleanup:
        matrix, solver = PETSc.Mat().createPython(shape, shell, MPI.COMM_SELF), SLEPc.SVD().create(MPI.COMM_SELF)
        matrix.setUp()
        right, left = matrix.createVecs()
        for item in (matrix, solver, right, left):
            cleanup.callback(item.destroy)
        solver.setOptionsPrefix("owns_svd_")
        solver.setOperators(matrix)
        solver.setType(SLEPc.SVD.Type.TRLANCZOS)
        solver.setImplicitTranspose(True)
        solver.setDimensions(count, min(2 * count + 1, *shape))
        solver.setTolerances(tolerance, _LANCZOS_RESTARTS)
        with translated_errors():
            solver.setFromOptions()
            solver.solve()
        if failures:
            raise failures[0]
        found = []
        for index in range(min(count, solver.getConverged())):
            solver.getSingularTriplet(index, left, right)
            found.append(np.array(right.getArray(readonly=True)))
        return found
