/* Complex numbers, two to a vector. */

#if defined(__x86_64__)
#define TARGET __attribute__((target("avx2,fma")))
#else
#define TARGET
#endif

#define INLINE static inline __attribute__((always_inline)) TARGET
#define EACH(c, to) _Pragma("GCC unroll 16") for (int c = 0; c < (to); c++)
#define TIMES_I(z) ((pair){(z)[1], (z)[0], (z)[3], (z)[2]} * (pair){-1, 1, -1, 1})

typedef struct { double re, im; } number;
typedef double single __attribute__((vector_size(16), aligned(8), may_alias)); /* one complex number, as a vector */
typedef double pair __attribute__((vector_size(32), aligned(8), may_alias));

INLINE double squared(number z) { return z.re * z.re + z.im * z.im; }

INLINE number times(number a, number b) { return (number){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }

INLINE number conjugate(number z) { return (number){z.re, -z.im}; }

/* The sum of conj(a) b. */
INLINE number inner(const number *a, const number *b, long count)
{
    pair straight[4] = {{0}}, crossed[4] = {{0}};
    long k = 0;
    for (; k + 8 <= count; k += 8)
        EACH(q, 4) {
            const pair left = *(const pair *)(a + k + 2 * q), right = *(const pair *)(b + k + 2 * q);
            straight[q] += left * right;
            crossed[q] += left * (pair){right[1], right[0], right[3], right[2]};
        }
    const pair s = straight[0] + straight[1] + straight[2] + straight[3];
    const pair c = crossed[0] + crossed[1] + crossed[2] + crossed[3];
    number sum = {s[0] + s[1] + s[2] + s[3], c[0] - c[1] + c[2] - c[3]};
    for (; k < count; k++) {
        const number term = times(conjugate(a[k]), b[k]);
        sum.re += term.re, sum.im += term.im;
    }
    return sum;
}

/* Takes a multiple of one vector from another. */
INLINE void subtract(number *from, number factor, const number *vector, long count)
{
    const pair turn = (pair){-1, 1, -1, 1} * factor.im;
    for (long k = 0; k + 2 <= count; k += 2) {
        const pair own = *(const pair *)(vector + k);
        *(pair *)(from + k) = *(pair *)(from + k) - own * factor.re - (pair){own[1], own[0], own[3], own[2]} * turn;
    }
    if (count % 2) {
        const number last = times(factor, vector[count - 1]);
        from[count - 1].re -= last.re, from[count - 1].im -= last.im;
    }
}
