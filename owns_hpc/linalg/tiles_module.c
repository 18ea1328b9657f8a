/* Python's way in to the kernels of the eigenvalue iterations. It checks the buffers. */

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <float.h>

#include "pairs.h"
#include "schur_kernel.h"
#include "tiles_kernel.h"

static int fits(long points, int block, const Py_buffer *pencil)
{
    return (block == 4 || block == 5) && points >= STENCIL
           && pencil->len == 2 * points * block * STENCIL * block * (long)sizeof(number);
}

static PyObject *released(Py_buffer *buffers, int count, int valid, double answer)
{
    for (int k = 0; k < count; k++)
        PyBuffer_Release(&buffers[k]);
    return valid ? PyFloat_FromDouble(answer) : PyErr_Format(PyExc_ValueError, "the buffers do not fit together");
}

static PyObject *call(PyObject *args, int solving)
{
    enum { PENCIL, FACTORS, VECTOR, SOLUTION, BUFFERS };
    Py_buffer b[BUFFERS];
    Py_complex shift;
    int points, block, job = FACTORISE;
    if (!PyArg_ParseTuple(args, solving ? "iiy*Dw*y*w*i" : "iiy*Dw*", &points, &block, &b[PENCIL], &shift, &b[FACTORS],
                          &b[VECTOR], &b[SOLUTION], &job))
        return NULL;
    const long bytes = (long)points * block * sizeof(number);
    int valid = fits(points, block, &b[PENCIL]) && b[FACTORS].len >= room(points, block);
    valid = valid && (!solving || (b[VECTOR].len == bytes && b[SOLUTION].len == bytes));
    double error = 0;
    if (valid) {
        const problem p = described(points, block, b[PENCIL].buf, (number){shift.real, shift.imag}, b[FACTORS].buf);
        error = run(&p, job, solving ? b[VECTOR].buf : NULL, scratch_of(&p), solving ? b[SOLUTION].buf : NULL);
    }
    return released(b, solving ? BUFFERS : VECTOR, valid, error);
}

static PyObject *factorise(PyObject *module, PyObject *args) { return call(args, 0); }

static PyObject *solve(PyObject *module, PyObject *args) { return call(args, 1); }

static PyObject *krylov(PyObject *module, PyObject *args)
{
    enum { PENCIL, SHIFTS, FACTORS, SCALE, START, BASIS, PARTS, BUFFERS };
    Py_buffer b[BUFFERS];
    int points, block;
    if (!PyArg_ParseTuple(args, "iiy*y*w*y*w*w*w*", &points, &block, &b[PENCIL], &b[SHIFTS], &b[FACTORS], &b[SCALE],
                          &b[START], &b[BASIS], &b[PARTS]))
        return NULL;
    const long unit = sizeof(number), size = (long)points * block, steps = b[SHIFTS].len / unit;
    const int valid = fits(points, block, &b[PENCIL]) && b[FACTORS].len >= room(points, block)
                      && b[SCALE].len == size * (long)sizeof(double) && b[START].len == size * unit
                      && b[BASIS].len == steps * size * unit && b[PARTS].len == steps * steps * unit;
    double error = 0;
    if (valid) {
        problem p = described(points, block, b[PENCIL].buf, (number){0, 0}, b[FACTORS].buf);
        error = span(&p, b[SHIFTS].buf, steps, b[SCALE].buf, b[START].buf, b[BASIS].buf, b[PARTS].buf);
    }
    return released(b, BUFFERS, valid, error);
}

static PyObject *eigenpairs(PyObject *module, PyObject *args)
{
    enum { MATRIX, VALUES, VECTORS, BUFFERS };
    Py_buffer b[BUFFERS];
    if (!PyArg_ParseTuple(args, "y*w*w*", &b[MATRIX], &b[VALUES], &b[VECTORS]))
        return NULL;
    const long order = b[VALUES].len / sizeof(number), bytes = order <= MOST_ORDER ? order * order * sizeof(number) : -1;
    const int valid = order > 0 && b[MATRIX].len == bytes && (b[VECTORS].len == bytes || !b[VECTORS].len);
    const int done = valid && decompose(order, b[MATRIX].buf, b[VALUES].buf, b[VECTORS].len ? b[VECTORS].buf : NULL);
    return released(b, BUFFERS, valid, done);
}

static PyObject *bytes_needed(PyObject *module, PyObject *args)
{
    int points, block;
    return PyArg_ParseTuple(args, "ii", &points, &block) ? PyLong_FromLong(room(points, block)) : NULL;
}

static PyMethodDef methods[] = {
    {"bytes_needed", bytes_needed, METH_VARARGS, "The size of the buffer for the factors."},
    {"factorise", factorise, METH_VARARGS, "Factorise B - i alpha A."},
    {"solve", solve, METH_VARARGS, "Solve, and if the job asks for it, give the squared relative residual."},
    {"krylov", krylov, METH_VARARGS, "Fill a rational Krylov basis, and give the worst squared relative residual."},
    {"eigenpairs", eigenpairs, METH_VARARGS, "Of a small matrix, or its eigenvalues alone. Gives 0 if that fails."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_tiles", .m_methods = methods};

PyMODINIT_FUNC PyInit__tiles(void)
{
#if defined(__x86_64__)
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return PyErr_Format(PyExc_ImportError, "this kernel needs a processor with AVX2");
#endif
    return PyModule_Create(&definition);
}
