/* Python's way in to band_kernel.h: builds a kernel for each instruction set, and checks the buffers. */

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#define STENCIL 5
#define MAX_BLOCK 5
#define AHEAD 2 /* points by which the prefetch leads */

enum { SOLVE, FACTORISE, TRANSPOSED }; /* FACTORISE solves too, if there is a right-hand side */

typedef struct { double re, im; } number;
typedef double two_numbers __attribute__((vector_size(32), aligned(8), may_alias));

#define SUMS 2             /* vectors that the check keeps behind the lanes of the solution */
#define WEIGHTED_POINTS 16 /* after which the check's weights repeat: far more than a stencil spans */
static double row_weights[WEIGHTED_POINTS][MAX_BLOCK];

typedef struct {
    long points;
    int block, count;
    const number *a, *b, *shifts;
    void *factors;
} problem;

static inline long window_start(long point, long points)
{
    return point < 2 ? 0 : point > points - 3 ? points - STENCIL : point - 2;
}

/* A quicker test than comparing doubles. It is true of -0 too, which does no harm. */
static inline int has_bits(const number *value)
{
    uint64_t bits[2];
    memcpy(bits, value, sizeof bits);
    return (bits[0] | bits[1]) != 0;
}

#define LANES 2
#define TARGET
#define NAME(name) portable_##name
#include "band_kernel.h"

#if defined(__x86_64__)
#define LANES 4
#define TARGET __attribute__((target("avx2,fma")))
#define NAME(name) avx2_##name
#include "band_kernel.h"

#define LANES 8
#define TARGET __attribute__((target("avx512f,fma")))
#define NAME(name) avx512_##name
#include "band_kernel.h"
#endif

typedef struct {
    const char *name;
    int lanes;
    void (*run)(const problem *, int, const number *, void *, double *);
} kernel;

static kernel kernels[3];
static int kernel_count;

static void find_kernels(void)
{
    kernel_count = 0;
    kernels[kernel_count++] = (kernel){"portable", 2, portable_run};
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        kernels[kernel_count++] = (kernel){"avx2", 4, avx2_run};
    if (__builtin_cpu_supports("avx512f"))
        kernels[kernel_count++] = (kernel){"avx512", 8, avx512_run};
#endif
}

/* Of either sign and of sizes from 1 to 2, so that a stencil's entries do not cancel. They are the same in every run. */
static void draw_row_weights(void)
{
    uint32_t state = 1;
    for (int point = 0; point < WEIGHTED_POINTS; point++)
        for (int row = 0; row < MAX_BLOCK; row++) {
            state = state * 1664525u + 1013904223u;
            const double uniform = state / 2147483648.0 - 1;
            row_weights[point][row] = uniform + (uniform < 0 ? -1 : 1);
        }
}

enum { PENCIL, SHIFTS, FACTORS, RHS, SOLUTION, ERRORS, BUFFERS };

/* Fills in the problem and returns its kernel, or sets an exception if the sizes disagree. */
static const kernel *describe(problem *p, int lanes, int block, const Py_buffer *buffers, int solving)
{
    const kernel *chosen = NULL;
    for (int k = 0; k < kernel_count; k++)
        if (kernels[k].lanes == lanes)
            chosen = &kernels[k];
    const Py_ssize_t unit = sizeof(number), count = buffers[SHIFTS].len / unit;
    const Py_ssize_t rows = block == 4 || block == 5 ? buffers[PENCIL].len / (2 * STENCIL * block * unit) : 0;
    int valid = chosen && rows && rows % block == 0 && rows / block >= STENCIL;
    const Py_ssize_t entries = valid ? rows * STENCIL * block : 0;
    valid = valid && count >= 1 && count <= lanes && buffers[PENCIL].len == 2 * entries * unit
            && buffers[FACTORS].len >= entries * lanes * unit;
    if (solving)
        valid = valid && buffers[RHS].len == rows * unit && buffers[SOLUTION].len >= rows * (lanes + SUMS) * unit
                && buffers[ERRORS].len >= count * (Py_ssize_t)sizeof(double);
    if (!valid) {
        PyErr_SetString(PyExc_ValueError, "the lanes, block size and buffer lengths do not fit together");
        return NULL;
    }
    const number *pencil = buffers[PENCIL].buf;
    *p = (problem){rows / block, block, (int)count, pencil, pencil + entries, buffers[SHIFTS].buf, buffers[FACTORS].buf};
    return chosen;
}

