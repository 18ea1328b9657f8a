/* Banded LU of B - i alpha A without pivoting, for LANES shifts at once: one in each vector lane.
 *
 * band_module.c includes this once for each instruction set, with LANES, TARGET and NAME defined.
 *
 * A row stores five tiles of `block` columns, from the point window_start(). The factors have the same
 * layout: L with the reciprocal of its diagonal, then U with a unit diagonal left out. A point's rows are
 * made together, a tile at a time, so that the sums stay in registers and several are in flight.
 * The factors outgrow the cache, so when the right-hand side is known, L is used at once and never stored.
 */

typedef double NAME(vector) __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef struct { NAME(vector) re, im; } NAME(lanes);

#define vector NAME(vector)
#define lanes NAME(lanes)
#define INLINE static inline __attribute__((always_inline)) TARGET
#define EACH(c, from, to) _Pragma("GCC unroll 8") for (int c = (from); c < (to); c++)

INLINE void NAME(subtract_product)(lanes *sum, const lanes *a, const lanes *b)
{
    sum->re -= a->re * b->re;
    sum->im -= a->re * b->im;
    sum->re += a->im * b->im;
    sum->im -= a->im * b->re;
}

INLINE void NAME(scale)(lanes *a, const lanes *b)
{
    *a = (lanes){a->re * b->re - a->im * b->im, a->re * b->im + a->im * b->re};
}

/* Spare lanes repeat the last number, so that they meet no singular matrix of their own. */
INLINE void NAME(load)(lanes *to, const number *from, int count)
{
    for (int lane = 0; lane < LANES; lane++) {
        to->re[lane] = from[lane < count ? lane : count - 1].re;
        to->im[lane] = from[lane < count ? lane : count - 1].im;
    }
}

INLINE lanes NAME(broadcast)(number value)
{
    const vector zero = {0};
    return (lanes){value.re - zero, value.im - zero};
}

INLINE void NAME(prefetch_upper)(const problem *p, long point, const int block)
{
    const lanes *rows = (const lanes *)p->factors + point * block * STENCIL * block;
    EACH(r, 0, block)
        for (size_t byte = (2 * block + r + 1) * sizeof(lanes); byte < STENCIL * block * sizeof(lanes); byte += 64)
            __builtin_prefetch((const char *)(rows + r * STENCIL * block) + byte);
}

/* An entry of B - i alpha A. Three quarters of A are zeros, in places that the processor soon learns. */
INLINE lanes NAME(form)(const number *a, const number *b, const lanes *alpha)
{
    lanes entry = NAME(broadcast)(*b);
    if (has_bits(a)) {
        entry.re = entry.re + alpha->re * a->im + alpha->im * a->re;
        entry.im = entry.im - alpha->re * a->re + alpha->im * a->im;
    }
    return entry;
}

/* Removes one earlier point, whose rows are `upper` from its diagonal on, from the `tiles` that those rows reach. */
INLINE void NAME(eliminate)(lanes *rows, const lanes *upper, long tiles, const int block)
{
    const int width = STENCIL * block;
    lanes sum[MAX_BLOCK];
    for (lanes *row = rows; row < rows + block * width; row += width) {
        EACH(c, 0, block) sum[c] = row[c];
        EACH(k, 0, block - 1) EACH(c, k + 1, block) NAME(subtract_product)(&sum[c], &sum[k], &upper[k * width + c]);
        EACH(c, 1, block) row[c] = sum[c];
    }
    for (long offset = block; offset < tiles * block; offset += block)
        for (lanes *row = rows; row < rows + block * width; row += width) {
            const lanes *tile = upper + offset;
            EACH(c, 0, block) sum[c] = row[offset + c];
            EACH(k, 0, block) EACH(c, 0, block) NAME(subtract_product)(&sum[c], &row[k], &tile[k * width + c]);
            EACH(c, 0, block) row[offset + c] = sum[c];
        }
}

/* A column of U, in its first `count` rows, from the same column of `rows` and the diagonal tile's L. */
INLINE void NAME(finish_column)(lanes *sum, const lanes *column, const lanes *lower, const int count, const int block)
{
    const int width = STENCIL * block;
    EACH(r, 0, block) sum[r] = column[r * width];
    EACH(k, 0, count) {
        NAME(scale)(&sum[k], &lower[k * width + k]);
        EACH(r, k + 1, block) NAME(subtract_product)(&sum[r], &lower[r * width + k], &sum[k]);
    }
}

