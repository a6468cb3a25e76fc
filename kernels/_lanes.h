/* The loops that need vector instructions, dispatched on the CPU at run time.
 *
 * Dense rows are padded with zeros to `ld`, a multiple of four, so no loop has a remainder.
 */
#pragma once
#include <math.h>
#include <stddef.h>
#include <stdint.h>

/* `lanes` is four doubles where the compiler has vector types, and one elsewhere. A loop that is
 * written with these macros serves both:
 *   AT(p)               the vector at an address, which need not be aligned
 *   SELECT(test, a, b)  test ? a : b, lane by lane and without a branch
 *   LANE_SUM(v)         the sum of a vector's lanes
 *   STORE_SUMS(out, s)  out[l] = LANE_SUM(s[l]) for four vectors, by a transposition
 */
#if defined(__GNUC__)
typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));
typedef int64_t lane_mask __attribute__((vector_size(32)));
#define LANES 4
#define LANE_NUMBERS {0, 1, 2, 3}
#define SELECT(test, a, b) ((lanes)(((lane_mask)(a) & (test)) | ((lane_mask)(b) & ~(test))))
#define LANE(v, l) (v)[l]
#define LANE_SUM(v) (((v)[0] + (v)[2]) + ((v)[1] + (v)[3]))
#define PICK(a, b, i, j, k, l) ((lanes){(a)[i], (b)[j], (a)[k], (b)[l]})
#define HALVES(a, b, i) ((lanes){(a)[i], (a)[i + 1], (b)[i], (b)[i + 1]})
#define STORE_SUMS(out, s) do { \
        lanes ab = PICK(s[0], s[1], 0, 0, 2, 2) + PICK(s[0], s[1], 1, 1, 3, 3); \
        lanes cd = PICK(s[2], s[3], 0, 0, 2, 2) + PICK(s[2], s[3], 1, 1, 3, 3); \
        AT(out) = HALVES(ab, cd, 0) + HALVES(ab, cd, 2); \
    } while (0)
#define cp_lowest_bit(v) __builtin_ctzll(v)
#else
typedef double lanes;
#define LANES 1
#define LANE_NUMBERS 0
#define SELECT(test, a, b) ((test) ? (a) : (b))
#define LANE(v, l) (v)
#define LANE_SUM(v) (v)
#define STORE_SUMS(out, s) for (int l = 0; l < 4; l++) (out)[l] = s[l]
static inline int cp_lowest_bit(uint64_t v) {
    int bit = 0;
    while (!(v >> bit & 1)) bit++;
    return bit;
}
#endif
#define AT(p) (*(lanes *)(p))

/* The doubles in a vector: cp_widest() once the module has loaded, or fewer in a test. */
static int cp_width = 1;

#if defined(__GNUC__) && defined(__x86_64__)
#include <immintrin.h>
#define cp_widest() (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") ? 1 : \
                     __builtin_cpu_supports("avx512f") ? 8 : 4)
#define HAS_AVX2 (cp_width >= 4)
#define AVX2 __attribute__((target("avx2,fma")))
#define HAS_AVX512 (cp_width >= 8)
#define AVX512 __attribute__((target("avx512f")))
/* Compiles a body with and without AVX2, and defines `name` to call the one that suits. */
#define DISPATCH(name, params, args, ...)                             \
    static AVX2 void name##_avx2 params __VA_ARGS__                   \
    static void name##_plain params __VA_ARGS__                       \
    static inline void name params {                                  \
        if (HAS_AVX2) name##_avx2 args; else name##_plain args;       \
    }
#else
#if defined(__aarch64__) && defined(__ARM_NEON)
#define HAS_NEON (cp_width >= 2)
#define cp_widest() 2
#else
#define cp_widest() 1
#endif
#define DISPATCH(name, params, args, ...) static void name params __VA_ARGS__
#endif

/* Runs a loop over rows with the row length as a constant, where it is short, so that it unrolls. */
#define FOR_LENGTH(length, ...) case length: { const size_t ld = length; __VA_ARGS__ } break;
#define UNROLLED(...) {                                                                  \
        switch (ld) {                                                                    \
            FOR_LENGTH(8, __VA_ARGS__) FOR_LENGTH(12, __VA_ARGS__)                       \
            FOR_LENGTH(16, __VA_ARGS__) FOR_LENGTH(20, __VA_ARGS__)                      \
            FOR_LENGTH(24, __VA_ARGS__) default: __VA_ARGS__                             \
        }                                                                                \
    }

