import subprocess
import sys
import sysconfig

from support import ROOT, call

EXERCISE = """
import sys
import numpy as np
import _assembly, _band, _boxes, _tiles


def refuses(function, *arguments):
    try:
        function(*arguments)
    except ValueError:
        return
    sys.exit("a short buffer, or an index beyond one, was accepted")


routes, matrices = np.array([[3, 3, 0, 1, 0], [3, 3, 0, 3, 1]], np.intc), np.empty((1, 6, 4, 20), complex)
for values in (np.ones((2, 6)), np.ones((2, 6), complex)):
    for stencils in (np.ones((6, 1, 5)), np.ones((6, 1, 5), complex)):
        rest = stencils, np.ones((4, 20)), values, np.ones(2, complex), np.ones((1, 4), complex), matrices
        _assembly.assemble(6, 4, 1, routes, *rest)
        assert matrices.sum() == 80 + 50
for beyond in np.diag([1, 1, 1, 1, 1]).astype(np.intc):
    refuses(_assembly.assemble, 6, 4, 1, routes + beyond, *rest)

for boxes in (1, 9):
    slopes, given, x = np.zeros((7, 8, boxes)), list(range(7)), np.ones(7 * boxes + 7)
    _boxes.solve(factors := _boxes.factorise(slopes, np.ones(boxes), 1e-7, given), x)
    assert x[-7] == 1 + boxes and x[6] == 1 - boxes
    refuses(_boxes.solve, factors, x[1:])
    refuses(_boxes.factorise, slopes, np.ones(boxes + 1), 1e-7, given)
    refuses(_boxes.factorise, slopes, np.ones(boxes), 1e-7, [7, *given[1:]])

random = np.random.default_rng(0)
for _, lanes in _band.available():
    for block, points, count in [(4, 5, 1), (5, 5, lanes), (4, 6, lanes), (5, 7, 1), (4, 33, 2), (5, 33, lanes)]:
        rows = points * block
        pencil = random.normal(size=(2, rows, 5 * block)) + 0j
        starts = np.clip(np.arange(rows) // block - 2, 0, points - 5)
        pencil[1, np.arange(rows), np.arange(rows) - block * starts] += 100
        problem = lanes, block, pencil, np.full(count, 0.3j), np.empty(lanes * pencil.size)
        for job in (1, 0, 2):
            errors, solutions = np.ones(count), np.empty(2 * (lanes + 2) * rows)
            _band.solve(*problem, np.ones(rows, complex), solutions, errors, job)
            assert errors.max() < 1e-25
            _band.combine(lanes, solutions, np.ones(count, complex), np.zeros(rows, complex))
            _band.factorise(*problem)
        refuses(_band.solve, *problem, np.ones(rows, complex), solutions[1:], errors, 1)
        refuses(_band.factorise, *problem[:-1], problem[-1][:-1])
        problem = points, block, pencil, 0.3j, np.empty(_tiles.bytes_needed(points, block), np.uint8)
        _tiles.factorise(*problem)
        for job in (4, 6):
            assert _tiles.solve(*problem, np.ones(rows, complex), np.empty(rows, complex), job) < 1e-25
        refuses(_tiles.factorise, *problem[:-1], problem[-1][:-1])
        refuses(_tiles.solve, *problem, np.ones(rows, complex), np.empty(rows - 1, complex), 4)
        basis, parts = np.empty((3, rows), complex), np.zeros((3, 3), complex)
        arrays = [np.array([0.3j, 0.3j, 1]), problem[-1], np.ones(rows), np.ones(rows, complex), basis, parts]
        assert _tiles.krylov(*problem[:3], *arrays) < 1e-25 and np.allclose(basis @ basis.conj().T, np.eye(3))
        for short in range(len(arrays)):
            refuses(_tiles.krylov, *problem[:3], *arrays[:short], arrays[short].ravel()[1:], *arrays[short + 1 :])

for order in (1, 2, 3, 33, 63, 64):
    matrix, values = random.normal(size=(order, order)) + 0j, np.empty(order, complex)
    for vectors in (np.empty(0, complex), np.empty_like(matrix)):
        assert _tiles.eigenpairs(matrix, values, vectors) and np.isclose(values.sum(), matrix.trace())
    assert not _tiles.eigenpairs(matrix * np.nan, values, vectors)
    refuses(_tiles.eigenpairs, matrix.ravel()[1:], values, vectors)
refuses(_tiles.eigenpairs, matrix, values, vectors[1:])
refuses(_tiles.eigenpairs, np.eye(65, dtype=complex), np.empty(65, complex), np.empty(0, complex))
"""


def test_every_kernel_is_clean_under_the_address_and_undefined_behaviour_sanitizers(tmp_path):
    flags = ["-shared", "-fPIC", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-Wall", "-Werror"]
    for source in ROOT.glob("owns_hpc/*/*_module.c"):
        library = tmp_path / f"_{source.stem.removesuffix('_module')}.so"
        call(["gcc", *flags, f"-I{sysconfig.get_path('include')}", source, "-o", library])
    runtime = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    environment = {"LD_PRELOAD": runtime, "ASAN_OPTIONS": "detect_leaks=0", "PYTHONPATH": str(tmp_path)}
    assert not call([sys.executable, "-c", EXERCISE], env=environment).stderr
