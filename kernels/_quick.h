/* Goldfarb and Idnani's dual active-set method (see _dual.pxi) for the commonest case: a small
 * table, with no weights or bounds. Rows are y(S) >= worth, in the plane of the total.
 *
 * It keeps the pseudo-inverse of the active normals in place of their QR factor, and updates it as
 * in Greville's method. A step is then one product and one rank-one update, with no triangular
 * solve or rotation to wait for. That is less stable, so the answer must pass the KKT check in
 * `cp_refine`. If it fails, the caller starts again with the orthogonal factorisation.
 */
#include <float.h>
#include <string.h>

#include "_lanes.h"

#define QUICK_PLAYERS 24 /* the longest rows for which the loops are unrolled */
#define QUICK_POOL 1024  /* a power of two: a score's last bits hold its row's place */

typedef struct {
    double worth;
    uint64_t mask;
} cp_row;

typedef struct {
    /* The first q rows are the pseudo-inverse of the active normals. The rest, to n - 2, are an
     * orthonormal basis of their null space. */
    double basis[QUICK_PLAYERS * QUICK_PLAYERS];
    double x[QUICK_PLAYERS];     /* the point to project */
    double y[QUICK_PLAYERS];     /* the iterate */
    double gamma[QUICK_PLAYERS]; /* the multipliers of the active rows */
    cp_row active[QUICK_PLAYERS];
    cp_row pool[QUICK_POOL];

    /* The pool again, in single precision, for pricing. */
    float scaled_worths[QUICK_POOL];
    float priorities[QUICK_POOL]; /* 1 / the length of the normal */
    uint32_t masks[QUICK_POOL];

    int n, q, count; /* the numbers of players, of active rows and of rows in the pool */
    double total;
    double total_multiplier;
    double scale;         /* brings worths and payments into the range of single precision */
    double pricing_error; /* bounds the rounding of a scaled violation in single precision */
    double base, noise, threshold; /* as in the struct Dual of _pool.pxi */
    double drift_threshold;        /* the threshold between refinements */
    double pivot;     /* the least pivot, and the least squared length of an independent part */
    double dependent; /* a part with a smaller squared length is certainly zero */
    int64_t steps, most_steps;
} cp_quick;

/* The four bits of each number below 16, as doubles. */
#define NIBBLE(k) {k & 1, k >> 1 & 1, k >> 2 & 1, k >> 3}
static const double CP_NIBBLES[16][4] = {
    NIBBLE(0), NIBBLE(1), NIBBLE(2), NIBBLE(3), NIBBLE(4), NIBBLE(5), NIBBLE(6), NIBBLE(7),
    NIBBLE(8), NIBBLE(9), NIBBLE(10), NIBBLE(11), NIBBLE(12), NIBBLE(13), NIBBLE(14), NIBBLE(15)};

/* Put a row into the pool, at its end or over an older row. */
static inline void cp_offer(cp_quick *s, int place, double worth, double priority, uint64_t mask) {
    if (place == s->count) {
        s->count++;
        /* Pricing reads eight rows at a time, so fill a new group with rows that always hold. */
        if (place % 8 == 0)
            for (int k = place; k < place + 8; k++) {
                s->scaled_worths[k] = -INFINITY;
                s->priorities[k] = 1;
                s->masks[k] = 0;
            }
    }
    s->pool[place].worth = worth;
    s->pool[place].mask = mask;
    s->masks[place] = (uint32_t)mask;
    s->scaled_worths[place] = (float)(worth * s->scale);
    s->priorities[place] = (float)priority;
}

#ifndef HAS_AVX2
#define cp_has_quick() 0
#define cp_quick_solve(s) 0
#else
#define cp_has_quick() HAS_AVX2
#define INLINE static inline AVX2 __attribute__((always_inline))
/* A loop over the vectors of a padded row. */
#define EACH(i) for (int i = 0; i < ld; i += LANES)
/* A coalition's normal, from player i on, as a vector. */
#define MEMBERS(mask, i) AT(CP_NIBBLES[(mask) >> ((i) & ~3) & 15] + ((i) & 3))