/* The least multiple of four that is at least n. */
static inline int cp_padded(int n) { return (n + 3) & ~3; }

/* The number of bits set: counted in pairs, then in nibbles, then summed over the bytes. */
static inline int cp_popcount(uint64_t v) {
    v -= v >> 1 & 0x5555555555555555u;
    v = (v & 0x3333333333333333u) + (v >> 2 & 0x3333333333333333u);
    return (int)(((v + (v >> 4)) & 0x0f0f0f0f0f0f0f0fu) * 0x0101010101010101u >> 56);
}

/* out[k] = rows[pick[k]] . v; without `pick`, the first m rows. Works up to a multiple of four,
 * so that many picks or rows must be readable. */
DISPATCH(cp_dots, (const double *rows, size_t ld, const int *pick, int m, const double *v, double *out),
         (rows, ld, pick, m, v, out), UNROLLED({
    for (int k = 0; k < m; k += 4) {
        const double *row[4];
        lanes sum[4];
        for (int l = 0; l < 4; l++) {
            row[l] = rows + ld * (pick ? pick[k + l] : k + l);
            sum[l] = AT(row[l]) * AT(v);
        }
        for (size_t i = LANES; i < ld; i += LANES)
            for (int l = 0; l < 4; l++) sum[l] += AT(row[l] + i) * AT(v + i);
        STORE_SUMS(out + k, sum);
    }
}))

/* out += sum of scale[k] * rows[k] over m rows. */
DISPATCH(cp_combine, (const double *rows, size_t ld, int m, const double *scale, double *out),
         (rows, ld, m, scale, out), UNROLLED({
    int k = 0;
    for (; k + 4 <= m; k += 4, rows += 4 * ld) {
        double a = scale[k];
        double b = scale[k + 1];
        double c = scale[k + 2];
        double d = scale[k + 3];
        for (size_t i = 0; i < ld; i += LANES)
            AT(out + i) += (a * AT(rows + i) + b * AT(rows + ld + i))
                           + (c * AT(rows + 2 * ld + i) + d * AT(rows + 3 * ld + i));
    }
    for (; k < m; k++, rows += ld) {
        double a = scale[k];
        for (size_t i = 0; i < ld; i += LANES) AT(out + i) += a * AT(rows + i);
    }
}))

/* out += sum of scale[k] * rows[pick[k]] over m picks, in the first `length` columns. */
DISPATCH(cp_gather, (const double *rows, size_t ld, size_t length, const int *pick, int m, const double *scale, double *out),
         (rows, ld, length, pick, m, scale, out), {
    int k = 0;
    for (; k + 4 <= m; k += 4) {
        const double *u = rows + ld * pick[k];
        const double *v = rows + ld * pick[k + 1];
        const double *w = rows + ld * pick[k + 2];
        const double *z = rows + ld * pick[k + 3];
        double a = scale[k];
        double b = scale[k + 1];
        double c = scale[k + 2];
        double d = scale[k + 3];
        for (size_t i = 0; i < length; i += LANES)
            AT(out + i) += (a * AT(u + i) + b * AT(v + i)) + (c * AT(w + i) + d * AT(z + i));
    }
    for (; k < m; k++) {
        double a = scale[k];
        for (size_t i = 0; i < length; i += LANES) AT(out + i) += a * AT(rows + ld * pick[k] + i);
    }
})

/* rows[k] += factor * scale[k] * v for m rows. */
DISPATCH(cp_rank_one, (double *rows, size_t ld, int m, double factor, const double *scale, const double *v),
         (rows, ld, m, factor, scale, v), UNROLLED({
    for (int k = 0; k < m; k++, rows += ld) {
        double a = factor * scale[k];
        for (size_t i = 0; i < ld; i += LANES) AT(rows + i) += a * AT(v + i);
    }
}))

