import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI
from scipy.optimize import linear_sum_assignment
from support import small_system

from owns_hpc.errors import SingularShiftError
from owns_hpc.linalg.band import usable_kernels
from owns_hpc.linalg.eigen import all_eigenvalues, nearest_modes, rough_eigenpairs
from owns_hpc.linalg.mumps import TUNED_CONTROLS, MumpsSolver
from owns_hpc.linalg.petsc import PETSc
from owns_hpc.linalg.single import TileFactors, krylov_space, small_eigenpairs, small_eigenvalues
from owns_hpc.linalg.solver import make_solver
from owns_hpc.operators.pencil import shifted

SHIFTS = np.geomspace(0.02, 40, 8) * np.exp(-0.5j)
BACK_ENDS = [("mumps", ""), ("lapack", ""), *(("band", kernel) for kernel in usable_kernels())]


def problem(beta=0.0, ny=21):
    system = small_system(beta, ny)
    rhs = np.random.default_rng(0).normal(size=(system.pattern.size, 2)) @ [1, 1j]
    return system.pattern, system.pencil(system.profile(600), 0.1), rhs


def dense_sum(pattern, pencil, shifts, rhs, weights):
    solutions = [np.linalg.solve(pattern.dense(shifted(pencil, shift)), rhs) for shift in shifts]
    return weights @ np.array(solutions)


def assert_close(ours, exact):
    assert np.linalg.norm(ours - exact) < 1e-9 * np.linalg.norm(exact)


@pytest.fixture(params=BACK_ENDS, ids="-".join)
def name(request, monkeypatch):
    monkeypatch.setenv("OWNS_BAND_KERNEL", request.param[1])
    return request.param[0]


@pytest.mark.parametrize("beta", [0.0, 0.1])
def test_each_back_end_equals_a_dense_solve(name, beta):
    pattern, pencil, rhs = problem(beta)
    solver = make_solver(name, pattern)
    for count in range(1, solver.batch + 1):
        shifts, weights = SHIFTS[:count], np.exp(1j * np.arange(count))
        exact = dense_sum(pattern, pencil, shifts, rhs, weights)
        assert_close(solver.solve_once(pencil, shifts, rhs, weights), exact)
        solver.factorise(pencil, shifts)
        for factor in (1, 2j):
            assert_close(solver.solve(factor * rhs, weights), factor * exact)
    assert solver.fallbacks == 0


def test_a_singular_matrix_is_caught_and_the_solver_recovers(name):
    pattern, pencil, rhs = problem()
    solver, singular, one = make_solver(name, pattern), pencil.copy(), np.ones(1, complex)
    singular[:, 7, 2] = 0
    with pytest.raises(SingularShiftError):
        solver.solve_once(singular, SHIFTS[:1], rhs, one)
    assert_close(solver.solve_once(pencil, SHIFTS[:1], rhs, one), dense_sum(pattern, pencil, SHIFTS[:1], rhs, one))


@pytest.mark.parametrize("kernel", usable_kernels())
@pytest.mark.parametrize("pivot", [0, 1e-13])
def test_band_falls_back_for_the_pole_that_needs_pivoting(kernel, pivot, monkeypatch):
    monkeypatch.setenv("OWNS_BAND_KERNEL", kernel)
    pattern, pencil, rhs = problem()
    pencil[1, 1, 0, 4] = 1j * SHIFTS[1] * pencil[0, 1, 0, 4] + pivot  # the first diagonal entry above the wall
    solver, weights = make_solver("band", pattern), np.array([1, 2j])
    assert_close(
        solver.solve_once(pencil, SHIFTS[:2], rhs, weights), dense_sum(pattern, pencil, SHIFTS[:2], rhs, weights)
    )
    assert solver.fallbacks == 1


@pytest.mark.parametrize("beta", [0.0, 0.1])
@pytest.mark.parametrize("pivot", [None, 0, 1e-13])
def test_one_shift_equals_a_dense_solve_and_pivots_only_if_it_must(beta, pivot):
    pattern, pencil, rhs = problem(beta)
    if pivot is not None:
        pencil[1, 1, 0, pattern.block] = 1j * SHIFTS[1] * pencil[0, 1, 0, pattern.block] + pivot
    factors, matrix = TileFactors(pattern, pencil, SHIFTS[1]), pattern.dense(shifted(pencil, SHIFTS[1]))
    assert not factors.solve(0 * rhs).any()
    assert_close(factors.solve(rhs), np.linalg.solve(matrix, rhs))
    assert_close(factors.solve_a(rhs), np.linalg.solve(matrix, pattern.dense(pencil[0]) @ rhs))
    assert (factors.pivoted is None) == (pivot is None)


def test_rough_modes_have_the_small_residuals_that_their_recurrence_claims():
    (pattern, pencil, start), shifts = problem(0.1), np.geomspace(0.05, 0.4, 8) - 0.003j
    scale = np.linspace(1, 0.1, pattern.size)
    inverse = np.linalg.solve(pattern.dense(shifted(pencil, shifts[4])), pattern.dense(pencil[0]))
    modes = rough_eigenpairs(pattern, pencil, shifts.tolist(), start, scale)
    misfits = [1j * (alpha - shifts[4]) * inverse @ vector - vector for alpha, vector in modes]
    residuals = np.linalg.norm(scale * misfits, axis=1)
    assert 5 < len(modes) < 32 and residuals.min() < 1e-5 and residuals.max() < 0.03


