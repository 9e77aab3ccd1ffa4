/* What the AVX2 kernels share: a byte is multiplied by looking up each of its halves. */
#ifndef FEC_KERNEL_AVX2_H
#define FEC_KERNEL_AVX2_H

#include "fec/gf.h"
#include "fec/kernels_levels.h"

#ifdef __x86_64__
#include <immintrin.h>

#define AVX2 __attribute__((target("avx2")))

/* a^log times each low half, and times each high half. avx2_prepare() fills it. */
extern uint8_t avx2_halves[GF_ORDER][2][16];

static AVX2 ALWAYS_INLINE __m256i avx2_table(size_t log, size_t half)
{
    return _mm256_broadcastsi128_si256(_mm_load_si128((const void *)avx2_halves[log][half]));
}

static AVX2 ALWAYS_INLINE __m256i avx2_half(__m256i bytes, size_t half)
{
    return _mm256_and_si256(half ? _mm256_srli_epi16(bytes, 4) : bytes, _mm256_set1_epi8(15));
}
#endif

#endif
