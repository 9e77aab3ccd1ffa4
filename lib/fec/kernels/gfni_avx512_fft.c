/* fec/kernels/fft.h with GFNI on 64 bytes. */
#include "fec/kernels/gfni.h"

#ifdef __x86_64__
#define TARGET GFNI_AVX512

typedef __m512i vector;
typedef __m512i factor;

static TARGET ALWAYS_INLINE factor factor_of(size_t log)
{
    return gfni_map_512(log);
}

static TARGET ALWAYS_INLINE vector times(factor by, vector bytes)
{
    return _mm512_gf2p8affine_epi64_epi8(bytes, by, 0);
}

#include "fec/kernels/fft.h"

const transform_set gfni_avx512_transforms = {fft_interpolate, fft_fold, .small_fold_cost = 2700,
                                              .large_fold_cost = 3400, .interpolation_cost = 7000};
#endif