def test_mumps_analyses_once():
    pattern, pencil, rhs = problem()
    PETSc.Log.begin()
    events = [PETSc.Log.Event(name) for name in ("MatLUFactorSym", "MatLUFactorNum")]
    before, solver = np.array([event.getPerfInfo()["count"] for event in events]), MumpsSolver(pattern)
    for shift in SHIFTS:
        solver.solve_once(pencil * shift, np.array([shift]), rhs, np.ones(1))
    assert list([event.getPerfInfo()["count"] for event in events] - before) == [1, len(SHIFTS)]


def test_mumps_is_retried_with_more_workspace():
    pattern, pencil, rhs = problem(0.1, ny=101)
    pencil[:, 1:-1, np.arange(5), 10 + np.arange(5)] = 0  # delayed pivots, which the analysis cannot foresee
    solver = MumpsSolver(pattern, MPI.COMM_SELF, TUNED_CONTROLS | {14: -90})
    solution = solver.solve_once(pencil, SHIFTS[:1], rhs, np.ones(1))
    assert solver.fallbacks > 0
    assert_close(solution, dense_sum(pattern, pencil, SHIFTS[:1], rhs, np.ones(1)))


def test_slepc_and_scipy_find_the_same_eigenvalues():
    pattern, pencil, _ = problem()
    dense, finite = [pattern.dense(matrix) for matrix in pencil], pattern.size - pattern.block
    by_slepc, by_scipy = (all_eigenvalues(*dense, finite, use_slepc) for use_slepc in (True, False))
    assert (np.abs(by_slepc[:, None] - by_scipy).min(axis=1) < 1e-6 * np.abs(by_slepc)).all()
    nearest = by_scipy[np.argsort(np.abs(by_scipy - 0.13))[:3]]
    for use_slepc in (True, False):
        found = [mode.alpha for mode in nearest_modes(pattern, pencil, 0.13, 3, use_slepc)]
        np.testing.assert_allclose(found, nearest, rtol=1e-6)


@pytest.mark.parametrize("kernel", usable_kernels())
@pytest.mark.parametrize("beta", [0.0, 0.1])
def test_the_checksum_sees_a_small_pivot_in_any_row(kernel, beta, monkeypatch):
    monkeypatch.setenv("OWNS_BAND_KERNEL", kernel)
    (pattern, sound, rhs), one = problem(beta, ny=9), np.ones(1, complex)
    solver, matrix = make_solver("band", pattern), pattern.dense(shifted(sound, SHIFTS[1]))
    for row in range(pattern.block, pattern.size - 1):
        pivot = 1 / np.linalg.inv(matrix[: row + 1, : row + 1])[-1, -1]
        point, variable = divmod(row, pattern.block)
        pencil = sound.copy()
        pencil[1, point, variable, row - pattern.windows[point, 0]] -= (1 - 1e-11) * pivot
        exact = dense_sum(pattern, pencil, SHIFTS[1:2], rhs, one)
        assert np.linalg.norm(solver.solve_once(pencil, SHIFTS[1:2], rhs, one) - exact) < 1e-7 * np.linalg.norm(exact)
    assert solver.fallbacks > pattern.size / 2


def test_a_krylov_space_is_made_again_with_pivoting_if_a_shift_needs_it():
    (pattern, pencil, start), shifts = problem(), SHIFTS[[0, 1, 1]]
    pencil[1, 1, 0, 4] = 1j * SHIFTS[1] * pencil[0, 1, 0, 4] + 1e-13
    basis, parts = krylov_space(pattern, pencil, shifts, start, np.ones(len(start)))
    for shift, source, image in zip(shifts, [start, *basis], parts @ basis, strict=False):
        assert_close(image, np.linalg.solve(pattern.dense(shifted(pencil, shift)), pattern.dense(pencil[0]) @ source))


@given(st.integers(1, 66), st.sampled_from(["full", "graded", "triangular", "cyclic", "rank one"]), st.integers(0, 999))
def test_small_eigenpairs_are_those_of_lapack(order, kind, seed):
    matrix = np.random.default_rng(seed).normal(size=(order, order, 2)) @ [1, 1j]
    matrix = {
        "full": matrix * 10.0 ** (seed % 60 - 30),
        "graded": matrix * np.geomspace(1, 1e-9, order),
        "triangular": np.triu(matrix),
        "cyclic": np.roll(np.eye(order, dtype=complex), 1, axis=0),  # on which an unaided shift stalls
        "rank one": np.outer(matrix[0], matrix[-1]),
    }[kind]
    (values, vectors), size = small_eigenpairs(matrix), np.linalg.norm(matrix)
    np.testing.assert_allclose(np.linalg.norm(vectors, axis=1), 1)
    assert np.abs(vectors @ matrix.T - values[:, None] * vectors).max() < 1e-13 * size
    for own in (values, small_eigenvalues(matrix)):
        gaps = np.abs(own[:, None] - np.linalg.eigvals(matrix))
        assert gaps[linear_sum_assignment(gaps)].max() < 1e-10 * size
