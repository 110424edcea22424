/* Vector primitives for the loops, on GCC's and Clang's vector extensions.
 *
 * Everything here is lane by lane and uses only correctly rounded operations, so a lane's result
 * does not depend on the width. The build turns off fused multiply-add for the same reason. */
#ifndef EVOECO_VECTORS_H
#define EVOECO_VECTORS_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#ifndef EE_WIDTH
#define EE_WIDTH 2
#endif
#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define EE_INLINE static inline __attribute__((always_inline, unused))
#define EE_FUNCTION static __attribute__((unused))

/* Aligned like a double, so that any address in an array will do. */
typedef double ee_vec __attribute__((vector_size(8 * EE_WIDTH), aligned(8), may_alias));
typedef uint64_t ee_bits __attribute__((vector_size(8 * EE_WIDTH), aligned(8), may_alias));

EE_INLINE ee_bits ee_to_bits(ee_vec value) { return (ee_bits)value; }
EE_INLINE ee_vec ee_from_bits(ee_bits bits) { return (ee_vec)bits; }
EE_INLINE ee_vec ee_load(const double *from) { return *(const ee_vec *)from; }
EE_INLINE void ee_store(double *to, ee_vec value) { *(ee_vec *)to = value; }
EE_INLINE ee_vec ee_splat(double value) { return value - (ee_vec){0}; }
EE_INLINE double ee_first(ee_vec value) { return value[0]; }

/* The last lane's value in every lane. */
EE_INLINE ee_vec ee_last(ee_vec value) {
#if EE_WIDTH == 4 && defined(__AVX2__)
    return (ee_vec)_mm256_permute4x64_pd((__m256d)value, 0xff);
#else
    return ee_splat(value[EE_WIDTH - 1]);
#endif
}

/* Each lane plus those before it. Only for whole numbers, whose sum is the same in any order. */
EE_INLINE ee_vec ee_running_sum(ee_vec value) {
#if EE_WIDTH == 4 && defined(__AVX2__)
    __m256d zero = _mm256_setzero_pd(), pairs = (__m256d)value + _mm256_unpacklo_pd(zero, value);
    return (ee_vec)(pairs + _mm256_blend_pd(zero, _mm256_permute4x64_pd(pairs, 0x55), 0xc));
#else
    for (int lane = 1; lane < EE_WIDTH; lane++) value[lane] += value[lane - 1];
    return value;
#endif
}

/* A mask has all bits set in the lanes where it is true. */
EE_INLINE ee_vec ee_less(ee_vec a, ee_vec b) { return (ee_vec)(a < b); }
EE_INLINE ee_vec ee_at_most(ee_vec a, ee_vec b) { return (ee_vec)(a <= b); }
EE_INLINE ee_vec ee_unequal(ee_vec a, ee_vec b) { return (ee_vec)(a != b); }
EE_INLINE ee_vec ee_both(ee_vec a, ee_vec b) { return (ee_vec)((ee_bits)a & (ee_bits)b); }
EE_INLINE ee_vec ee_either(ee_vec a, ee_vec b) { return (ee_vec)((ee_bits)a | (ee_bits)b); }
EE_INLINE ee_vec ee_unless(ee_vec a, ee_vec b) { return (ee_vec)((ee_bits)a & ~(ee_bits)b); }
EE_INLINE ee_vec ee_differ(ee_vec a, ee_vec b) { return (ee_vec)((ee_bits)a ^ (ee_bits)b); }

EE_INLINE ee_vec ee_select(ee_vec mask, ee_vec then, ee_vec otherwise) {
    return ee_either(ee_both(mask, then), ee_unless(otherwise, mask));
}

/* One bit for each lane of a mask. */
EE_INLINE uint64_t ee_lanes_of(ee_vec mask) {
#if EE_WIDTH == 8 && defined(__AVX512F__)
    return _mm512_test_epi64_mask((__m512i)mask, (__m512i)mask);
#elif EE_WIDTH == 4 && defined(__AVX__)
    return (uint64_t)_mm256_movemask_pd((__m256d)mask);
#elif EE_WIDTH == 2 && defined(__SSE2__)
    return (uint64_t)_mm_movemask_pd((__m128d)mask);
#else
    uint64_t lanes = 0;
    for (int lane = 0; lane < EE_WIDTH; lane++) lanes |= (((ee_bits)mask)[lane] & 1) << lane;
    return lanes;
#endif
}

/* Where either is NaN, these two give b. */
EE_INLINE ee_vec ee_greatest(ee_vec a, ee_vec b) {
#if EE_WIDTH == 4 && defined(__AVX__)
    return (ee_vec)_mm256_max_pd((__m256d)a, (__m256d)b);
#else
    return ee_select(ee_less(b, a), a, b);
#endif
}

