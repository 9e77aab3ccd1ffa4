/* fec/kernels/fft.h with AVX2. */
#include "fec/kernels/avx2.h"

#ifdef __x86_64__
#define TARGET AVX2

typedef __m256i vector;

typedef struct {
    __m256i low, high;
} factor;

static TARGET ALWAYS_INLINE factor factor_of(size_t log)
{
    return (factor){avx2_table(avx2_halves[log], 0), avx2_table(avx2_halves[log], 1)};
}

static TARGET ALWAYS_INLINE vector times(factor by, vector bytes)
{
    return _mm256_shuffle_epi8(by.low, avx2_half(bytes, 0)) ^
           _mm256_shuffle_epi8(by.high, avx2_half(bytes, 1));
}

#include "fec/kernels/fft.h"

const transform_set avx2_transforms = {fft_interpolate, fft_fold, .small_fold_cost = 1000,
                                       .large_fold_cost = 1250, .interpolation_cost = 3600};
#endif
