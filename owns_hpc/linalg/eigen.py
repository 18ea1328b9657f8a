"""Eigenvalues of the local problem (B - i alpha A - alpha^2 C) q = 0, near where they are wanted."""

from cmath import isfinite
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import zdotc, zdscal

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.errors import SingularShiftError
from owns_hpc.linalg.arnoldi import ARNOLDI_RESTARTS, ARNOLDI_TOLERANCE
from owns_hpc.linalg.single import krylov_space, shift_inverse, small_eigenpairs
from owns_hpc.linalg.solver import has_petsc
from owns_hpc.operators.pencil import Pencil, PencilLayout, fold

_MOST_NEWTON_STEPS = 10  # convergence is quadratic, so a start that needs more was not near a mode
# In tolerances: so near to the shift, C need not be folded again, since it is about a thousandth of the other terms.
_KEPT_REACH = 30
_MOST_KEPT_STEPS = 4  # which cost about as much as new factors would
_SLOWEST_RATE = 0.2  # of convergence with kept factors. A slower one shows another eigenvalue close by
_NUDGE = 1e-12  # relative: it moves a shift off an eigenvalue that it has hit exactly
_KRYLOV_SIZE = 32  # vectors in all, which the shifts share
_LEAST_KRYLOV_DEPTH = 4  # vectors from each shift, however many shifts there are
_ROUGH_RESIDUAL = 0.03  # relative: a Ritz pair with a larger one is too poor a start for Newton's iteration

Map = Callable[[ComplexArray], ComplexArray]


class Mode(NamedTuple):
    alpha: complex
    vector: ComplexArray


def refine(layout: PencilLayout, operators: ComplexArray, start: Mode, tolerance: float = 1e-6) -> Mode | None:
    """`newton` on stored `operators`, which are A, B and C, or a pencil."""
    return newton(layout, partial(fold, operators) if len(operators) == 3 else lambda _: operators, start, tolerance)


def newton(layout: PencilLayout, folded: Callable[[complex], Pencil], start: Mode, tolerance: float) -> Mode | None:
    """Newton's iteration from an approximate mode, or None if it does not settle.

    `folded` gives the pencil about a wavenumber. The error left is about the square of `tolerance`.
    """
    alpha, vector = start
    for _ in range(_MOST_NEWTON_STEPS):
        try:
            inverse = shift_inverse(layout, folded(alpha), alpha)
            change, vector = _inverse_step(inverse, inverse(vector))
            if not isfinite(change):
                break
            size = abs(alpha + change)
            if abs(change) <= tolerance * size:
                return Mode(alpha + change, vector)
            if abs(change) <= _KEPT_REACH * tolerance * size and (
                found := _by_kept_factors(inverse, change, vector, tolerance**2 * size)
            ):
                return Mode(alpha + found[0], found[1])
            alpha += change
        except SingularShiftError:
            alpha *= 1 + _NUDGE
    return None


def _inverse_step(inverse: Map, vector: ComplexArray) -> tuple[complex, ComplexArray]:
    """The eigenvalue's distance from the shift, as one step of inverse iteration shows it, and the next vector."""
    if not (overlap := zdotc(vector, image := inverse(vector))):
        return complex("nan"), image
    return -1j * zdotc(vector, vector) / overlap, zdscal(zdotc(image, image).real ** -0.5, image, overwrite_x=True)


def _by_kept_factors(
    inverse: Map, change: complex, vector: ComplexArray, allowed: float
) -> tuple[complex, ComplexArray] | None:
    """More such steps, each a sixth as dear as new factors, for as long as they converge quickly."""
    last = abs(change)
    for _ in range(_MOST_KEPT_STEPS):
        before, (change, vector) = change, _inverse_step(inverse, vector)
        if not (gap := abs(change - before)) < _SLOWEST_RATE * last:
            break
        if gap * _SLOWEST_RATE < allowed:
            return change, vector
        last = gap
    return None


