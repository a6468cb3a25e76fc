/* The dual active-set method for the commonest case: a small table, with no weights or bounds.
 *
 * It keeps the pseudo-inverse of the active normals in place of their QR factor. A step is then one
 * product and one rank-one update, with no triangular solve or rotation to wait for. That is less
 * stable, so nothing is believed: the answer must pass `cp_refine`, and at any doubt the caller
 * starts again with the orthogonal factorisation.
 *
 * Rows are y(S) >= worth, in the plane of the total.
 */
#include <float.h>
#include <string.h>

#include "_lanes.h"

#define QUICK_PLAYERS 24
#define QUICK_POOL 1024 /* a power of two: a score's last bits hold its row's place */

typedef struct { double worth; uint64_t mask; } cp_row;

typedef struct {
    /* The first q rows are dual to the active normals. The rest, to n - 2, are orthonormal moves
     * that keep those tight. */
    double basis[QUICK_PLAYERS * QUICK_PLAYERS], x[QUICK_PLAYERS], y[QUICK_PLAYERS], gamma[QUICK_PLAYERS];
    cp_row active[QUICK_PLAYERS], pool[QUICK_POOL];
    float rough[QUICK_POOL], priorities[QUICK_POOL]; /* the worths times `scale`, for pricing */
    uint32_t masks[QUICK_POOL];
    int n, q, count;
    double total, level; /* the total, and its multiplier */
    double scale, blur, base, noise, threshold, coarse, pivot, dependent;
    int64_t steps, most_steps;
} cp_quick;

#define NIBBLE(k) {k & 1, k >> 1 & 1, k >> 2 & 1, k >> 3}
static const double CP_NIBBLES[16][4] = {
    NIBBLE(0), NIBBLE(1), NIBBLE(2), NIBBLE(3), NIBBLE(4), NIBBLE(5), NIBBLE(6), NIBBLE(7),
    NIBBLE(8), NIBBLE(9), NIBBLE(10), NIBBLE(11), NIBBLE(12), NIBBLE(13), NIBBLE(14), NIBBLE(15)};

static inline void cp_offer(cp_quick *s, int place, double worth, double priority, uint64_t mask) {
    if (place == s->count && s->count++ % 8 == 0)
        for (int k = place; k < place + 8; k++) s->rough[k] = -INFINITY, s->priorities[k] = 1, s->masks[k] = 0;
    s->pool[place].worth = worth, s->pool[place].mask = mask, s->masks[place] = (uint32_t)mask;
    s->rough[place] = (float)(worth * s->scale), s->priorities[place] = (float)priority;
}

#ifndef HAS_AVX2
#define cp_has_quick() 0
#define cp_quick_solve(s) 0
#else
#define cp_has_quick() HAS_AVX2
#define INLINE static inline AVX2 __attribute__((always_inline))
#define EACH(i) for (int i = 0; i < ld; i += LANES)
#define MEMBERS(mask, i) AT(CP_NIBBLES[(mask) >> ((i) & ~3) & 15] + ((i) & 3))

INLINE void cp_times(const cp_quick *s, const int ld, int rows, const double *v, double *out) {
    for (int k = 0; k < rows; k += 4) {
        lanes sum[4] = {0};
        EACH(i) for (int l = 0; l < 4; l++) sum[l] += AT(s->basis + (k + l) * ld + i) * AT(v + i);
        STORE_SUMS(out + k, sum);
    }
}

INLINE double cp_violation(const cp_quick *s, const int ld, cp_row row) {
    lanes paid = {0};
    EACH(i) paid += MEMBERS(row.mask, i) * AT(s->y + i);
    return row.worth - LANE_SUM(paid);
}

/* The place of the farthest row that is off by more than `least`, or -1. The whole pool is priced in
 * single precision, by one shuffle for every three players. Only near ties need more digits. */