EE_INLINE ee_vec ee_least(ee_vec a, ee_vec b) {
#if EE_WIDTH == 4 && defined(__AVX__)
    return (ee_vec)_mm256_min_pd((__m256d)a, (__m256d)b);
#elif EE_WIDTH == 8 && defined(__AVX512F__)
    return (ee_vec)_mm512_min_pd((__m512d)a, (__m512d)b);
#else
    return ee_select(ee_less(a, b), a, b);
#endif
}

EE_INLINE ee_vec ee_roots(ee_vec x) {
    for (int lane = 0; lane < EE_WIDTH; lane++) x[lane] = sqrt(x[lane]);
    return x;
}

/* The low bits of whole numbers below 2^52. Larger ones give some other bits. */
EE_INLINE void ee_low_bits(uint64_t *to, ee_vec whole, uint64_t mask) {
    *(ee_bits *)to = (ee_bits)(whole + 0x1p52) & mask;
}

/* In each lane, the two doubles from `table + rows[lane]` on. */
EE_INLINE void ee_gather_pairs(const double *table, const uint64_t *rows, ee_vec *first,
                               ee_vec *second) {
#if EE_WIDTH == 4 && defined(__AVX__)
    __m256d even = _mm256_castpd128_pd256(_mm_loadu_pd(table + rows[0]));
    __m256d odd = _mm256_castpd128_pd256(_mm_loadu_pd(table + rows[1]));
    even = _mm256_insertf128_pd(even, _mm_loadu_pd(table + rows[2]), 1);
    odd = _mm256_insertf128_pd(odd, _mm_loadu_pd(table + rows[3]), 1);
    *first = (ee_vec)_mm256_unpacklo_pd(even, odd);
    *second = (ee_vec)_mm256_unpackhi_pd(even, odd);
#elif EE_WIDTH == 8 && defined(__AVX512DQ__)
    __m512d halves[2];
    for (int odd = 0; odd < 2; odd++) {
        __m512d pairs = _mm512_castpd128_pd512(_mm_loadu_pd(table + rows[odd]));
        pairs = _mm512_insertf64x2(pairs, _mm_loadu_pd(table + rows[2 + odd]), 1);
        pairs = _mm512_insertf64x2(pairs, _mm_loadu_pd(table + rows[4 + odd]), 2);
        halves[odd] = _mm512_insertf64x2(pairs, _mm_loadu_pd(table + rows[6 + odd]), 3);
    }
    *first = (ee_vec)_mm512_unpacklo_pd(halves[0], halves[1]);
    *second = (ee_vec)_mm512_unpackhi_pd(halves[0], halves[1]);
#else
    ee_vec one, two;
    for (int lane = 0; lane < EE_WIDTH; lane++) {
        one[lane] = table[rows[lane]];
        two[lane] = table[rows[lane] + 1];
    }
    *first = one, *second = two;
#endif
}

/* Chris Doty-Humphrey's SFC64, on one state or on a vector of states. */
#define EE_SFC64(result, a, b, c, counter) \
    result = a + b + counter;              \
    counter = counter + 1;                 \
    a = b ^ (b >> 11);                     \
    b = c + (c << 3);                      \
    c = ((c << 24) | (c >> 40)) + result;

#define EE_ONE 0x3ff0000000000000u

EE_INLINE uint64_t ee_next(uint64_t *state) {
    uint64_t result;
    EE_SFC64(result, state[0], state[1], state[2], state[3])
    return result;
}

/* A uniform number in [1, 2) with 52 random bits. */
EE_INLINE double ee_next_from_one(uint64_t *state) {
    uint64_t bits = ee_next(state) >> 12 | EE_ONE;
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

/* Two such numbers in each lane. The four words of the states lie `stride` apart. */
EE_INLINE void ee_next_pairs(uint64_t *states, int stride, ee_vec *first, ee_vec *second) {
    ee_bits *pa = (ee_bits *)states, *pb = (ee_bits *)(states + stride);
    ee_bits *pc = (ee_bits *)(states + 2 * stride), *pn = (ee_bits *)(states + 3 * stride);
    ee_bits a = *pa, b = *pb, c = *pc, counter = *pn, one, two;
    EE_SFC64(one, a, b, c, counter)
    EE_SFC64(two, a, b, c, counter)
    *pa = a, *pb = b, *pc = c, *pn = counter;
    *first = (ee_vec)(one >> 12 | EE_ONE);
    *second = (ee_vec)(two >> 12 | EE_ONE);
}

EE_INLINE void ee_prefetch(const double *address) { __builtin_prefetch(address); }

EE_INLINE int ee_highest_lane(uint64_t lanes) { return 63 - __builtin_clzll(lanes); }

EE_INLINE int64_t ee_fetch_add(int64_t *counter, int64_t amount) {
    return __atomic_fetch_add(counter, amount, __ATOMIC_RELAXED);
}

#if defined(__x86_64__)
#define EE_HAS_AVX2 (__builtin_cpu_supports("avx2") != 0)
#define EE_HAS_AVX512 (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
#else
#define EE_HAS_AVX2 0
#define EE_HAS_AVX512 0
#endif

#endif
