/* Every eigenpair of a small matrix, by the QR algorithm with Wilkinson's shift.
 *
 * At orders near 32, LAPACK spends most of its time in setting up each reflection, and a study solves thousands of them.
 * Here each column holds that of the unitary Q, and below it that of Q* M Q, so a rotation is one sweep down two columns.
 */

#define MOST_ORDER 64
#define MOST_SWEEPS 40 /* for one eigenvalue, which usually takes 3 */
#define STALLED 10     /* sweeps, after which a shift is disturbed to break a cycle */
#define AT(row, column) s->entries[(column) * s->stride + s->top + (row)]

typedef struct {
    long order, top, stride; /* `top` is the rows of Q, and is 0 if only eigenvalues are wanted */
    number *entries;
} schur;

INLINE number over(number a, number b)
{
    const number product = times(a, conjugate(b));
    return (number){product.re / squared(b), product.im / squared(b)};
}

INLINE number less(number a, number b) { return (number){a.re - b.re, a.im - b.im}; }

INLINE double size_of(number z) { return fabs(z.re) + fabs(z.im); }

/* The rotation that takes (f, g) to (r, 0): in rows k and k + 1 over some columns, and in those columns down to a row. */
INLINE void rotate(const schur *s, long k, number f, number g, long first, long last, long bottom)
{
    const double product = squared(f) * (squared(f) + squared(g)), norm = 1 / sqrt(product);
    double c = squared(f) * norm;
    number t = times(f, (number){g.re * norm, -g.im * norm});
    if (!(product > DBL_MIN))
        c = squared(g) <= squared(f), t = (number){1 - c, 0};
    const pair turn = (pair){-1, 1, -1, 1} * t.im, along = (pair){1, 1, -1, -1} * t.re;
    for (long column = first; column <= last; column++) {
        const pair v = *(pair *)&AT(k, column);
        *(pair *)&AT(k, column) = v * c + (pair){v[2], v[3], v[0], v[1]} * along + (pair){v[3], v[2], v[1], v[0]} * turn;
    }
    number *left = s->entries + k * s->stride, *right = left + s->stride;
    for (long row = 0; row <= s->top + bottom; row += 2) {
        const pair x = *(pair *)(left + row), y = *(pair *)(right + row);
        *(pair *)(left + row) = x * c + y * t.re - (pair){y[1], y[0], y[3], y[2]} * turn;
        *(pair *)(right + row) = y * c - x * t.re - (pair){x[1], x[0], x[3], x[2]} * turn;
    }
}

/* The eigenvalue of the last two rows that is nearer to the last diagonal entry. */
INLINE number wilkinson_shift(const schur *s, long last)
{
    const number corner = AT(last, last), gap = less(AT(last - 1, last - 1), corner), half = {gap.re / 2, gap.im / 2};
    const number coupling = times(AT(last - 1, last), AT(last, last - 1)), square = times(half, half);
    const number z = {square.re + coupling.re, square.im + coupling.im};
    const double large = sqrt((sqrt(squared(z)) + fabs(z.re)) / 2), small = large ? z.im / (2 * large) : 0;
    const number root = z.re >= 0 ? (number){large, small} : (number){small, large};
    const double sign = half.re * root.re + half.im * root.im < 0 ? -1 : 1;
    const number divisor = {half.re + sign * root.re, half.im + sign * root.im};
    return squared(divisor) > DBL_MIN ? less(corner, over(coupling, divisor)) : corner;
}

/* Returns whether it converged. */
INLINE int triangularise(const schur *s)
{
    const long end = s->order - 1;
    const number zero = {0, 0};
    for (long column = 0; column < end - 1; column++)
        for (long k = end - 1; k > column; k--) {
            rotate(s, k, AT(k, column), AT(k + 1, column), column, end, end);
            AT(k + 1, column) = zero;
        }
    for (long last = end, sweeps = 0; last > 0;) {
        long first = last;
        while (first && !(size_of(AT(first, first - 1))
                          <= DBL_EPSILON * (size_of(AT(first, first)) + size_of(AT(first - 1, first - 1)))))
            first--;
        if (first)
            AT(first, first - 1) = zero;
        if (first == last) {
            last--, sweeps = 0;
            continue;
        }
        if (++sweeps > MOST_SWEEPS)
            return 0;
        number shift = wilkinson_shift(s, last);
        shift.re += sweeps % STALLED ? 0 : size_of(AT(last, last - 1));
        const long right = s->top ? end : last;
        rotate(s, first, less(AT(first, first), shift), AT(first + 1, first), first, right, Py_MIN(first + 2, last));
        for (long k = first + 1; k < last; k++) {
            rotate(s, k, AT(k, k - 1), AT(k + 1, k - 1), k - 1, right, Py_MIN(k + 2, last));
            AT(k + 1, k - 1) = zero;
        }
    }
    return 1;
}

/* Of unit length, by back substitution in the triangle. */
INLINE void eigenvector(const schur *s, long k, number *vector)
{
    const number value = AT(k, k);
    const double least = Py_MAX(DBL_EPSILON * size_of(value), DBL_EPSILON * DBL_EPSILON); /* parts equal eigenvalues */
    number rest[MOST_ORDER], share = {1, 0};
    memset(rest, 0, k * sizeof(number));
    memset(vector, 0, s->order * sizeof(number));
    for (long row = k; row >= 0; row--) {
        if (row < k) {
            const number gap = less(AT(row, row), value);
            share = over(rest[row], size_of(gap) < least ? (number){least, 0} : gap);
        }
        subtract(rest, share, &AT(0, row), row);
        subtract(vector, share, s->entries + row * s->stride, s->order);
    }
    const double shrink = 1 / sqrt(inner(vector, vector, s->order).re);
    for (long row = 0; row < s->order; row++)
        ((single *)vector)[row] *= shrink;
}

/* `matrix` is stored by rows, and each row of `vectors`, if they are wanted, takes one. Returns whether it succeeded. */
static TARGET int decompose(long order, const number *matrix, number *values, number *vectors)
{
    /* An odd count of pairs in a column keeps a row's entries from falling on the same lines of the cache. */
    _Alignas(32) number entries[MOST_ORDER * (2 * MOST_ORDER + 2)];
    const long top = vectors ? order : 0;
    const schur whole = {order, top, (top + order + 1) / 2 * 2 | 2, entries}, *s = &whole;
    const double size = sqrt(inner(matrix, matrix, order * order).re);
    if (!(size > 0 && size < INFINITY))
        return 0;
    memset(entries, 0, order * s->stride * sizeof(number));
    for (long column = 0; column < order; column++) {
        entries[column * s->stride + column].re = 1;
        for (long row = 0; row < order; row++)
            *(single *)&AT(row, column) = ((const single *)matrix)[row * order + column] * (1 / size);
    }
    if (!triangularise(s))
        return 0;
    for (long k = 0; k < order; k++) {
        values[k] = (number){size * AT(k, k).re, size * AT(k, k).im};
        if (vectors)
            eigenvector(s, k, vectors + k * order);
    }
    return !vectors || fabs(inner(vectors, vectors, order * order).re - order) < 0.5;
}

#undef AT