INLINE int cp_farthest(const cp_quick *s, const int ld, double least) {
    const __m256 odd = {0, 1, 0, 1, 0, 1, 0, 1}, pairs = {0, 0, 1, 1, 0, 0, 1, 1}, late = {0, 0, 0, 0, 1, 1, 1, 1};
    float y[QUICK_PLAYERS + 4] = {0};
    uint8_t near[QUICK_POOL / 8];
    __m256 paid[QUICK_PLAYERS / 3], blur = _mm256_set1_ps(-s->blur);
    __m256i places = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7), best = _mm256_setzero_si256();
    EACH(i) _mm_storeu_ps(y + i, _mm256_cvtpd_ps(s->scale * AT(s->y + i)));
    for (int i = 0; i < ld; i += 3) paid[i / 3] = y[i] * odd + y[i + 1] * pairs + y[i + 2] * late;
    for (int k = 0; k < s->count; k += 8) {
        __m256i masks = _mm256_loadu_si256((const __m256i *)(s->masks + k));
        __m256 over = _mm256_loadu_ps(s->rough + k);
        for (int i = 0; i < ld; i += 3) over -= _mm256_permutevar8x32_ps(paid[i / 3], _mm256_srli_epi32(masks, i));
        near[k / 8] = _mm256_movemask_ps(blur - over);
        __m256i score = (__m256i)((over + blur) * _mm256_loadu_ps(s->priorities + k));
        best = _mm256_max_epi32(best, (score & _mm256_set1_epi32(-QUICK_POOL)) | places);
        places = _mm256_add_epi32(places, _mm256_set1_epi32(8));
    }
    __m128i top = _mm_max_epi32(_mm256_castsi256_si128(best), _mm256_extracti128_si256(best, 1));
    top = _mm_max_epi32(top, _mm_shuffle_epi32(top, 0x4e));
    int key = _mm_cvtsi128_si32(_mm_max_epi32(top, _mm_shuffle_epi32(top, 0xb1))), place = -1;
    if (key >= QUICK_POOL) return key & (QUICK_POOL - 1);
    for (int k = 0; k < s->count; k += 8)
        for (unsigned bits = near[k / 8]; bits; bits &= bits - 1) {
            double violation = cp_violation(s, ld, s->pool[k + cp_lowest_bit(bits)]);
            if (violation > least) least = violation, place = k + cp_lowest_bit(bits);
        }
    return place;
}

/* The active row whose multiplier reaches 0 first along -r, or -1. */
INLINE int cp_leaving(const cp_quick *s, const int ld, const double *r) {
    const lanes zero = {0}, numbers = LANE_NUMBERS;
    int64_t keys[QUICK_PLAYERS], least = INT64_MAX;
    EACH(k) {
        lanes ratio = SELECT(AT(s->gamma + k) > 0, AT(s->gamma + k), zero) / AT(r + k);
        ratio = SELECT((AT(r + k) > s->pivot) & (numbers + (double)k < (double)s->q), ratio, zero + INFINITY);
        memcpy(keys + k, &ratio, sizeof ratio);
    }
    for (int k = 0; k < ld; k++) least = ((keys[k] & -32) | k) < least ? (keys[k] & -32) | k : least;
    return least >> 52 == 0x7ff ? -1 : (int)(least & 31);
}

/* Free an active row's direction, and keep d = basis . normal. */
INLINE void cp_drop(cp_quick *s, const int ld, int k, double *d) {
    double u[QUICK_PLAYERS], shares[QUICK_PLAYERS] = {0}, *last = s->basis + (s->q - 1) * ld;
    EACH(i) AT(u + i) = AT(s->basis + k * ld + i);
    cp_times(s, ld, s->q, u, shares);
    int q = --s->q;
    double inverse = 1 / shares[k], scale = 1 / sqrt(shares[k]), own = d[k];
    EACH(i) AT(s->basis + k * ld + i) = AT(last + i);
    shares[k] = shares[q], d[k] = d[q], s->gamma[k] = s->gamma[q], s->active[k] = s->active[q];
    for (int j = 0; j < q; j++) {
        double share = shares[j] * inverse;
        d[j] -= share * own;
        EACH(i) AT(s->basis + j * ld + i) -= share * AT(u + i);
    }
    EACH(i) AT(last + i) = scale * AT(u + i);
    d[q] = own * scale;
}

/* Append a row whose free part is `move`. One Householder reflection keeps the rest orthonormal. */
INLINE void cp_append(cp_quick *s, const int ld, const double *d, const double *move, double square) {
    int q = s->q++;
    double inverse = 1 / square, *row = s->basis + q * ld, mirror[QUICK_PLAYERS];
    if (q + 2 < s->n) {
        double shift = copysign(sqrt(square), d[q]), scale = 1 / (shift * (d[q] + shift));
        EACH(i) AT(mirror + i) = scale * (AT(move + i) + shift * AT(row + i));
        for (int j = q + 1; j < s->n - 1; j++) EACH(i) AT(s->basis + j * ld + i) -= d[j] * AT(mirror + i);
    }
    EACH(i) AT(row + i) = AT(mirror + i) = inverse * AT(move + i);
    for (int j = 0; j < q; j++) EACH(i) AT(s->basis + j * ld + i) -= d[j] * AT(mirror + i);
}

