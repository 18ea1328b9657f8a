/* Spreads the terms of the equations over their stencils. `System._spread` does the same with SciPy.
 *
 * The terms' values and the stencils may each be real or complex, which their lengths show.
 */

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#define STENCIL 5
#define PARTS 4 /* of which a matrix is mixed. The second is B, which has the wall's rows */
#define MOST_TERMS 512
#define INLINE static inline __attribute__((always_inline))
#define EACH_TILE _Pragma("GCC unroll 5") for (int tile = 0; tile < STENCIL; tile++)

typedef double number __attribute__((vector_size(16), aligned(8), may_alias));

/* Where a term goes. Those of one row and column come together. */
typedef struct { int row, column, slot, part, term; } route;

/* A term whose weight is not zero. The last of a row and column has the `entry` that takes their sum. */
typedef struct {
    number weight;
    long value, stencil, entry;
} term;

typedef struct {
    long points, block, slots, count;
    int value_parts, stencil_parts;
    const double *values, *stencils;
    term terms[MOST_TERMS];
} problem;

INLINE number times(number z, const double *factor, const int parts)
{
    return parts == 1 ? z * factor[0] : z * factor[0] + (number){-z[1], z[0]} * factor[1];
}

INLINE void spread_parts(const problem *p, number *matrix, const int value_parts, const int stencil_parts)
{
    const long block = p->block, size = block * STENCIL * block;
    const term *const end = p->terms + p->count;
    for (long point = 1; point < p->points; point++) {
        const double *values = p->values + point * value_parts;
        const double *stencils = p->stencils + point * p->slots * STENCIL * stencil_parts;
        number *rows = matrix + point * size;
        memset(rows, 0, size * sizeof(number));
        for (const term *own = p->terms; own < end;) {
            number sums[STENCIL] = {{0}};
            do {
                const number value = times(own->weight, values + own->value, value_parts);
                EACH_TILE sums[tile] += times(value, stencils + own->stencil + tile * stencil_parts, stencil_parts);
            } while (own++->entry < 0);
            number *entry = rows + own[-1].entry;
            EACH_TILE entry[tile * block] = sums[tile];
        }
    }
}

INLINE void spread_any(const problem *p, number *matrix)
{
    if (p->value_parts == 1 && p->stencil_parts == 1)
        spread_parts(p, matrix, 1, 1);
    else if (p->value_parts == 2 && p->stencil_parts == 2)
        spread_parts(p, matrix, 2, 2);
    else
        spread_parts(p, matrix, p->value_parts, p->stencil_parts);
}

static void portable_spread(const problem *p, number *matrix) { spread_any(p, matrix); }

#if defined(__x86_64__)
__attribute__((target("avx2,fma"))) static void avx2_spread(const problem *p, number *matrix) { spread_any(p, matrix); }
#endif

static void (*spread)(const problem *, number *) = portable_spread;

/* Lists the terms that count in one matrix. */
static void gather(problem *p, const route *routes, long count, const number *factors, const number *mixing)
{
    p->count = 0;
    for (long k = 0; k < count; k++) {
        const route own = routes[k];
        const number weight = times(factors[k], (const double *)(mixing + own.part), 2);
        const long entry = own.row * STENCIL * p->block + own.column;
        if (weight[0] == 0 && weight[1] == 0)
            continue;
        if (p->count && p->terms[p->count - 1].entry == entry)
            p->terms[p->count - 1].entry = -1;
        p->terms[p->count++] =
            (term){weight, own.term * p->points * p->value_parts, own.slot * STENCIL * p->stencil_parts, entry};
    }
}

/* 1 for a buffer of so many real numbers, 2 for complex ones, and otherwise 0. */
static int parts_in(const Py_buffer *buffer, long count)
{
    return buffer->len == count * (long)sizeof(double) ? 1 : buffer->len == count * (long)sizeof(number) ? 2 : 0;
}

enum { ROUTES, STENCILS, WALL, VALUES, FACTORS, MIXING, MATRICES, BUFFERS };

static PyObject *assemble(PyObject *module, PyObject *args)
{
    Py_buffer b[BUFFERS];
    int points, block, slots;
    if (!PyArg_ParseTuple(args, "iiiy*y*y*y*y*y*w*", &points, &block, &slots, &b[ROUTES], &b[STENCILS], &b[WALL],
                          &b[VALUES], &b[FACTORS], &b[MIXING], &b[MATRICES]))
        return NULL;
    const long terms = b[ROUTES].len / sizeof(route), matrices = b[MIXING].len / (PARTS * sizeof(number));
    int valid = points > 0 && block > 0 && block < 64 && slots > 0 && slots < 4096 && terms <= MOST_TERMS;
    const long size = valid ? block * STENCIL * block : 0;
    const route *routes = b[ROUTES].buf;
    problem p;
    p.points = points, p.block = block, p.slots = slots, p.values = b[VALUES].buf, p.stencils = b[STENCILS].buf;
    valid = valid && (p.value_parts = parts_in(&b[VALUES], terms * points))
            && (p.stencil_parts = parts_in(&b[STENCILS], p.slots * points * STENCIL)) && parts_in(&b[WALL], size) == 1
            && parts_in(&b[FACTORS], terms) == 2 && parts_in(&b[MATRICES], matrices * points * size) == 2;
    for (long k = 0; valid && k < terms; k++)
        valid = (unsigned)routes[k].row < (long)block && (unsigned)routes[k].column < (long)block && (unsigned)routes[k].slot < (long)slots
                && (unsigned)routes[k].part < PARTS && (unsigned)routes[k].term < terms;
    for (long k = 0; valid && k < matrices; k++) {
        const number *mixing = (const number *)b[MIXING].buf + k * PARTS;
        number *matrix = (number *)b[MATRICES].buf + k * points * size;
        for (long entry = 0; entry < size; entry++)
            matrix[entry] = mixing[1] * ((const double *)b[WALL].buf)[entry];
        gather(&p, routes, terms, b[FACTORS].buf, mixing);
        spread(&p, matrix);
    }
    for (int k = 0; k < BUFFERS; k++)
        PyBuffer_Release(&b[k]);
    return valid ? Py_NewRef(Py_None) : PyErr_Format(PyExc_ValueError, "the buffers do not fit together");
}

static PyMethodDef methods[] = {
    {"assemble", assemble, METH_VARARGS, "Fill one matrix for each row of the mixing."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_assembly", .m_methods = methods};

PyMODINIT_FUNC PyInit__assembly(void)
{
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        spread = avx2_spread;
#endif
    return PyModule_Create(&definition);
}
