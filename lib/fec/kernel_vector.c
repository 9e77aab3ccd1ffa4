/* Transposition in 16 x 16 tiles, in the compiler's portable vectors: SSE2 or NEON. */
#include <string.h>

#include "base/util.h"
#include "fec/kernels_levels.h"

#define TILE 16

typedef uint8_t vector __attribute__((vector_size(TILE)));

#ifdef __clang__
#define SHUFFLE(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define SHUFFLE(a, b, ...) __builtin_shuffle(a, b, (vector){__VA_ARGS__})
#endif

/* Interleaving row i with row i + 8 rotates the eight bits of a byte's address (row, column) by
 * one. Four rounds swap row and column. */
static inline void interleave(const vector *in, vector *out)
{
#pragma GCC unroll 8
    for (size_t i = 0; i < TILE / 2; i++) {
        vector a = in[i];
        vector b = in[i + TILE / 2];
        out[2 * i] = SHUFFLE(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
        out[2 * i + 1] =
            SHUFFLE(a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31);
    }
}

static void transpose_tile(const uint8_t *from, size_t from_stride, uint8_t *to, size_t to_stride)
{
    vector a[TILE];
    vector b[TILE];
#pragma GCC unroll 16
    for (size_t i = 0; i < TILE; i++) {
        memcpy(&a[i], from + i * from_stride, TILE);
    }
    interleave(a, b);
    interleave(b, a);
    interleave(a, b);
    interleave(b, a);
#pragma GCC unroll 16
    for (size_t i = 0; i < TILE; i++) {
        memcpy(to + i * to_stride, &a[i], TILE);
    }
}

void vector_transpose(const transposition *job)
{
    if (job->rows < TILE || job->columns < TILE) {
        plain_transpose(job);
        return;
    }
    /* Tiles at the edges step back to overlap their neighbours. Bands of four tiles use whole
     * cache lines on both sides. */
    for (size_t band = 0; band < job->rows; band += 4 * TILE) {
        for (size_t column = 0; column < job->columns; column += TILE) {
            size_t c = MIN(column, job->columns - TILE);
            for (size_t row = band; row < MIN(band + 4 * TILE, job->rows); row += TILE) {
                size_t r = MIN(row, job->rows - TILE);
                transpose_tile(job->from + r * job->from_stride + c, job->from_stride,
                               job->to + c * job->to_stride + r, job->to_stride);
            }
        }
    }
}