/* Make a row tight and active, dropping rows on the way. Returns 0 if it cannot. */
INLINE int cp_enter(cp_quick *s, const int ld, cp_row row) {
    double normal[QUICK_PLAYERS], d[QUICK_PLAYERS], move[QUICK_PLAYERS], multiplier = 0;
    double violation = cp_violation(s, ld, row);
    if (!(violation > 0)) return 0;
    EACH(i) AT(normal + i) = MEMBERS(row.mask, i);
    cp_times(s, ld, ld, normal, d);
    while (s->steps++ < s->most_steps) {
        double square = 0;
        EACH(i) AT(move + i) = (lanes){0};
        for (int j = s->q; j < s->n - 1; j++) {
            square += d[j] * d[j];
            EACH(i) AT(move + i) += d[j] * AT(s->basis + j * ld + i);
        }
        int dependent = square < s->pivot, leaving = cp_leaving(s, ld, d);
        if (dependent && multiplier == 0 && violation <= 8 * s->base) { /* inherited rounding */
            s->noise = fmax(s->noise, 4 * violation);
            return 1;
        }
        if (dependent && (leaving < 0 || square > s->dependent)) return 0;
        double step = leaving < 0 ? INFINITY : (s->gamma[leaving] > 0 ? s->gamma[leaving] : 0) / d[leaving];
        int arrives = !dependent && violation <= step * square;
        if (arrives) step = violation / square;
        if (!dependent) EACH(i) AT(s->y + i) += step * AT(move + i);
        EACH(k) AT(s->gamma + k) -= step * AT(d + k);
        multiplier += step, violation -= step * square;
        if (arrives) {
            s->active[s->q] = row, s->gamma[s->q] = multiplier;
            cp_append(s, ld, d, move, square);
            return 1;
        }
        cp_drop(s, ld, leaving, d);
    }
    return 0;
}

/* Refine, until the rows themselves show that y is the closed form and no multiplier is negative. */
INLINE int cp_refine(cp_quick *s, const int ld) {
    const uint64_t everyone = ((uint64_t)1 << s->n) - 1;
    for (int attempt = 0; attempt < 4; attempt++) {
        double g[QUICK_PLAYERS], misses[QUICK_PLAYERS], d[QUICK_PLAYERS], worst = 0, terms = 0, lowest = 0;
        lanes sum = {0}, paid = {0}, square = {0};
        EACH(i) AT(g + i) = AT(s->y + i) - AT(s->x + i), paid += AT(s->y + i);
        double gap = s->total - LANE_SUM(paid);
        for (int k = 0; k < s->q; k++) {
            uint64_t mask = s->active[k].mask;
            paid = (lanes){0};
            EACH(i) paid += MEMBERS(mask, i) * AT(s->y + i), AT(g + i) -= s->gamma[k] * MEMBERS(mask, i);
            misses[k] = s->active[k].worth - LANE_SUM(paid);
            worst = fabs(misses[k]) <= worst ? worst : fabs(misses[k]);
            terms += s->gamma[k], lowest = s->gamma[k] < lowest ? s->gamma[k] : lowest;
        }
        EACH(i) sum += AT(g + i);
        s->level = LANE_SUM(sum) / s->n;
        EACH(i) AT(g + i) -= s->level * MEMBERS(everyone, i), square += AT(g + i) * AT(g + i);
        double room = s->base / 4 + 4 * DBL_EPSILON * terms;
        if (worst <= s->base / 8 && fabs(gap) <= s->base / 8 && LANE_SUM(square) <= room * room)
            return lowest >= -room;
        double move[QUICK_PLAYERS], each = gap / s->n;
        cp_times(s, ld, ld, g, d);
        EACH(i) AT(move + i) = each * MEMBERS(everyone, i);
        for (int k = 0; k < s->n - 1; k++) {
            double share = k < s->q ? misses[k] - each * cp_popcount(s->active[k].mask) : -d[k];
            EACH(i) AT(move + i) += share * AT(s->basis + k * ld + i);
        }
        EACH(i) AT(s->y + i) += AT(move + i), AT(g + i) += AT(move + i);
        cp_times(s, ld, ld, g, d);
        EACH(k) AT(s->gamma + k) += AT(d + k);
    }
    return 0;
}

/* Between refinements y drifts, so only the first row is judged finely. */
INLINE int cp_solve_pool(cp_quick *s, const int ld) {
    for (int place = cp_farthest(s, ld, s->threshold / 2); place >= 0; place = cp_farthest(s, ld, s->coarse))
        if (!cp_enter(s, ld, s->pool[place])) return 0;
    return cp_refine(s, ld);
}

#define WITH_LENGTH(length) case length: return cp_solve_pool(s, length);
static AVX2 int cp_quick_solve(cp_quick *s) {
    switch ((s->n + 3) & ~3) {
        WITH_LENGTH(4) WITH_LENGTH(8) WITH_LENGTH(12) WITH_LENGTH(16) WITH_LENGTH(20) WITH_LENGTH(24)
    }
    return 0;
}
#endif
