/* What the GFNI kernels share. Multiplying by a constant is a linear map on a byte's bits, which
 * GFNI applies in one instruction, whatever the field's polynomial. */
#ifndef FEC_KERNELS_GFNI_H
#define FEC_KERNELS_GFNI_H

#include "fec/kernels/levels.h"

#ifdef __x86_64__
#ifndef GFNI_EMULATED /* the tests supply the intrinsics, to check this on any CPU */
#include <immintrin.h>
#define GFNI_AVX2 __attribute__((target("gfni,avx2")))
#define GFNI_AVX512 __attribute__((target("gfni,avx512f,avx512bw")))
#endif

/* clang before 16 mis-scales the displacement when it folds a broadcast into this instruction. */
#if defined(__clang__) && !defined(GFNI_EMULATED)
#define KEEP_IN_REGISTER(value) __asm__("" : "+v"(value))
#else
#define KEEP_IN_REGISTER(value) (void)(value)
#endif

/* The map of a^log. Byte 7 - i says which bits of the input go into bit i of the output.
 * gfni_prepare() fills it. */
extern int64_t gfni_maps[GF_ORDER];

static GFNI_AVX2 ALWAYS_INLINE __m256i gfni_map_256(size_t log)
{
    __m256i map = _mm256_set1_epi64x(gfni_maps[log]);
    KEEP_IN_REGISTER(map);
    return map;
}

static GFNI_AVX512 ALWAYS_INLINE __m512i gfni_map_512(size_t log)
{
    __m512i map = _mm512_set1_epi64(gfni_maps[log]);
    KEEP_IN_REGISTER(map);
    return map;
}
#endif

#endif
