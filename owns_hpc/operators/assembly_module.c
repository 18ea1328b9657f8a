/* Spreads the terms of the equations over their stencils. `System._spread` does the same with SciPy.
 *
 * The terms' values and the stencils may each be real or complex, which their lengths show.
 */

#define PY_SSIZE_T_CLEAN
#include <Python.h>

#define STENCIL 5
#define MOST_TERMS 1024
#define INLINE static inline __attribute__((always_inline))

typedef double number __attribute__((vector_size(16), aligned(8), may_alias));
typedef struct { int row, column, first, last; } slot; /* its equation, its variable, and its run of `order` */

/* A term whose weight is not zero. The last of a slot's terms says where their sum goes. */
typedef struct {
    number weight;
    long value, stencil, entry;
} term;

enum { VALUES, WEIGHTS, ORDER, SLOTS, STENCILS, MATRICES, BUFFERS };

INLINE number times(number z, const double *factor, const int parts)
{
    return parts == 1 ? z * factor[0] : z * factor[0] + (number){-z[1], z[0]} * factor[1];
}

INLINE void spread(const Py_buffer *b, long points, int block, const term *terms, long count, number *matrix,
                   const int value_parts, const int stencil_parts)
{
    const long size = block * STENCIL * block, stencils_a_point = b[STENCILS].len / sizeof(double) / points;
    for (long point = 0; point < points; point++) {
        const double *values = (const double *)b[VALUES].buf + point * value_parts;
        const double *stencils = (const double *)b[STENCILS].buf + point * stencils_a_point;
        number *rows = matrix + point * size, sum = {0, 0};
        memset(rows, 0, size * sizeof(number));
        for (const term *own = terms; own < terms + count; own++) {
            sum += times(own->weight, values + own->value * value_parts, value_parts);
            if (own->entry < 0)
                continue;
            const double *stencil = stencils + own->stencil * stencil_parts;
            number *entry = rows + own->entry;
#pragma GCC unroll 5
            for (int tile = 0; tile < STENCIL; tile++)
                entry[tile * block] += times(sum, stencil + tile * stencil_parts, stencil_parts);
            sum = (number){0, 0};
        }
    }
}

/* Lists the terms that count in a matrix, and returns how many they are. */
static long gather(const Py_buffer *b, long points, int block, const number *weights, term *terms)
{
    const slot *slots = b[SLOTS].buf;
    long count = 0;
    for (long s = 0; s < b[SLOTS].len / (long)sizeof(slot); s++) {
        const long before = count;
        for (int k = slots[s].first; k < slots[s].last; k++)
            if (weights[k][0] != 0 || weights[k][1] != 0)
                terms[count++] = (term){weights[k], ((const int *)b[ORDER].buf)[k] * points, s * STENCIL, -1};
        if (count > before)
            terms[count - 1].entry = slots[s].row * STENCIL * block + slots[s].column;
    }
    return count;
}

/* 1 for a buffer of so many real numbers, 2 for complex ones, and otherwise 0. */
static int parts_in(const Py_buffer *buffer, long count)
{
    return buffer->len == count * (long)sizeof(double) ? 1 : buffer->len == count * (long)sizeof(number) ? 2 : 0;
}

static PyObject *assemble(PyObject *module, PyObject *args)
{
    Py_buffer b[BUFFERS];
    int points, block;
    if (!PyArg_ParseTuple(args, "iiy*y*y*y*y*w*", &points, &block, &b[VALUES], &b[WEIGHTS], &b[ORDER], &b[SLOTS],
                          &b[STENCILS], &b[MATRICES]))
        return NULL;
    const long terms = b[ORDER].len / sizeof(int), slot_count = b[SLOTS].len / sizeof(slot);
    const long matrices = terms ? b[WEIGHTS].len / (sizeof(number) * terms) : 0;
    const int value_parts = parts_in(&b[VALUES], terms * points);
    const int stencil_parts = parts_in(&b[STENCILS], slot_count * points * STENCIL);
    int valid = points > 0 && block > 0 && block < 64 && terms <= MOST_TERMS && value_parts && stencil_parts;
    const long size = valid ? (long)points * block * STENCIL * block : 0;
    valid = valid && b[MATRICES].len == matrices * size * (long)sizeof(number);
    for (long k = 0; valid && k < terms; k++)
        valid = (unsigned)((const int *)b[ORDER].buf)[k] < terms;
    for (long s = 0, next = 0; valid && s < slot_count; s++) {
        const slot own = ((const slot *)b[SLOTS].buf)[s];
        valid = own.row >= 0 && own.row < block && own.column >= 0 && own.column < block && own.first >= next
                && own.last >= own.first && own.last <= terms;
        next = own.last;
    }
    for (long k = 0; valid && k < matrices; k++) {
        term listed[MOST_TERMS];
        const long count = gather(b, points, block, (const number *)b[WEIGHTS].buf + k * terms, listed);
        number *matrix = (number *)b[MATRICES].buf + k * size;
        if (value_parts == 1 && stencil_parts == 1)
            spread(b, points, block, listed, count, matrix, 1, 1);
        else if (value_parts == 2 && stencil_parts == 2)
            spread(b, points, block, listed, count, matrix, 2, 2);
        else
            spread(b, points, block, listed, count, matrix, value_parts, stencil_parts);
    }
    for (int k = 0; k < BUFFERS; k++)
        PyBuffer_Release(&b[k]);
    return valid ? Py_NewRef(Py_None) : PyErr_Format(PyExc_ValueError, "the buffers do not fit together");
}

static PyMethodDef methods[] = {
    {"assemble", assemble, METH_VARARGS, "Fill one matrix for each row of weights."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_assembly", .m_methods = methods};

PyMODINIT_FUNC PyInit__assembly(void) { return PyModule_Create(&definition); }