def rough_eigenpairs(
    layout: PencilLayout, pencil: Pencil, shifts: Sequence[complex], start: ComplexArray, scale: RealArray
) -> list[Mode]:
    """Rough modes near any of the shifts, from one rational Krylov space. `scale` weights its norm.

    This sees a whole stretch of the plane for the price of one factorisation a shift.
    """
    middle, depth = len(shifts) // 2, max(_LEAST_KRYLOV_DEPTH, _KRYLOV_SIZE // len(shifts))
    turns = np.array([*shifts[:middle], *shifts[:middle:-1], *[shifts[middle]] * 2], complex).repeat(depth)[: 1 - depth]
    basis, parts = krylov_space(layout, pencil, turns, start, scale)
    # If T maps v to w at one shift, then at the middle one it maps v + i (their gap) w to w. So its images of the
    # whole basis follow with no more solves. The first source is the start, which is not in the basis.
    sources = np.eye(len(turns), dtype=complex)
    sources[:, 1:] += 1j * (turns[:, None] - shifts[middle]) * parts[:, :-1]
    images = np.linalg.solve(sources, parts)[1:].T
    values, mixtures = small_eigenpairs(images[:-1])
    good = np.abs(mixtures @ images[-1]) < _ROUGH_RESIDUAL * np.abs(values)
    vectors = mixtures[good] @ basis[:-1] * (1 / scale)
    return list(map(Mode, (shifts[middle] - 1j / values[good]).tolist(), vectors))


def nearest_modes(layout: PencilLayout, pencil: Pencil, shift: complex, count: int, use_slepc: bool) -> list[Mode]:
    """The modes nearest a shift, nearest first, by shift-invert Arnoldi in SLEPc or in SciPy's ARPACK."""
    if use_slepc:
        from owns_hpc.linalg.slepc import shift_invert

        modes = [Mode(*pair) for pair in shift_invert(layout, pencil, shift, count)]
    else:
        modes = _arpack(layout, pencil, shift, count)
    return sorted(modes, key=lambda mode: abs(mode.alpha - shift))[:count]


def _arpack(layout: PencilLayout, pencil: Pencil, shift: complex, count: int) -> list[Mode]:
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

    inverse = LinearOperator((layout.size,) * 2, shift_inverse(layout, pencil, shift), dtype=complex)
    try:
        values, vectors = eigs(
            inverse, count, v0=np.ones(layout.size, complex), tol=ARNOLDI_TOLERANCE, maxiter=ARNOLDI_RESTARTS
        )
    except ArpackNoConvergence as partial:
        values, vectors = partial.eigenvalues, partial.eigenvectors
    return [Mode(shift - 1j / value, vector) for value, vector in zip(values, vectors.T, strict=True)]


def ritz_pairs(
    apply: Callable[[ComplexArray], ComplexArray], start: ComplexArray, steps: int, residual: float
) -> list[tuple[complex, ComplexArray]]:
    """The eigenpairs of a map that so many steps of Arnoldi's method find, to a relative residual.

    SLEPc does the work if it is installed.
    """
    if has_petsc():
        from owns_hpc.linalg.slepc import arnoldi

        return arnoldi(apply, start, steps, residual)
    basis = [start / np.linalg.norm(start)]
    images = [apply(basis[0])]
    while len(basis) < steps:
        basis.append(np.linalg.qr(np.array([*basis, images[-1]]).T)[0][:, -1])
        images.append(apply(basis[-1]))
    values, mixtures = np.linalg.eig(np.conj(basis) @ np.transpose(images))
    vectors = mixtures.T @ basis
    kept = np.linalg.norm(mixtures.T @ images - values[:, None] * vectors, axis=1) < residual * np.abs(values)
    return list(zip(values[kept], vectors[kept], strict=True))


def all_eigenvalues(a: ComplexArray, b: ComplexArray, finite: int, use_slepc: bool) -> ComplexArray:
    """The `finite` smallest alpha of the dense pencil B q = i alpha A q, by QZ.

    The rest belong to the wall rows. They are infinite, but QZ may give them as huge numbers.
    """
    if use_slepc:
        from owns_hpc.linalg.slepc import qz

        values = qz(a, b)
    else:
        from scipy.linalg import eigvals

        values = eigvals(b, a)
    values = values[np.isfinite(values)]
    return -1j * values[np.argsort(np.abs(values))[:finite]]