/* One point's rows of U, and of L into `rows`. */
INLINE void NAME(factorise_point)(const problem *p, const lanes *shift, long point, lanes *rows, const int block)
{
    const long width = STENCIL * block, size = block * width, start = window_start(point, p->points);
    const long left = (point - start) * block;
    const number *a = p->a + point * size, *b = p->b + point * size;
    const lanes alpha = *shift, *factors = p->factors;
    lanes *out = (lanes *)p->factors + point * size, *diagonal = rows + left, sum[MAX_BLOCK];
    for (long k = 0; k < size; k += block)
        EACH(c, 0, block) rows[k + c] = NAME(form)(a + k + c, b + k + c, &alpha);
    for (long earlier = start; earlier < point; earlier++) {
        const long place = earlier - window_start(earlier, p->points);
        NAME(eliminate)(rows + (earlier - start) * block, factors + earlier * size + place * block, STENCIL - place, block);
    }
    EACH(c, 0, block) {
        NAME(finish_column)(sum, diagonal + c, diagonal, c, block);
        const vector scale = 1.0 / (sum[c].re * sum[c].re + sum[c].im * sum[c].im);
        sum[c] = (lanes){sum[c].re * scale, -sum[c].im * scale};
        EACH(r, 0, block) (r < c ? out + left : diagonal)[r * width + c] = sum[r];
    }
    for (long c = left + block; c < width; c++) {
        NAME(finish_column)(sum, rows + c, diagonal, block, block);
        EACH(r, 0, block) out[r * width + c] = sum[r];
    }
}

/* Forward substitution at one point. Its rows advance together, to keep independent sums in flight. */
INLINE void NAME(forward)(const problem *p, long point, const lanes *lower, const number *rhs, lanes *x, const int block)
{
    const long start = window_start(point, p->points), left = (point - start) * block, width = STENCIL * block;
    lanes sum[MAX_BLOCK];
    EACH(r, 0, block) sum[r] = NAME(broadcast)(rhs[point * block + r]);
    for (long k = 0; k < left; k++)
        EACH(r, 0, block) NAME(subtract_product)(&sum[r], &lower[r * width + k], &x[start * block + k]);
    EACH(r, 0, block) {
        EACH(k, 0, r) NAME(subtract_product)(&sum[r], &lower[r * width + left + k], &sum[k]);
        NAME(scale)(&sum[r], &lower[r * width + left + r]);
        x[point * block + r] = sum[r];
    }
}

INLINE void NAME(backward)(const problem *p, long point, lanes *x, const int block)
{
    const long start = window_start(point, p->points), left = (point - start) * block, width = STENCIL * block;
    const lanes *upper = (const lanes *)p->factors + point * block * width;
    lanes sum[MAX_BLOCK];
    EACH(r, 0, block) sum[r] = x[point * block + r];
    for (long k = width - 1; k >= left + block; k--)
        EACH(r, 0, block) NAME(subtract_product)(&sum[r], &upper[r * width + k], &x[start * block + k]);
    EACH(back, 0, block) {
        const int r = block - 1 - back;
        EACH(k, r + 1, block) NAME(subtract_product)(&sum[r], &upper[r * width + left + k], &sum[k]);
        x[point * block + r] = sum[r];
    }
}

/* The check: the rows are summed with irregular weights, and that one equation must hold, like a checksum.
 * Rounding errors do not cancel in such a sum, and all the lanes share the work of forming it.
 * This adds one point's rows of a matrix to the `sums` of its columns.
 */
INLINE void NAME(sum_rows)(const problem *p, const number *matrix, long point, number *sums, const int block)
{
    const int width = STENCIL * block;
    const number *rows = matrix + point * block * width;
    const double *weights = row_weights[point % WEIGHTED_POINTS];
    sums += window_start(point, p->points) * block;
    _Pragma("GCC unroll 16") for (int c = 0; c + 1 < width; c += 2) {
        two_numbers sum = *(two_numbers *)(sums + c);
        EACH(r, 0, block) sum += *(const two_numbers *)(rows + r * width + c) * weights[r];
        *(two_numbers *)(sums + c) = sum;
    }
    EACH(r, 0, width % 2 * block) {
        sums[width - 1].re += rows[(r + 1) * width - 1].re * weights[r];
        sums[width - 1].im += rows[(r + 1) * width - 1].im * weights[r];
    }
}

/* Takes one point's unknowns from the `misfit` of that equation, and adds the squares of those terms to `terms`. */
INLINE void NAME(check)(const number *a, const number *b, const lanes *alpha, long point, const number *rhs,
                        const lanes *x, lanes *misfit, vector *terms, const int block)
{
    EACH(c, 0, block) {
        const double weight = row_weights[point % WEIGHTED_POINTS][c];
        const number given = {weight * rhs[point * block + c].re, weight * rhs[point * block + c].im};
        lanes term = NAME(form)(a + point * block + c, b + point * block + c, alpha);
        NAME(scale)(&term, &x[point * block + c]);
        misfit->re += given.re - term.re;
        misfit->im += given.im - term.im;
        *terms += term.re * term.re + term.im * term.im;
    }
}

