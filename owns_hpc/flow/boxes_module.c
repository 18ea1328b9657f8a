/* Gaussian elimination, with pivoting, of the box scheme's Jacobian. `box_jacobian.py` does the same with LAPACK.
 *
 * Each box has seven equations in the unknowns at the nodes below and above it. Four more rows reach up to it from the
 * wall's conditions. Together they make a panel, from which the lower node is eliminated, and four rows go on.
 */

#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>

#define UNKNOWNS 7
#define AT_WALL 4
#define ROWS (AT_WALL + UNKNOWNS)
#define EACH(c, from, to) _Pragma("GCC unroll 16") for (int c = (from); c < (to); c++)

/* U lies on and above the diagonal, which holds its reciprocal. Below it, step k's multipliers are in column k. */
typedef struct {
    double rows[ROWS][2 * UNKNOWNS];
    long pivots[UNKNOWNS];
} panel;

static void eliminate(panel *own)
{
    EACH(k, 0, UNKNOWNS) {
        int best = k;
        for (int r = k + 1; r < ROWS; r++)
            best = fabs(own->rows[r][k]) > fabs(own->rows[best][k]) ? r : best;
        double pivot[2 * UNKNOWNS];
        EACH(c, k, 2 * UNKNOWNS) pivot[c] = own->rows[best][c];
        EACH(c, k, 2 * UNKNOWNS) own->rows[best][c] = own->rows[k][c];
        pivot[k] = 1 / pivot[k];
        EACH(c, k, 2 * UNKNOWNS) own->rows[k][c] = pivot[c];
        own->pivots[k] = best;
        for (int r = k + 1; r < ROWS; r++) {
            if (own->rows[r][k] == 0)
                continue;
            const double times = own->rows[r][k] *= pivot[k];
            EACH(c, k + 1, 2 * UNKNOWNS) own->rows[r][c] -= times * pivot[c];
        }
    }
}

/* The last panel holds the edge's conditions in place of a box's equations. */
static void factorise_panels(long boxes, const double *slopes, const double *weights, double probe, const int *given,
                             panel *panels)
{
    const double scale = 1 / (2 * probe);
    for (long box = 0; box <= boxes; box++) {
        panel *own = panels + box;
        memset(own, 0, sizeof(panel));
        for (int r = 0; r < AT_WALL; r++)
            if (box)
                memcpy(own->rows[r], own[-1].rows[UNKNOWNS + r] + UNKNOWNS, UNKNOWNS * sizeof(double));
            else
                own->rows[r][given[r]] = 1;
        for (int r = AT_WALL; box == boxes && r < UNKNOWNS; r++)
            own->rows[r][given[r]] = 1;
        for (int r = 0; box < boxes && r < UNKNOWNS; r++) {
            const double *plain = slopes + r * (UNKNOWNS + 1) * boxes + box;
            double *row = own->rows[AT_WALL + r];
            EACH(c, 0, UNKNOWNS) row[c] = row[UNKNOWNS + c] = (plain[0] - plain[(1 + c) * boxes]) * scale;
            row[r] -= weights[box];
            row[UNKNOWNS + r] += weights[box];
        }
        eliminate(own);
    }
}

static void substitute(long boxes, const panel *panels, double *x)
{
    for (long box = 0; box <= boxes; box++) {
        const panel *own = panels + box;
        const int rows = box < boxes ? ROWS : UNKNOWNS;
        double *part = x + box * UNKNOWNS;
        for (int k = 0; k < UNKNOWNS; k++) {
            const long best = own->pivots[k] > k && own->pivots[k] < rows ? own->pivots[k] : k;
            const double value = part[best];
            part[best] = part[k];
            part[k] = value;
            for (int r = k + 1; r < rows; r++)
                part[r] -= own->rows[r][k] * value;
        }
    }
    for (long box = boxes; box >= 0; box--) {
        double *part = x + box * UNKNOWNS;
        for (int k = UNKNOWNS - 1; k >= 0; k--) {
            double sum = part[k];
            for (int c = (box < boxes ? 2 * UNKNOWNS : UNKNOWNS) - 1; c > k; c--)
                sum -= panels[box].rows[k][c] * part[c];
            part[k] = sum * panels[box].rows[k][k];
        }
    }
}

static PyObject *refused(void) { return PyErr_Format(PyExc_ValueError, "the buffers do not fit together"); }

static PyObject *factorise(PyObject *module, PyObject *args)
{
    Py_buffer slopes, weights;
    double probe;
    int given[UNKNOWNS];
    if (!PyArg_ParseTuple(args, "y*y*d(iiiiiii)", &slopes, &weights, &probe, given, given + 1, given + 2, given + 3,
                          given + 4, given + 5, given + 6))
        return NULL;
    const long boxes = weights.len / sizeof(double);
    int valid = slopes.len == boxes * UNKNOWNS * (UNKNOWNS + 1) * (long)sizeof(double);
    for (int k = 0; k < UNKNOWNS; k++)
        valid = valid && (unsigned)given[k] < UNKNOWNS;
    PyObject *factors = valid ? PyByteArray_FromStringAndSize(NULL, (boxes + 1) * sizeof(panel)) : refused();
    if (factors)
        factorise_panels(boxes, slopes.buf, weights.buf, probe, given, (panel *)PyByteArray_AsString(factors));
    PyBuffer_Release(&slopes);
    PyBuffer_Release(&weights);
    return factors;
}

static PyObject *solve(PyObject *module, PyObject *args)
{
    Py_buffer factors, x;
    if (!PyArg_ParseTuple(args, "y*w*", &factors, &x))
        return NULL;
    const long nodes = factors.len / sizeof(panel);
    const int valid = nodes && x.len == nodes * UNKNOWNS * (long)sizeof(double);
    if (valid)
        substitute(nodes - 1, factors.buf, x.buf);
    PyBuffer_Release(&factors);
    PyBuffer_Release(&x);
    return valid ? Py_NewRef(Py_None) : refused();
}

static PyMethodDef methods[] = {
    {"factorise", factorise, METH_VARARGS, "The factors of the Jacobian that probed slopes give."},
    {"solve", solve, METH_VARARGS, "Replace a right-hand side by its solution."},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_boxes", .m_methods = methods};

PyMODINIT_FUNC PyInit__boxes(void) { return PyModule_Create(&definition); }