#define NO_ROW (-1)
/* Each round of refinement gains many digits. A basis that needs more has lost its accuracy. */
#define QUICK_REFINEMENTS 4
/* In bases: the violation that a dependent row can inherit from the active rows' rounding. */
#define QUICK_INHERITED 8
/* The threshold rises to this many times an inherited violation, so that its row stays out. */
#define QUICK_NOISE_MARGIN 4
/* Of the base: the residuals that the KKT check allows. Both are well within the threshold. */
#define QUICK_PRIMAL_SHARE 0.125
#define QUICK_DUAL_SHARE 0.25

/* out = basis . v, for the first rows of the basis. */
INLINE void cp_times(const cp_quick *s, const int ld, int rows, const double *v, double *out) {
    for (int k = 0; k < rows; k += 4) {
        lanes sum[4] = {0};
        EACH(i) {
            for (int l = 0; l < 4; l++) sum[l] += AT(s->basis + (k + l) * ld + i) * AT(v + i);
        }
        STORE_SUMS(out + k, sum);
    }
}

INLINE double cp_violation(const cp_quick *s, const int ld, cp_row row) {
    lanes paid = {0};
    EACH(i) paid += MEMBERS(row.mask, i) * AT(s->y + i);
    return row.worth - LANE_SUM(paid);
}

/* The greatest of eight integers. */
INLINE int cp_greatest_lane(__m256i v) {
    __m128i top = _mm_max_epi32(_mm256_castsi256_si128(v), _mm256_extracti128_si256(v, 1));
    top = _mm_max_epi32(top, _mm_shuffle_epi32(top, _MM_SHUFFLE(1, 0, 3, 2)));
    top = _mm_max_epi32(top, _mm_shuffle_epi32(top, _MM_SHUFFLE(2, 3, 0, 1)));
    return _mm_cvtsi128_si32(top);
}

/* Pricing: the place of the farthest row that is violated by more than `least`, or NO_ROW.
 * The whole pool is priced in single precision. Only rows that are nearly tight need more. */
INLINE int cp_farthest(const cp_quick *s, const int ld, double least) {
    /* For each three players, tabulate the payments to their eight subsets in one vector. */
    const __m256 has_first = {0, 1, 0, 1, 0, 1, 0, 1};
    const __m256 has_second = {0, 0, 1, 1, 0, 0, 1, 1};
    const __m256 has_third = {0, 0, 0, 0, 1, 1, 1, 1};
    float y[QUICK_PLAYERS + 4] = {0};
    __m256 paid[QUICK_PLAYERS / 3];
    EACH(i) _mm_storeu_ps(y + i, _mm256_cvtpd_ps(s->scale * AT(s->y + i)));
    for (int i = 0; i < ld; i += 3)
        paid[i / 3] = y[i] * has_first + y[i + 1] * has_second + y[i + 2] * has_third;

    /* Price eight rows at a time. Three bits of each mask look a payment up by one shuffle. */
    uint8_t may_be_violated[QUICK_POOL / 8];
    __m256 minus_error = _mm256_set1_ps(-s->pricing_error);
    __m256i places = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
    __m256i best = _mm256_setzero_si256();
    for (int k = 0; k < s->count; k += 8) {
        __m256i masks = _mm256_loadu_si256((const __m256i *)(s->masks + k));
        __m256 violation = _mm256_loadu_ps(s->scaled_worths + k);
        for (int i = 0; i < ld; i += 3)
            violation -= _mm256_permutevar8x32_ps(paid[i / 3], _mm256_srli_epi32(masks, i));
        may_be_violated[k / 8] = _mm256_movemask_ps(minus_error - violation);
        /* Positive floats order as their bits do, so one integer holds a score and its place. */
        __m256i score = (__m256i)((violation + minus_error) * _mm256_loadu_ps(s->priorities + k));
        best = _mm256_max_epi32(best, (score & _mm256_set1_epi32(-QUICK_POOL)) | places);
        places = _mm256_add_epi32(places, _mm256_set1_epi32(8));
    }
    int key = cp_greatest_lane(best);
    int has_positive_score = key >= QUICK_POOL;
    if (has_positive_score) return key & (QUICK_POOL - 1);

    /* No row is violated for certain. Judge the doubtful ones in double precision. */
    int place = NO_ROW;
    for (int k = 0; k < s->count; k += 8)
        for (unsigned bits = may_be_violated[k / 8]; bits; bits &= bits - 1) {
            int candidate = k + cp_lowest_bit(bits);
            double violation = cp_violation(s, ld, s->pool[candidate]);
            if (violation > least) {
                least = violation;
                place = candidate;
            }
        }
    return place;
}