/* Givens rotations that clear the subdiagonal of R in rows first..last, applied to J and d too. */
DISPATCH(cp_retriangulate, (double *R, double *J, size_t ld, int first, int last, double *inverse_diagonal, double *d),
         (R, J, ld, first, last, inverse_diagonal, d), UNROLLED({
    for (int j = first; j < last; j++) {
        double *r = R + j * ld;
        double *basis = J + j * ld;
        /* The cosine c and sine s that rotate (a, b) onto the first axis. */
        double a = r[j];
        double b = r[ld + j];
        double inverse = 1 / sqrt(a * a + b * b);
        double c = a * inverse;
        double s = b * inverse;
        for (size_t i = j & ~3; i < ld; i += LANES) {
            lanes u = AT(r + i);
            lanes v = AT(r + ld + i);
            AT(r + i) = c * u + s * v;
            AT(r + ld + i) = c * v - s * u;
        }
        for (size_t i = 0; i < ld; i += LANES) {
            lanes u = AT(basis + i);
            lanes v = AT(basis + ld + i);
            AT(basis + i) = c * u + s * v;
            AT(basis + ld + i) = c * v - s * u;
        }
        inverse_diagonal[j] = inverse;
        a = d[j];
        b = d[j + 1];
        d[j] = c * a + s * b;
        d[j + 1] = c * b - s * a;
    }
}))

/* Solves R r = d for upper triangular R of order q, four unknowns at a time. Clears r's padding. */
DISPATCH(cp_back_solve, (const double *R, size_t ld, int q, const double *inverse_diagonal, const double *d, double *r),
         (R, ld, q, inverse_diagonal, d, r), UNROLLED({
    for (int i = (q - 1) & ~3; i >= 0; i -= 4) {
        const double *row = R + ld * i;
        double known[4], scale[4];
        lanes sum[4] = {0};
        /* The terms of the unknowns that are already solved. */
        for (int j = i + 4; j < q; j += LANES)
            for (int l = 0; l < 4; l++) sum[l] += AT(row + l * ld + j) * AT(r + j);
        STORE_SUMS(known, sum);
        for (int l = 0; l < 4; l++) scale[l] = i + l < q ? inverse_diagonal[i + l] : 0;
        /* Back substitution in the 4 x 4 block on the diagonal. */
        const double *a = row + i;
        const double *b = a + ld;
        const double *c = b + ld;
        double r3 = (d[i + 3] - known[3]) * scale[3];
        double r2 = (d[i + 2] - known[2] - c[3] * r3) * scale[2];
        double r1 = (d[i + 1] - known[1] - b[3] * r3 - b[2] * r2) * scale[1];
        r[i] = (d[i] - known[0] - a[3] * r3 - a[2] * r2 - a[1] * r1) * scale[0];
        r[i + 1] = r1;
        r[i + 2] = r2;
        r[i + 3] = r3;
    }
}))

/* Closes the gap at column `gone` in the first m rows of R, and leaves column `last` zero. */
DISPATCH(cp_close_column, (double *R, size_t ld, int m, int gone, int last), (R, ld, m, gone, last), {
    const lanes zero = {0};
    const lanes numbers = LANE_NUMBERS;
    for (int j = gone & ~3; j <= last; j += LANES) {
        lanes column = numbers + (double)j;
        double *at = R + j;
        for (int i = 0; i < m && i <= j + LANES; i++, at += ld)
            AT(at) = SELECT(column < (double)gone, AT(at), SELECT(column < (double)last, AT(at + 1), zero));
    }
})

typedef struct {
    double square;    /* |d|^2 */
    double free_part; /* |d[q:]|^2: the part outside the span of the active rows */
    double terms;     /* the sum of |r| * norms */
    int leaving;      /* the blocking row, or -1 */
} cp_step;

/* The dual ratio test, for d = J a and r = R^-1 d: the row from `first` on whose multiplier reaches
 * zero first along -r. The same pass takes the norms that a step needs. */
DISPATCH(cp_ratio_test, (const double *d, const double *r, const double *gamma, const double *norms,
                          int first, int q, int n, cp_step *out), (d, r, gamma, norms, first, q, n, out), {
    const lanes zero = {0};
    const lanes numbers = LANE_NUMBERS;
    lanes square = zero;
    lanes free_part = zero;
    lanes terms = zero;
    lanes least = zero + INFINITY;
    lanes leaving = zero - 1;
    for (int k = 0; k < n; k += LANES) {
        lanes row = numbers + (double)k;
        lanes entry = SELECT(row < (double)n, AT(d + k), zero);
        lanes share = SELECT(row < (double)q, AT(r + k), zero);
        square += entry * entry;
        free_part += SELECT(row < (double)q, zero, entry * entry);
        terms += SELECT(share < 0, -share, share) * AT(norms + k);
        lanes ratio = SELECT((share > 0) & (row >= (double)first), AT(gamma + k) / share, zero + INFINITY);
        leaving = SELECT(ratio < least, row, leaving);
        least = SELECT(ratio < least, ratio, least);
    }
    int best = 0;
    for (int l = 1; l < LANES; l++) best = LANE(least, l) < LANE(least, best) ? l : best;
    out->square = LANE_SUM(square);
    out->free_part = LANE_SUM(free_part);
    out->terms = LANE_SUM(terms);
    out->leaving = (int)LANE(leaving, best);
})

