/* GF(256) matrix products with GFNI. */
#include "fec/kernels/gfni.h"

#ifdef __x86_64__
#define XOR_OF_THREE 0x96

int64_t gfni_maps[GF_ORDER];

void gfni_prepare(void)
{
    const gf_tables *gf = gf_get();
    for (unsigned log = 0; log < GF_ORDER; log++) {
        uint64_t map = 0;
        for (unsigned from = 0; from < 8; from++) {
            for (unsigned to = 0; to < 8; to++) {
                map |= (uint64_t)(gf->exp[log + from] >> to & 1) << (8 * (7 - to) + from);
            }
        }
        gfni_maps[log] = (int64_t)map;
    }
}

static GFNI_AVX2 ALWAYS_INLINE void copy_64(const uint8_t *chunk, uint8_t *staged)
{
    memcpy(staged, chunk, 64);
}

static GFNI_AVX2 ALWAYS_INLINE void sum_256(const group_job *job, unsigned outputs)
{
    __m256i sums[4][2] = {0};
    for (size_t i = 0; i < job->inputs; i++) {
        const __m256i *in = (const __m256i *)(const void *)job->staged->rows[i];
        const uint8_t *logs = job->logs[0] + job->index[i];
#pragma GCC unroll 4
        for (size_t r = 0; r < outputs; r++) {
            __m256i map = gfni_map_256(logs[256 * r]);
            sums[r][0] = _mm256_xor_si256(sums[r][0], _mm256_gf2p8affine_epi64_epi8(in[0], map, 0));
            sums[r][1] = _mm256_xor_si256(sums[r][1], _mm256_gf2p8affine_epi64_epi8(in[1], map, 0));
        }
    }
#pragma GCC unroll 4
    for (size_t r = 0; r < outputs; r++) {
        _mm256_storeu_si256((void *)job->out[r], sums[r][0]);
        _mm256_storeu_si256((void *)(job->out[r] + 32), sums[r][1]);
    }
}

static GFNI_AVX2 void accumulate_256(const group_job *job, unsigned outputs)
{
    SPECIALISE_4(sum_256, job, outputs);
}

GFNI_AVX2 void gfni_avx2_multiply(const gf_product *job)
{
    drive_product((kernel_shape){64, 4, copy_64, accumulate_256}, job);
}

static GFNI_AVX512 ALWAYS_INLINE void copy_128(const uint8_t *chunk, uint8_t *staged)
{
    _mm512_storeu_si512(staged, _mm512_loadu_si512(chunk));
    _mm512_storeu_si512(staged + 64, _mm512_loadu_si512(chunk + 64));
}

static GFNI_AVX512 ALWAYS_INLINE __m512i term(const group_job *job, size_t input, size_t row,
                                              size_t half)
{
    __m512i map = gfni_map_512(job->logs[row][job->index[input]]);
    return _mm512_gf2p8affine_epi64_epi8(_mm512_loadu_si512(job->staged->rows[input] + 64 * half),
                                         map, 0);
}

/* Two inputs at a time, since one instruction can add both. */
static GFNI_AVX512 ALWAYS_INLINE void sum_512(const group_job *job, unsigned outputs)
{
    __m512i sums[MAX_GROUP][2];
    size_t first = job->inputs % 2;
#pragma GCC unroll 16
    for (size_t at = 0; at < 2 * (size_t)outputs; at++) {
        sums[at / 2][at % 2] = first ? term(job, 0, at / 2, at % 2) : _mm512_setzero_si512();
    }
    for (size_t i = first; i < job->inputs; i += 2) {
#pragma GCC unroll 16
        for (size_t at = 0; at < 2 * (size_t)outputs; at++) {
            sums[at / 2][at % 2] =
                _mm512_ternarylogic_epi64(sums[at / 2][at % 2], term(job, i, at / 2, at % 2),
                                          term(job, i + 1, at / 2, at % 2), XOR_OF_THREE);
        }
    }
#pragma GCC unroll 16
    for (size_t at = 0; at < 2 * (size_t)outputs; at++) {
        _mm512_storeu_si512(job->out[at / 2] + 64 * (at % 2), sums[at / 2][at % 2]);
    }
}

static GFNI_AVX512 void accumulate_512(const group_job *job, unsigned outputs)
{
    SPECIALISE_8(sum_512, job, outputs);
}

GFNI_AVX512 void gfni_avx512_multiply(const gf_product *job)
{
    if (job->width <= 64) {
        gfni_avx2_multiply(job);
    } else {
        drive_product((kernel_shape){128, 8, copy_128, accumulate_512}, job);
    }
}
#endif