/* The ratio test: the active row whose multiplier reaches 0 first along -r, or NO_ROW.
 * `step` is how far that is, or infinity. */
INLINE int cp_leaving(const cp_quick *s, const int ld, const double *r, double *step) {
    const lanes zero = {0};
    const lanes numbers = LANE_NUMBERS;
    lanes ratios[QUICK_PLAYERS / LANES];
    lanes least = zero + INFINITY;
    EACH(k) {
        lanes ratio = _mm256_max_pd(AT(s->gamma + k), zero) / AT(r + k);
        lane_mask can_leave = (AT(r + k) > s->pivot) & (numbers + (double)k < (double)s->q);
        ratios[k / LANES] = SELECT(can_leave, ratio, zero + INFINITY);
        least = _mm256_min_pd(ratios[k / LANES], least);
    }
    /* Spread the least ratio over all lanes, and mark the rows that attain it. */
    least = _mm256_min_pd(least, _mm256_permute2f128_pd(least, least, 1));
    least = _mm256_min_pd(least, _mm256_permute_pd(least, 5));
    unsigned attained = 0;
    EACH(k) attained |= _mm256_movemask_pd((lanes)(ratios[k / LANES] == least)) << k;
    *step = least[0];
    return *step < INFINITY ? cp_lowest_bit(attained) : NO_ROW;
}

/* Remove active row k, and keep d = basis . normal. Its row u of the pseudo-inverse is orthogonal
 * to the other active normals, so u joins the null space. */
INLINE void cp_drop(cp_quick *s, const int ld, int k, double *d) {
    double u[QUICK_PLAYERS];
    double shares[QUICK_PLAYERS] = {0};
    double *last = s->basis + (s->q - 1) * ld;
    EACH(i) AT(u + i) = AT(s->basis + k * ld + i);
    cp_times(s, ld, s->q, u, shares);
    s->q--;
    int q = s->q;
    double inverse = 1 / shares[k];
    double scale = 1 / sqrt(shares[k]);
    double along_u = d[k];

    /* Project u out of the rows that stay. The last active row takes the free place, and u takes
     * the last, at unit length. */
    for (int j = 0; j <= q; j++) {
        double share = shares[j] * inverse;
        EACH(i) AT(s->basis + j * ld + i) -= share * AT(u + i);
    }
    EACH(i) {
        AT(s->basis + k * ld + i) = AT(last + i);
        AT(last + i) = scale * AT(u + i);
    }
    s->active[k] = s->active[q];

    /* The same for d and the multipliers, in whole vectors: loading a vector stalls if one of its
     * entries was just stored alone. */
    const lanes zero = {0};
    const lanes numbers = LANE_NUMBERS;
    double last_d = d[q] - shares[q] * (inverse * along_u);
    double last_gamma = s->gamma[q];
    EACH(j) {
        lanes row = numbers + (double)j;
        lanes entry = AT(d + j) - SELECT(row < (double)q, AT(shares + j), zero) * (inverse * along_u);
        entry = SELECT(row == (double)k, zero + last_d, entry);
        AT(d + j) = SELECT(row == (double)q, zero + along_u * scale, entry);
        AT(s->gamma + j) = SELECT(row == (double)k, zero + last_gamma, AT(s->gamma + j));
    }
}