/* The least of values[i] + way * column[i]. The count is a multiple of eight. */
DISPATCH(cp_least, (const double *values, const double *column, size_t count, double way, double *out),
         (values, column, count, way, out), {
    const lanes zero = {0};
    lanes even = zero + INFINITY;
    lanes odd = even;
    for (size_t i = 0; i < count; i += 2 * LANES) {
        lanes a = AT(values + i) + way * AT(column + i);
        lanes b = AT(values + i + LANES) + way * AT(column + i + LANES);
        even = SELECT(a < even, a, even);
        odd = SELECT(b < odd, b, odd);
    }
    even = SELECT(odd < even, odd, even);
    *out = LANE(even, 0);
    for (int l = 1; l < LANES; l++) *out = LANE(even, l) < *out ? LANE(even, l) : *out;
})

/* The least and the greatest value, or NaN for both if any is not finite. Copies them unless `copy` is null. */
DISPATCH(cp_extremes, (const double *values, size_t count, double *copy, double *out), (values, count, copy, out), {
    const lanes zero = {0};
    lanes low[2] = {zero + INFINITY, zero + INFINITY};
    lanes high[2] = {-low[0], -low[0]};
    lanes bad[2] = {zero, zero};
    size_t i = 0;
    for (; i + 2 * LANES <= count; i += 2 * LANES)
        for (int k = 0; k < 2; k++) {
            lanes v = AT(values + i + k * LANES);
            if (copy) AT(copy + i + k * LANES) = v;
            low[k] = SELECT(v < low[k], v, low[k]);
            high[k] = SELECT(v > high[k], v, high[k]);
            /* Zero times a value is NaN exactly when the value is not finite. */
            bad[k] += v * 0.0;
        }
    double least = INFINITY;
    double greatest = -INFINITY;
    double flaw = LANE_SUM(bad[0] + bad[1]);
    for (int l = 0; l < 2 * LANES; l++) {
        least = fmin(least, LANE(low[l / LANES], l % LANES));
        greatest = fmax(greatest, LANE(high[l / LANES], l % LANES));
    }
    for (; i < count; i++) {
        if (copy) copy[i] = values[i];
        least = fmin(least, values[i]);
        greatest = fmax(greatest, values[i]);
        flaw += values[i] * 0.0;
    }
    out[0] = least + flaw;
    out[1] = greatest + flaw;
})

/* Adds the values to the totals. Gives the sum of weight * value, and the sum of its sizes. */
DISPATCH(cp_weigh, (const double *values, const double *weights, size_t count, double *totals, double *out),
         (values, weights, count, totals, out), {
    const lanes zero = {0};
    lanes sum[2] = {zero, zero};
    lanes size[2] = {zero, zero};
    size_t i = 0;
    for (; i + 2 * LANES <= count; i += 2 * LANES)
        for (int k = 0; k < 2; k++) {
            lanes v = AT(values + i + k * LANES);
            lanes term = v * AT(weights + i + k * LANES);
            AT(totals + i + k * LANES) += v;
            sum[k] += term;
            size[k] += SELECT(term < zero, -term, term);
        }
    out[0] = LANE_SUM(sum[0] + sum[1]);
    out[1] = LANE_SUM(size[0] + size[1]);
    for (; i < count; i++) {
        totals[i] += values[i];
        out[0] += values[i] * weights[i];
        out[1] += fabs(values[i] * weights[i]);
    }
})

/* out[S] = base + scale * x(S) for every subset S of `bits` players. */
DISPATCH(cp_subset_sums, (const double *x, int bits, double scale, double base, double *out),
         (x, bits, scale, base, out), {
    out[0] = base;
    for (int b = 0; b < bits; b++) {
        size_t half = (size_t)1 << b;
        double step = scale * x[b];
        if (half < LANES)
            for (size_t i = 0; i < half; i++) out[half + i] = out[i] + step;
        else
            for (size_t i = 0; i < half; i += LANES) AT(out + half + i) = AT(out + i) + step;
    }
})
