/* Banded LU of B - i alpha A without pivoting, for LANES shifts at once: one in each vector lane.
 *
 * band_module.c includes this once for each instruction set, with LANES, TARGET and NAME defined.
 *
 * A row stores five tiles of `block` columns, from the point window_start(). The factors have the same
 * layout: L with the reciprocal of its diagonal, then U with a unit diagonal left out. Rows are made
 * one at a time and a tile at a time, so the sums stay in registers and the rows they need in cache.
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

INLINE void NAME(form)(lanes *entry, number a, number b, const lanes *alpha)
{
    entry->re = b.re + alpha->re * a.im + alpha->im * a.re;
    entry->im = b.im - alpha->re * a.re + alpha->im * a.im;
}

/* One row of L and U. `own` is the row's place within its point. */
INLINE void NAME(factorise_row)(const problem *p, const lanes *alpha, long point, const int own, const int block)
{
    const int width = STENCIL * block;
    const long row = point * block + own, start = window_start(point, p->points);
    const int first = p->first[row], diagonal = (int)(point - start);
    const number *a = p->a + row * width, *b = p->b + row * width;
    lanes *factors = p->factors, *out = factors + row * width;
    lanes inverse = {0};

    for (int tile = 0; tile < STENCIL; tile++) {
        lanes sum[MAX_BLOCK];
        EACH(c, 0, block) NAME(form)(&sum[c], a[tile * block + c], b[tile * block + c], alpha);

        /* Rows of earlier points whose windows reach this tile. */
        const int earlier = tile < diagonal ? tile : diagonal;
        for (int from = 0; from < earlier; from++) {
            const long reach = start + tile - window_start(start + from, p->points);
            if (reach >= STENCIL)
                continue;
            const lanes *upper = factors + (start + from) * block * width + reach * block;
            EACH(k, 0, block)
                if (from * block + k >= first)
                    EACH(c, 0, block)
                        NAME(subtract_product)(&sum[c], &out[from * block + k], &upper[k * width + c]);
        }

        if (tile <= diagonal) {
            /* The tile's own triangle of U: all of it left of the diagonal, the rows so far on it. */
            const long other = start + tile;
            const lanes *upper = factors + other * block * width + (other - window_start(other, p->points)) * block;
            EACH(k, 0, block - 1)
                if (tile < diagonal ? tile * block + k >= first : k < own)
                    EACH(c, k + 1, block) NAME(subtract_product)(&sum[c], &sum[k], &upper[k * width + c]);
            if (tile == diagonal) {
                const vector scale = 1.0 / (sum[own].re * sum[own].re + sum[own].im * sum[own].im);
                sum[own] = inverse = (lanes){sum[own].re * scale, -sum[own].im * scale};
                EACH(c, own + 1, block) NAME(scale)(&sum[c], &inverse);
            }
        } else {
            const lanes *upper = factors + point * block * width + tile * block;
            EACH(k, 0, own)
                EACH(c, 0, block) NAME(subtract_product)(&sum[c], &out[diagonal * block + k], &upper[k * width + c]);
            EACH(c, 0, block) NAME(scale)(&sum[c], &inverse);
        }
        EACH(c, 0, block) out[tile * block + c] = sum[c];
    }
}

INLINE void NAME(factorise_blocks)(const problem *p, const int block)
{
    lanes alpha;
    NAME(load)(&alpha, p->shifts, p->count);
    for (long point = 0; point < p->points; point++)
        EACH(own, 0, block) NAME(factorise_row)(p, &alpha, point, own, block);
}

/* The rows of a point advance together, which keeps `block` independent sums in flight. */
INLINE void NAME(substitute)(const problem *p, const number *rhs, lanes *x, const int block)
{
    const int width = STENCIL * block;
    const vector zero = {0};
    lanes sum[MAX_BLOCK];

    for (long point = 0; point < p->points; point++) {
        const long start = window_start(point, p->points), left = (point - start) * block;
        const lanes *rows = (const lanes *)p->factors + point * block * width;
        EACH(r, 0, block) sum[r] = (lanes){zero + rhs[point * block + r].re, zero + rhs[point * block + r].im};
        for (long k = 0; k < left; k++)
            EACH(r, 0, block) NAME(subtract_product)(&sum[r], &rows[r * width + k], &x[start * block + k]);
        EACH(r, 0, block) {
            EACH(k, 0, r) NAME(subtract_product)(&sum[r], &rows[r * width + left + k], &sum[k]);
            NAME(scale)(&sum[r], &rows[r * width + left + r]);
            x[point * block + r] = sum[r];
        }
    }
    for (long point = p->points - 1; point >= 0; point--) {
        const long start = window_start(point, p->points), left = (point - start) * block;
        const lanes *rows = (const lanes *)p->factors + point * block * width;
        EACH(r, 0, block) sum[r] = x[point * block + r];
        for (long k = width - 1; k >= left + block; k--)
            EACH(r, 0, block) NAME(subtract_product)(&sum[r], &rows[r * width + k], &x[start * block + k]);
        EACH(back, 0, block) {
            const int r = block - 1 - back;
            EACH(k, r + 1, block) NAME(subtract_product)(&sum[r], &rows[r * width + left + k], &sum[k]);
            x[point * block + r] = sum[r];
        }
    }
}

/* Each lane's squared residual over the squared size of the terms that should cancel in it. */
INLINE void NAME(check)(const problem *p, const number *rhs, const lanes *x, double *errors, const int block)
{
    const int width = STENCIL * block;
    const vector zero = {0};
    vector residual = {0}, size = {0};
    lanes alpha;
    NAME(load)(&alpha, p->shifts, p->count);

    for (long row = 0; row < p->points * block; row++) {
        const lanes *window = x + window_start(row / block, p->points) * block;
        const number *a = p->a + row * width, *b = p->b + row * width;
        lanes sum[2] = {{zero + rhs[row].re, zero + rhs[row].im}, {zero, zero}};
        for (int k = 0; k < width; k += STENCIL)
            EACH(c, 0, STENCIL) {
                lanes entry;
                NAME(form)(&entry, a[k + c], b[k + c], &alpha);
                NAME(subtract_product)(&sum[c % 2], &entry, &window[k + c]);
            }
        const vector re = sum[0].re + sum[1].re, im = sum[0].im + sum[1].im;
        residual += re * re + im * im;
        size += sum[0].re * sum[0].re + sum[0].im * sum[0].im + (rhs[row].re * rhs[row].re + rhs[row].im * rhs[row].im);
    }
    for (int lane = 0; lane < p->count; lane++)
        errors[lane] = residual[lane] == 0 ? 0 : residual[lane] / size[lane];
}

static TARGET void NAME(factorise)(const problem *p)
{
    if (p->block == 4)
        NAME(factorise_blocks)(p, 4);
    else
        NAME(factorise_blocks)(p, 5);
}

static TARGET void NAME(solve)(const problem *p, const number *rhs, void *x, double *errors)
{
    if (p->block == 4) {
        NAME(substitute)(p, rhs, x, 4);
        NAME(check)(p, rhs, x, errors, 4);
    } else {
        NAME(substitute)(p, rhs, x, 5);
        NAME(check)(p, rhs, x, errors, 5);
    }
}

#undef vector
#undef lanes
#undef INLINE
#undef EACH
#undef LANES
#undef TARGET
#undef NAME