/* Append a row whose part in the null space is `move`, of squared length `square`. */
INLINE void cp_append(cp_quick *s, const int ld, const double *d, const double *move,
                      double square) {
    int q = s->q;
    s->q++;
    double inverse = 1 / square;
    double *row = s->basis + q * ld;
    double update[QUICK_PLAYERS];

    /* One Householder reflection makes the rest of the null space orthogonal to `move`. */
    if (q + 2 < s->n) {
        double shift = copysign(sqrt(square), d[q]);
        double scale = 1 / (shift * (d[q] + shift));
        EACH(i) AT(update + i) = scale * (AT(move + i) + shift * AT(row + i));
        for (int j = q + 1; j < s->n - 1; j++)
            EACH(i) AT(s->basis + j * ld + i) -= d[j] * AT(update + i);
    }

    /* The new row of the pseudo-inverse, and the rank-one update of the others. */
    EACH(i) {
        AT(update + i) = inverse * AT(move + i);
        AT(row + i) = AT(update + i);
    }
    for (int j = 0; j < q; j++)
        EACH(i) AT(s->basis + j * ld + i) -= d[j] * AT(update + i);
}

/* Make a row tight and active, dropping rows on the way. Returns 0 if it cannot. */
INLINE int cp_enter(cp_quick *s, const int ld, cp_row row) {
    double normal[QUICK_PLAYERS], d[QUICK_PLAYERS], move[QUICK_PLAYERS];
    double multiplier = 0;
    double violation = cp_violation(s, ld, row);
    if (!(violation > 0)) return 0;
    EACH(i) AT(normal + i) = MEMBERS(row.mask, i);
    cp_times(s, ld, ld, normal, d);
    while (s->steps++ < s->most_steps) {
        /* The dual direction is d[:q]. The primal one is the normal's part in the null space. */
        double square = 0;
        EACH(i) AT(move + i) = (lanes){0};
        for (int j = s->q; j < s->n - 1; j++) {
            square += d[j] * d[j];
            EACH(i) AT(move + i) += d[j] * AT(s->basis + j * ld + i);
        }
        int dependent = square < s->pivot;
        double step;
        int leaving = cp_leaving(s, ld, d, &step);

        /* No pivot cures a violation that is only the rounding of the active rows. */
        if (dependent && multiplier == 0 && violation <= QUICK_INHERITED * s->base) {
            s->noise = fmax(s->noise, QUICK_NOISE_MARGIN * violation);
            return 1;
        }
        /* An empty core, or a doubtful dependence, is left to the QR factor. */
        if (dependent && (leaving == NO_ROW || square > s->dependent)) return 0;

        /* The step is partial if a multiplier reaches 0 before the row is tight. */
        int is_full_step = !dependent && violation <= step * square;
        if (is_full_step) step = violation / square;
        if (!dependent) EACH(i) AT(s->y + i) += step * AT(move + i);
        EACH(k) AT(s->gamma + k) -= step * AT(d + k);
        multiplier += step;
        violation -= step * square;
        if (is_full_step) {
            s->active[s->q] = row;
            s->gamma[s->q] = multiplier;
            cp_append(s, ld, d, move, square);
            return 1;
        }
        cp_drop(s, ld, leaving, d);
    }
    return 0;
}

/* Iterative refinement. Returns whether y passes the KKT check on the working set, which is
 * computed from the rows themselves and not from the basis. */
