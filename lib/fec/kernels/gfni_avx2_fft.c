/* fec/kernels/fft.h with GFNI on 32 bytes. */
#include "fec/kernels/gfni.h"

#ifdef __x86_64__
#define TARGET GFNI_AVX2

typedef __m256i vector;
typedef __m256i factor;

static TARGET ALWAYS_INLINE factor factor_of(size_t log)
{
    return gfni_map_256(log);
}

static TARGET ALWAYS_INLINE vector times(factor by, vector bytes)
{
    return _mm256_gf2p8affine_epi64_epi8(bytes, by, 0);
}

#include "fec/kernels/fft.h"

const transform_set gfni_avx2_transforms = {fft_interpolate, fft_fold, .small_fold_cost = 1500,
                                            .large_fold_cost = 1900, .interpolation_cost = 4100};
#endif