INLINE void NAME(run_blocks)(const problem *p, int factorise, const number *rhs, lanes *x, double *errors, const int block)
{
    const long width = STENCIL * block;
    _Alignas(64) lanes alpha, passing[MAX_BLOCK * STENCIL * MAX_BLOCK];
    number *a_sums = rhs ? (number *)(x + p->points * block) : NULL, *b_sums = rhs ? a_sums + p->points * block : NULL;
    if (rhs)
        memset(a_sums, 0, SUMS * p->points * block * sizeof(number));
    NAME(load)(&alpha, p->shifts, p->count);
    for (long point = 0; point < p->points; point++) {
        lanes *lower = factorise && rhs ? passing : (lanes *)p->factors + point * block * width;
        if (factorise)
            NAME(factorise_point)(p, &alpha, point, lower, block);
        if (rhs) {
            NAME(forward)(p, point, lower, rhs, x, block);
            NAME(sum_rows)(p, p->a, point, a_sums, block);
            NAME(sum_rows)(p, p->b, point, b_sums, block);
        }
    }
    if (!rhs)
        return;

    vector zero = {0}, terms = zero;
    lanes misfit = {zero, zero};
    for (long point = p->points - 1; point >= 0; point--) {
        if (point >= AHEAD)
            NAME(prefetch_upper)(p, point - AHEAD, block);
        NAME(backward)(p, point, x, block);
        NAME(check)(a_sums, b_sums, &alpha, point, rhs, x, &misfit, &terms, block);
    }
    const vector squared = misfit.re * misfit.re + misfit.im * misfit.im;
    for (int lane = 0; lane < p->count; lane++)
        errors[lane] = squared[lane] == 0 ? 0 : squared[lane] / terms[lane];
}

/* x = L^-T U^-T rhs. The factors are stored by rows, so each row is spread over the unknowns that it reaches. */
INLINE void NAME(run_transposed)(const problem *p, const number *rhs, lanes *x, double *errors, const int block)
{
    const long width = STENCIL * block, rows = p->points * block;
    const lanes *factors = p->factors;
    for (long row = 0; row < rows; row++)
        x[row] = NAME(broadcast)(rhs[row]);
    for (long row = 0; row < rows; row++) {
        const long start = window_start(row / block, p->points) * block;
        const lanes value = x[row];
        for (long k = row - start + 1; k < width; k++)
            NAME(subtract_product)(&x[start + k], &factors[row * width + k], &value);
    }
    for (long row = rows - 1; row >= 0; row--) {
        const long start = window_start(row / block, p->points) * block;
        NAME(scale)(&x[row], &factors[row * width + row - start]);
        const lanes value = x[row];
        for (long k = 0; k < row - start; k++)
            NAME(subtract_product)(&x[start + k], &factors[row * width + k], &value);
    }

    /* The squared residuals, column by column, over the squares of terms that cancel in them. */
    lanes alpha;
    NAME(load)(&alpha, p->shifts, p->count);
    vector zero = {0}, norms[2] = {zero, zero};
    for (long point = 0; point < p->points; point++) {
        lanes sum[MAX_BLOCK];
        EACH(c, 0, block) sum[c] = NAME(broadcast)(rhs[point * block + c]);
        for (long other = point < STENCIL ? 0 : point - STENCIL + 1; other < point + STENCIL && other < p->points; other++) {
            const long tile = point - window_start(other, p->points);
            if (tile < 0 || tile >= STENCIL)
                continue;
            EACH(c, 0, block) norms[1] += sum[c].re * sum[c].re + sum[c].im * sum[c].im;
            for (long row = other * block; row < (other + 1) * block; row++)
                EACH(c, 0, block) {
                    const long place = row * width + tile * block + c;
                    const lanes entry = NAME(form)(p->a + place, p->b + place, &alpha);
                    NAME(subtract_product)(&sum[c], &entry, &x[row]);
                }
        }
        EACH(c, 0, block) norms[0] += sum[c].re * sum[c].re + sum[c].im * sum[c].im;
    }
    for (int lane = 0; lane < p->count; lane++)
        errors[lane] = norms[0][lane] == 0 ? 0 : norms[0][lane] / norms[1][lane];
}

/* After factorising and solving at once, L is gone. */
static TARGET void NAME(run)(const problem *p, int job, const number *rhs, void *x, double *errors)
{
    if (job == TRANSPOSED && p->block == 4)
        NAME(run_transposed)(p, rhs, x, errors, 4);
    else if (job == TRANSPOSED)
        NAME(run_transposed)(p, rhs, x, errors, 5);
    else if (p->block == 4)
        NAME(run_blocks)(p, job == FACTORISE, rhs, x, errors, 4);
    else
        NAME(run_blocks)(p, job == FACTORISE, rhs, x, errors, 5);
}

#undef vector
#undef lanes
#undef INLINE
#undef EACH
#undef LANES
#undef TARGET
#undef NAME
