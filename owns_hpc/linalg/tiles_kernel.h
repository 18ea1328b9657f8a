/* Block LU of B - i alpha A without pivoting, at one shift, for the eigenvalue iterations.
 *
 * One shift cannot fill the lanes of band_kernel.h, so here a vector holds part of a tile's column. A tile is the block
 * that ties one point to another. Each point keeps five: L, then the inverse of the diagonal, then that inverse times U.
 */

#define STENCIL 5
#define MAX_BLOCK 5
#define MAX_PAIRS 3
#define PAIRS ((block + 1) / 2) /* in a column. An odd one is padded with a zero */
#define TILE (block * PAIRS)

typedef struct {
    long points;
    int block;
    const number *a, *b;
    number shift;
    pair *factors;
} problem;

enum { FACTORISE = 1, TIMES_A = 2, CHECK = 4 }; /* what a job does beside solving. The first excludes the rest */

static inline long window_start(long point, long points)
{
    return point < 2 ? 0 : point > points - 3 ? points - STENCIL : point - 2;
}

INLINE void load(pair *column, const number *from, long stride, const int block)
{
    const single *own = (const single *)from, zero = {0, 0};
    EACH(q, PAIRS) {
        const single first = own[2 * q * stride], second = 2 * q + 1 < block ? own[(2 * q + 1) * stride] : zero;
        column[q] = (pair){first[0], first[1], second[0], second[1]};
    }
}

INLINE void store(number *to, const pair *column, const int block)
{
    EACH(q, block / 2) *(pair *)(to + 2 * q) = column[q];
    if (block % 2)
        *(single *)(to + block - 1) = (single){column[block / 2][0], column[block / 2][1]};
}

/* Adds `sign` times a tile times a vector to a column. */
INLINE void add_product(pair *column, const double sign, const pair *tile, const double *vector, const int block)
{
    pair by_re[MAX_PAIRS], by_im[MAX_PAIRS];
    EACH(k, block)
        EACH(q, PAIRS) {
            by_re[q] = k ? by_re[q] + tile[k * PAIRS + q] * vector[2 * k] : tile[q] * vector[0];
            by_im[q] = k ? by_im[q] + tile[k * PAIRS + q] * vector[2 * k + 1] : tile[q] * vector[1];
        }
    EACH(q, PAIRS) column[q] += sign * (by_re[q] + TIMES_I(by_im[q]));
}

/* In place, by Gauss and Jordan's elimination on columns. */
INLINE void invert(pair *tile, const int block)
{
    pair own[MAX_BLOCK][MAX_PAIRS];
    EACH(c, block) EACH(q, PAIRS) own[c][q] = tile[c * PAIRS + q];
    EACH(k, block) {
        const pair others = k % 2 ? (pair){1, 1, 0, 0} : (pair){0, 0, 1, 1}, one = {k % 2 == 0, 0, k % 2, 0};
        const double re = own[k][k / 2][k % 2 * 2], im = own[k][k / 2][k % 2 * 2 + 1], scale = 1 / (re * re + im * im);
        pair turned[MAX_PAIRS];
        own[k][k / 2] = own[k][k / 2] * others + one;
        EACH(q, PAIRS) {
            own[k][q] = (own[k][q] * re - TIMES_I(own[k][q]) * im) * scale;
            turned[q] = TIMES_I(own[k][q]);
        }
        EACH(c, block)
            if (c != k) {
                const double times_re = own[c][k / 2][k % 2 * 2], times_im = own[c][k / 2][k % 2 * 2 + 1];
                own[c][k / 2] *= others;
                EACH(q, PAIRS) own[c][q] = own[c][q] - own[k][q] * times_re - turned[q] * times_im;
            }
    }
    EACH(c, block) EACH(q, PAIRS) tile[c * PAIRS + q] = own[c][q];
}

INLINE void factorise_point(const problem *p, long point, const int block)
{
    const long width = STENCIL * block, start = window_start(point, p->points), diagonal = point - start;
    const number shift = p->shift;
    pair *tiles = p->factors + point * STENCIL * TILE, a[MAX_PAIRS], b[MAX_PAIRS];
    for (long c = 0; c < width; c++) {
        load(a, p->a + point * block * width + c, width, block);
        load(b, p->b + point * block * width + c, width, block);
        EACH(q, PAIRS) tiles[c * PAIRS + q] = b[q] + a[q] * shift.im - TIMES_I(a[q]) * shift.re;
    }
    for (long lower = 0; lower < diagonal; lower++) {
        const long earlier = start + lower, lag = start - window_start(earlier, p->points);
        const pair *upper = p->factors + (earlier * STENCIL + lag) * TILE;
        for (long c = (lower + 1) * block; c < width - lag * block; c++)
            add_product(tiles + c * PAIRS, -1, tiles + lower * TILE, (const double *)(upper + c * PAIRS), block);
    }
    invert(tiles + diagonal * TILE, block);
    for (long c = (diagonal + 1) * block; c < width; c++) {
        pair column[MAX_PAIRS] = {{0}};
        add_product(column, 1, tiles + diagonal * TILE, (const double *)(tiles + c * PAIRS), block);
        EACH(q, PAIRS) tiles[c * PAIRS + q] = column[q];
    }
}

