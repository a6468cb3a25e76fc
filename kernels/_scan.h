/* The inner loop of a table's scan, for each width of vector. All give the same bits.
 *
 * cp_peak takes the greatest excess in a block, with several running maxima so that none waits for
 * another. It tracks no index: cp_locate finds that afterwards, for the few blocks that matter.
 */
#include "_lanes.h"

/* The greatest of sign * v[i] - paid[i]. The count is a power of two, and the sign is 1 or -1.
 * `next`, unless null, is the block to fetch meanwhile. */
static double cp_peak_plain(const double *v, const double *paid, size_t count, double sign, const double *next) {
    (void)next;
    double peak[4] = {-INFINITY, -INFINITY, -INFINITY, -INFINITY};
    size_t width = count < 4 ? count : 4;
    for (size_t i = 0; i < count; i += 4)
        for (size_t l = 0; l < width; l++) {
            double e = sign * v[i + l] - paid[i + l];
            peak[l] = e > peak[l] ? e : peak[l];
        }
    for (int l = 1; l < 4; l++) peak[0] = peak[l] > peak[0] ? peak[l] : peak[0];
    return peak[0];
}

/* The first index that attains `peak`. */
static size_t cp_locate_plain(const double *v, const double *paid, size_t count, double sign, double peak) {
    size_t i = 0;
    while (i + 1 < count && sign * v[i] - paid[i] < peak) i++;
    return i;
}

/* Defines `name`, which gives the `peak` of each of the listed blocks of a table. With `prefetch`,
 * it fetches each block during the one before, which is faster even where they are adjacent. */
#define PEAKS_PARAMETERS const double *table, const int64_t *blocks, const double **paid, int listed, \
                         size_t count, double sign, int prefetch, double *out
#define DEFINE_PEAKS(name, peak)                                                    \
    void name(PEAKS_PARAMETERS) {                                                   \
        for (int k = 0; k < listed; k++) {                                          \
            int fetches = prefetch && k + 1 < listed;                               \
            const double *next = fetches ? table + blocks[k + 1] * count : NULL;    \
            out[k] = peak(table + blocks[k] * count, paid[k], count, sign, next);   \
        }                                                                           \
    }

#ifdef HAS_AVX2
#define EXCESS(i) _mm256_sub_pd(_mm256_xor_pd(_mm256_loadu_pd(v + (i)), flip), _mm256_loadu_pd(paid + (i)))

static AVX2 double cp_peak_avx2(const double *v, const double *paid, size_t count, double sign, const double *next) {
    /* The sign bit alone: an exclusive or with it multiplies by the sign. */
    __m256d flip = _mm256_set1_pd(sign * 0.0);
    __m256d a = EXCESS(0);
    __m256d b = EXCESS(4);
    __m256d c = EXCESS(8);
    __m256d d = EXCESS(12);
#pragma GCC unroll 4
    for (size_t i = 16; i < count; i += 16) {
        if (next) {
            __builtin_prefetch(next + i - 16);
            __builtin_prefetch(next + i - 8);
        }
        a = _mm256_max_pd(a, EXCESS(i));
        b = _mm256_max_pd(b, EXCESS(i + 4));
        c = _mm256_max_pd(c, EXCESS(i + 8));
        d = _mm256_max_pd(d, EXCESS(i + 12));
    }
    a = _mm256_max_pd(_mm256_max_pd(a, b), _mm256_max_pd(c, d));
    __m128d half = _mm_max_pd(_mm256_castpd256_pd128(a), _mm256_extractf128_pd(a, 1));
    return _mm_cvtsd_f64(_mm_max_sd(half, _mm_unpackhi_pd(half, half)));
}

#define WIDE_EXCESS(i) _mm512_fmsub_pd(_mm512_loadu_pd(v + (i)), signs, _mm512_loadu_pd(paid + (i)))

/* A product with 1 or -1 is exact, so this gives the same bits as the others. */
static inline AVX512 double cp_peak_avx512(const double *v, const double *paid, size_t count, double sign, const double *next) {
    __m512d signs = _mm512_set1_pd(sign);
    /* A load that straddles two cache lines costs double, and a caller's table may start anywhere.
     * So read the two ends as they lie, and whole lines between. The overlap does no harm. */
    size_t first = 8 - (uintptr_t)v / sizeof(double) % 8;
    __m512d a = _mm512_max_pd(WIDE_EXCESS(0), WIDE_EXCESS(count - 8));
    __m512d b = WIDE_EXCESS(first);
    __m512d c = WIDE_EXCESS(first + 8);
    __m512d d = WIDE_EXCESS(first + 16);
    for (size_t i = 32; i < count; i += 32) {
        if (next)
            for (size_t line = i - 32; line < i; line += 8) __builtin_prefetch(next + line);
        a = _mm512_max_pd(a, WIDE_EXCESS(first + i - 8));
        b = _mm512_max_pd(b, WIDE_EXCESS(first + i));
        c = _mm512_max_pd(c, WIDE_EXCESS(first + i + 8));
        d = _mm512_max_pd(d, WIDE_EXCESS(first + i + 16));
    }
    return _mm512_reduce_max_pd(_mm512_max_pd(_mm512_max_pd(a, b), _mm512_max_pd(c, d)));
}