static PyObject *run(PyObject *args, int solving)
{
    Py_buffer b[BUFFERS];
    int lanes, block, job = FACTORISE;
    if (!PyArg_ParseTuple(args, solving ? "iiy*y*w*y*w*w*i" : "iiy*y*w*", &lanes, &block, &b[PENCIL],
                          &b[SHIFTS], &b[FACTORS], &b[RHS], &b[SOLUTION], &b[ERRORS], &job))
        return NULL;
    problem p;
    const kernel *chosen = describe(&p, lanes, block, b, solving);
    if (chosen && solving)
        chosen->run(&p, job, b[RHS].buf, b[SOLUTION].buf, b[ERRORS].buf);
    else if (chosen)
        chosen->run(&p, FACTORISE, NULL, NULL, NULL);
    for (int k = 0; k < (solving ? BUFFERS : RHS); k++)
        PyBuffer_Release(&b[k]);
    return chosen ? Py_NewRef(Py_None) : NULL;
}

static PyObject *factorise(PyObject *module, PyObject *args) { return run(args, 0); }

static PyObject *solve(PyObject *module, PyObject *args) { return run(args, 1); }

/* Adds the weighted lanes of a solution to a total. A lane of weight zero is passed over, since it may hold NaN. */
static PyObject *combine(PyObject *module, PyObject *args)
{
    Py_buffer solution, weights, total;
    int lanes;
    if (!PyArg_ParseTuple(args, "iy*y*w*", &lanes, &solution, &weights, &total))
        return NULL;
    const Py_ssize_t rows = total.len / sizeof(number), count = weights.len / sizeof(number);
    const int valid = lanes >= 1 && count <= lanes && solution.len / lanes >= total.len;
    const number *weight = weights.buf;
    for (Py_ssize_t row = 0; valid && row < rows; row++) {
        const double *re = (const double *)solution.buf + 2 * lanes * row, *im = re + lanes;
        number sum = ((number *)total.buf)[row];
        for (int lane = 0; lane < count; lane++)
            if (weight[lane].re != 0 || weight[lane].im != 0) {
                sum.re += weight[lane].re * re[lane] - weight[lane].im * im[lane];
                sum.im += weight[lane].re * im[lane] + weight[lane].im * re[lane];
            }
        ((number *)total.buf)[row] = sum;
    }
    PyBuffer_Release(&solution);
    PyBuffer_Release(&weights);
    PyBuffer_Release(&total);
    return valid ? Py_NewRef(Py_None) : PyErr_Format(PyExc_ValueError, "the lanes and buffer lengths do not fit together");
}

static PyObject *available(PyObject *module, PyObject *unused)
{
    PyObject *list = PyList_New(kernel_count);
    for (int k = 0; list && k < kernel_count; k++) {
        PyObject *item = Py_BuildValue("si", kernels[k].name, kernels[k].lanes);
        if (item)
            PyList_SET_ITEM(list, k, item);
        else
            Py_CLEAR(list);
    }
    return list;
}

static PyMethodDef methods[] = {
    {"available", available, METH_NOARGS, "Name and lanes of each kernel that this processor runs."},
    {"factorise", factorise, METH_VARARGS, "Factorise B - i alpha A for each shift alpha."},
    {"solve", solve, METH_VARARGS, "Solve, in the way that the job says, and give each shift's squared relative residual."},
    {"combine", combine, METH_VARARGS, "Add the weighted lanes of a solution to a total."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_band", .m_methods = methods};

PyMODINIT_FUNC PyInit__band(void)
{
    find_kernels();
    draw_row_weights();
    return PyModule_Create(&definition);
}