INLINE void substitute(const problem *p, const number *rhs, number *x, const int block)
{
    pair column[MAX_PAIRS];
    for (long point = 0; point < p->points; point++) {
        const long start = window_start(point, p->points), diagonal = point - start;
        const pair *tiles = p->factors + point * STENCIL * TILE;
        pair scaled[MAX_PAIRS] = {{0}};
        load(column, rhs + point * block, 1, block);
        for (long tile = 0; tile < diagonal; tile++)
            add_product(column, -1, tiles + tile * TILE, &x[(start + tile) * block].re, block);
        store(x + point * block, column, block);
        add_product(scaled, 1, tiles + diagonal * TILE, &x[point * block].re, block);
        store(x + point * block, scaled, block);
    }
    for (long point = p->points - 1; point >= 0; point--) {
        const long start = window_start(point, p->points);
        const pair *tiles = p->factors + point * STENCIL * TILE;
        load(column, x + point * block, 1, block);
        for (long tile = STENCIL - 1; tile > point - start; tile--)
            add_product(column, -1, tiles + tile * TILE, &x[(start + tile) * block].re, block);
        store(x + point * block, column, block);
    }
}

/* One point's rows of a stored matrix, times x. */
INLINE void multiply(const problem *p, const number *matrix, long point, const number *x, number *product, const int block)
{
    const long width = STENCIL * block;
    const number *rows = matrix + point * block * width, *window = x + window_start(point, p->points) * block;
    pair straight[MAX_BLOCK] = {{0}}, crossed[MAX_BLOCK] = {{0}};
    for (long k = 0; k + 1 < width; k += 2) {
        const pair own = *(const pair *)(window + k), swapped = {own[1], own[0], own[3], own[2]};
        EACH(r, block) {
            straight[r] += *(const pair *)(rows + r * width + k) * own;
            crossed[r] += *(const pair *)(rows + r * width + k) * swapped;
        }
    }
    EACH(r, block) {
        const pair s = straight[r], c = crossed[r];
        const pair sum = (pair){s[0], c[0], s[2], c[2]} + (pair){s[1], c[1], s[3], c[3]} * (pair){-1, 1, -1, 1};
        number total = {sum[0] + sum[2], sum[1] + sum[3]};
        if (width % 2) {
            const number entry = rows[r * width + width - 1], last = window[width - 1];
            total.re += entry.re * last.re - entry.im * last.im;
            total.im += entry.re * last.im + entry.im * last.re;
        }
        product[r] = total;
    }
}

/* The squared residual, over the squares of some terms that cancel in it. */
INLINE double residual(const problem *p, const number *rhs, const number *x, const int block)
{
    double left = 0, terms = 0;
    for (long point = 0; point < p->points; point++) {
        const long width = STENCIL * block, diagonal = (point - window_start(point, p->points)) * block;
        number a[MAX_BLOCK], b[MAX_BLOCK];
        multiply(p, p->a, point, x, a, block);
        multiply(p, p->b, point, x, b, block);
        EACH(r, block) {
            const long row = point * block + r;
            left += squared((number){b[r].re + p->shift.re * a[r].im + p->shift.im * a[r].re - rhs[row].re,
                                     b[r].im - p->shift.re * a[r].re + p->shift.im * a[r].im - rhs[row].im});
            terms += squared(rhs[row]) + squared(b[r]) + squared(p->b[row * width + diagonal + r]) * squared(x[row]);
        }
    }
    return left == 0 ? 0 : left / terms;
}

INLINE double run_blocks(const problem *p, int job, const number *vector, number *scratch, number *x, const int block)
{
    for (long point = 0; job & FACTORISE && point < p->points; point++)
        factorise_point(p, point, block);
    if (job & FACTORISE)
        return 0;
    for (long point = 0; job & TIMES_A && point < p->points; point++)
        multiply(p, p->a, point, vector, scratch + point * block, block);
    const number *rhs = job & TIMES_A ? scratch : vector;
    substitute(p, rhs, x, block);
    return job & CHECK ? residual(p, rhs, x, block) : 0;
}

static TARGET double run(const problem *p, int job, const number *vector, number *scratch, number *x)
{
    return p->block == 4 ? run_blocks(p, job, vector, scratch, x, 4) : run_blocks(p, job, vector, scratch, x, 5);
}

/* The factors, a vector of scratch, and room to align them. */
static long room(long points, int block)
{
    return points * (STENCIL * TILE * sizeof(pair) + block * sizeof(number)) + sizeof(pair);
}

static problem described(long points, int block, const number *pencil, number shift, char *room)
{
    return (problem){points, block, pencil, pencil + points * block * STENCIL * block, shift,
                     (pair *)(room + -(size_t)room % sizeof(pair))};
}

static number *scratch_of(const problem *p)
{
    const int block = p->block;
    return (number *)(p->factors + p->points * STENCIL * TILE);
}

/* The rational Krylov space that `krylov_space` in single.py describes. Returns the worst squared residual. */
static TARGET double span(problem *p, const number *shifts, long steps, const double *scale, number *vector,
                          number *basis, number *parts)
{
    const long size = p->points * p->block;
    double worst = 0;
    for (long k = 0; k < steps; k++) {
        number *image = basis + k * size, *own = parts + k * steps;
        const int is_new = !k || memcmp(shifts + k, shifts + k - 1, sizeof(number));
        p->shift = shifts[k];
        if (is_new)
            run(p, FACTORISE, NULL, NULL, NULL);
        const double error = run(p, is_new ? TIMES_A | CHECK : TIMES_A, vector, scratch_of(p), image);
        worst = error <= worst || worst != worst ? worst : error;
        for (long row = 0; row < size; row++)
            ((single *)image)[row] *= scale[row];
        for (int pass = 0; pass < 2; pass++)
            for (long known = 0; known < k; known++) {
                const number along = inner(basis + known * size, image, size);
                subtract(image, along, basis + known * size, size);
                own[known].re += along.re, own[known].im += along.im;
            }
        own[k].re = sqrt(inner(image, image, size).re);
        const double shrink = own[k].re ? 1 / own[k].re : 1;
        for (long row = 0; row < size; row++)
            ((single *)vector)[row] = (((single *)image)[row] *= shrink) / scale[row];
    }
    return worst;
}