INLINE int cp_refine(cp_quick *s, const int ld) {
    const uint64_t everyone = ((uint64_t)1 << s->n) - 1;
    for (int attempt = 0; attempt < QUICK_REFINEMENTS; attempt++) {
        /* The primal residuals are `gap` and `misses`. The dual one is g = y - x - A' gamma. */
        double g[QUICK_PLAYERS], misses[QUICK_PLAYERS], d[QUICK_PLAYERS], move[QUICK_PLAYERS];
        double worst_miss = 0;
        double gamma_sum = 0;
        double least_gamma = 0;
        lanes paid = {0};
        EACH(i) {
            AT(g + i) = AT(s->y + i) - AT(s->x + i);
            paid += AT(s->y + i);
        }
        double gap = s->total - LANE_SUM(paid);
        for (int k = 0; k < s->q; k++) {
            uint64_t mask = s->active[k].mask;
            paid = (lanes){0};
            EACH(i) {
                paid += MEMBERS(mask, i) * AT(s->y + i);
                AT(g + i) -= s->gamma[k] * MEMBERS(mask, i);
            }
            misses[k] = s->active[k].worth - LANE_SUM(paid);
            worst_miss = fabs(misses[k]) <= worst_miss ? worst_miss : fabs(misses[k]);
            gamma_sum += s->gamma[k];
            least_gamma = s->gamma[k] < least_gamma ? s->gamma[k] : least_gamma;
        }

        /* The total's multiplier takes up the mean of g. */
        lanes sum = {0};
        lanes square = {0};
        EACH(i) sum += AT(g + i);
        s->total_multiplier = LANE_SUM(sum) / s->n;
        EACH(i) {
            AT(g + i) -= s->total_multiplier * MEMBERS(everyone, i);
            square += AT(g + i) * AT(g + i);
        }

        /* The dual tolerance also covers a few ulps of the terms of A' gamma. */
        double primal_tol = QUICK_PRIMAL_SHARE * s->base;
        double dual_tol = QUICK_DUAL_SHARE * s->base + 4 * DBL_EPSILON * gamma_sum;
        int is_tight = worst_miss <= primal_tol && fabs(gap) <= primal_tol;
        if (is_tight && LANE_SUM(square) <= dual_tol * dual_tol) return least_gamma >= -dual_tol;

        /* Correct y: share the gap equally, close the misses, and remove g from the null space. */
        double each = gap / s->n;
        cp_times(s, ld, ld, g, d);
        EACH(i) AT(move + i) = each * MEMBERS(everyone, i);
        for (int k = 0; k < s->n - 1; k++) {
            double share = k < s->q ? misses[k] - each * cp_popcount(s->active[k].mask) : -d[k];
            EACH(i) AT(move + i) += share * AT(s->basis + k * ld + i);
        }
        EACH(i) {
            AT(s->y + i) += AT(move + i);
            AT(g + i) += AT(move + i);
        }

        /* The multipliers take up what is left of g. */
        cp_times(s, ld, ld, g, d);
        EACH(k) AT(s->gamma + k) += AT(d + k);
    }
    return 0;
}

/* Bring rows in until none in the pool is violated. Between refinements y drifts, so only the first
 * row is judged finely: at half the threshold, so that a row which a sweep reports does enter. */
INLINE int cp_solve_pool(cp_quick *s, const int ld) {
    int place = cp_farthest(s, ld, s->threshold / 2);
    while (place != NO_ROW) {
        if (!cp_enter(s, ld, s->pool[place])) return 0;
        place = cp_farthest(s, ld, s->drift_threshold);
    }
    return cp_refine(s, ld);
}

/* Each row length gets its own copy of the method, with every loop unrolled. */
static AVX2 int cp_quick_solve(cp_quick *s) {
    switch (cp_padded(s->n)) {
        case 4: return cp_solve_pool(s, 4);
        case 8: return cp_solve_pool(s, 8);
        case 12: return cp_solve_pool(s, 12);
        case 16: return cp_solve_pool(s, 16);
        case 20: return cp_solve_pool(s, 20);
        case 24: return cp_solve_pool(s, 24);
    }
    return 0;
}
#endif