static AVX2 size_t cp_locate_avx2(const double *v, const double *paid, size_t count, double sign, double peak) {
    __m256d flip = _mm256_set1_pd(sign * 0.0);
    __m256d wanted = _mm256_set1_pd(peak);
    for (size_t i = 0; i < count; i += 16) {
        int hits = 0;
        for (int l = 0; l < 16; l += 4)
            hits |= _mm256_movemask_pd(_mm256_cmp_pd(EXCESS(i + l), wanted, _CMP_GE_OQ)) << l;
        if (hits) return i + cp_lowest_bit(hits);
    }
    return count - 1;
}

/* It reads the whole block, backwards. In a short block that costs less than an unforeseen exit. */
static AVX512 size_t cp_locate_avx512(const double *v, const double *paid, size_t count, double sign, double peak) {
    __m512d signs = _mm512_set1_pd(sign);
    __m512d wanted = _mm512_set1_pd(peak);
    __m512i places = _mm512_add_epi32(_mm512_set1_epi32((int)count),
                                      _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15));
    __m512i first = _mm512_set1_epi32((int)count - 1);
    for (size_t end = count; end; end -= 16) {
        places = _mm512_sub_epi32(places, _mm512_set1_epi32(16));
        __mmask16 hits = _mm512_kunpackb(_mm512_cmp_pd_mask(WIDE_EXCESS(end - 8), wanted, _CMP_GE_OQ),
                                         _mm512_cmp_pd_mask(WIDE_EXCESS(end - 16), wanted, _CMP_GE_OQ));
        first = _mm512_mask_mov_epi32(first, hits, places);
    }
    return (size_t)_mm512_reduce_min_epi32(first);
}
#define SHORT_BLOCK 256

/* Each takes the widest version that the processor has, and that the block is long enough for. */
static inline double cp_peak(const double *v, const double *paid, size_t count, double sign, const double *next) {
    if (count >= 32 && HAS_AVX512) return cp_peak_avx512(v, paid, count, sign, next);
    if (count >= 16 && HAS_AVX2) return cp_peak_avx2(v, paid, count, sign, next);
    return cp_peak_plain(v, paid, count, sign, next);
}

static inline size_t cp_locate(const double *v, const double *paid, size_t count, double sign, double peak) {
    if (count >= 16 && count <= SHORT_BLOCK && HAS_AVX512) return cp_locate_avx512(v, paid, count, sign, peak);
    if (count >= 16 && HAS_AVX2) return cp_locate_avx2(v, paid, count, sign, peak);
    return cp_locate_plain(v, paid, count, sign, peak);
}

static DEFINE_PEAKS(cp_peaks_any, cp_peak)
static AVX512 DEFINE_PEAKS(cp_peaks_avx512, cp_peak_avx512)

static inline void cp_peaks(PEAKS_PARAMETERS) {
    (count >= 32 && HAS_AVX512 ? cp_peaks_avx512 : cp_peaks_any)(table, blocks, paid, listed, count, sign, prefetch, out);
}
#elif defined(HAS_NEON)
#include <arm_neon.h>
#define EXCESS(i) vfmaq_n_f64(vnegq_f64(vld1q_f64(paid + (i))), vld1q_f64(v + (i)), sign)

/* Eight maxima at once, since each waits some cycles for the last. maxnm passes over a NaN. */
static double cp_peak_neon(const double *v, const double *paid, size_t count, double sign, const double *next) {
    float64x2_t peak[8];
    for (int l = 0; l < 8; l++) peak[l] = EXCESS(2 * l);
    for (size_t i = 16; i < count; i += 16) {
        if (next) {
            __builtin_prefetch(next + i - 16);
            __builtin_prefetch(next + i - 8);
        }
#pragma GCC unroll 8
        for (int l = 0; l < 8; l++) peak[l] = vmaxnmq_f64(peak[l], EXCESS(i + 2 * l));
    }
    for (int l = 0; l < 4; l++) peak[l] = vmaxnmq_f64(peak[l], peak[l + 4]);
    return vmaxnmvq_f64(vmaxnmq_f64(vmaxnmq_f64(peak[0], peak[1]), vmaxnmq_f64(peak[2], peak[3])));
}

static size_t cp_locate_neon(const double *v, const double *paid, size_t count, double sign, double peak) {
    for (size_t i = 0; i < count; i += 16)
        if (cp_peak_neon(v + i, paid + i, 16, sign, NULL) >= peak)
            return i + cp_locate_plain(v + i, paid + i, 16, sign, peak);
    return count - 1;
}

#define cp_peak(v, paid, count, sign, next) \
    ((count) >= 16 && HAS_NEON ? cp_peak_neon : cp_peak_plain)(v, paid, count, sign, next)
#define cp_locate(v, paid, count, sign, peak) \
    ((count) >= 16 && HAS_NEON ? cp_locate_neon : cp_locate_plain)(v, paid, count, sign, peak)
static inline DEFINE_PEAKS(cp_peaks, cp_peak)
#else
#define cp_peak cp_peak_plain
static inline DEFINE_PEAKS(cp_peaks, cp_peak)
#define cp_locate cp_locate_plain
#endif
