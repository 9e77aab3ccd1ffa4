/* The implementations behind fec/kernels/kernels.h, and the loops that they share. */
#ifndef FEC_KERNELS_LEVELS_H
#define FEC_KERNELS_LEVELS_H

#include <string.h>

#include "base/util.h"
#include "fec/gf.h"
#include "fec/kernels/kernels.h"

/* The inputs of a product that are not NULL. */
typedef struct {
    const uint8_t *row[256];
    uint8_t index[256];
    unsigned count;
} live_inputs;

void kernels_list_inputs(const gf_product *job, live_inputs *live);

/* A SIMD matrix product is blocked for the cache and the registers. drive_product() divides the
 * columns into chunks and the output rows into groups. For each chunk, the kernel's `stage` copies
 * the inputs into the form that it needs; its `accumulate` then keeps one group of outputs in
 * registers while it runs through all the inputs. */

#define STAGED_SIZE 128 /* bytes for one staged chunk of one input */
#define MAX_CHUNK 128
#define MAX_GROUP 8

/* The chunk's inputs, side by side, so that every group finds them in the cache. */
typedef struct {
    _Alignas(64) uint8_t rows[GF_ORDER][STAGED_SIZE];
} staged_inputs;

typedef struct {
    const staged_inputs *staged;
    const uint8_t *index; /* of each staged input in a row of `logs` */
    unsigned inputs;
    const uint8_t (*logs)[256]; /* from the group's first row on */
    uint8_t *const *out;
} group_job;

typedef struct {
    size_t chunk;   /* columns */
    unsigned group; /* output rows at most */
    void (*stage)(const uint8_t *chunk, uint8_t *staged);
    void (*accumulate)(const group_job *job, unsigned outputs);
} kernel_shape;

static ALWAYS_INLINE void drive_chunk(kernel_shape kernel, const gf_product *job,
                                      const live_inputs *live, size_t column)
{
    staged_inputs staged;
    _Alignas(64) uint8_t padded[MAX_GROUP][MAX_CHUNK];
    int is_narrow = job->width < kernel.chunk;
    if (is_narrow) {
        memset(padded[0], 0, kernel.chunk);
    }
    for (unsigned i = 0; i < live->count; i++) {
        const uint8_t *chunk = live->row[i] + column;
        __builtin_prefetch(chunk + 2 * kernel.chunk);
        kernel.stage(is_narrow ? memcpy(padded[0], chunk, job->width) : chunk, staged.rows[i]);
    }
    for (unsigned first = 0; first < job->outputs; first += kernel.group) {
        unsigned outputs = MIN(kernel.group, job->outputs - first);
        uint8_t *out[MAX_GROUP];
        group_job group = {&staged, live->index, live->count, job->logs + first, out};
        for (unsigned r = 0; r < outputs; r++) {
            out[r] = is_narrow ? padded[r] : job->out[first + r] + column;
            __builtin_prefetch(out[r] + kernel.chunk);
        }
        kernel.accumulate(&group, outputs);
        for (unsigned r = 0; is_narrow && r < outputs; r++) {
            memcpy(job->out[first + r], padded[r], job->width);
        }
    }
}

/* The last chunk steps back to overlap the one before. */
static ALWAYS_INLINE void drive_product(kernel_shape kernel, const gf_product *job)
{
    live_inputs live;
    kernels_list_inputs(job, &live);
    size_t last = job->width - MIN(job->width, kernel.chunk);
    for (size_t column = 0; column < job->width; column += kernel.chunk) {
        drive_chunk(kernel, job, &live, MIN(column, last));
    }
}

/* Calls `function(job, n)` with n as a constant, so that its sums stay in registers. */
#define SPECIALISE_4(function, job, outputs)                                                       \
    ((outputs) == 4   ? function(job, 4)                                                           \
     : (outputs) == 3 ? function(job, 3)                                                           \
     : (outputs) == 2 ? function(job, 2)                                                           \
                      : function(job, 1))

#define SPECIALISE_8(function, job, outputs)                                                       \
    ((outputs) == 8   ? function(job, 8)                                                           \
     : (outputs) == 7 ? function(job, 7)                                                           \
     : (outputs) == 6 ? function(job, 6)                                                           \
     : (outputs) == 5 ? function(job, 5)                                                           \
                      : SPECIALISE_4(function, job, outputs))

void plain_multiply(const gf_product *job);
void plain_transpose(const transposition *job);

void isal_prepare(void);
void isal_multiply(const gf_product *job);

/* Transposes a tile of 16 columns and a fixed number of rows. */
typedef void tile_kernel(const uint8_t *from, size_t from_stride, uint8_t *to, size_t to_stride);

#define TILE 16

void vector_transpose(const transposition *job);

/* One side of a transposition has more rows than the hardware prefetcher can track, and a frame is
 * seldom in the cache, so each row is prefetched two cache lines ahead. */
#define PREFETCH_DISTANCE 128

static inline void prefetch_rows(const uint8_t *first, size_t stride, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        __builtin_prefetch(first + i * stride + PREFETCH_DISTANCE);
    }
}

/* The job must be at least one tile in size. */
static inline void transpose_by_tiles(const transposition *job, size_t tile_rows,
                                      tile_kernel *kernel)
{
    /* Tiles at the edges step back to overlap their neighbours. Bands of 64 rows write whole cache
     * lines. */
    for (size_t band = 0; band < job->rows; band += 64) {
        for (size_t column = 0; column < job->columns; column += TILE) {
            size_t c = MIN(column, job->columns - TILE);
            if (job->to_stride > job->from_stride) {
                prefetch_rows(job->to + c * job->to_stride + band, job->to_stride, TILE);
            } else if (column % 64 == 0) {
                prefetch_rows(job->from + band * job->from_stride + c, job->from_stride,
                              MIN(64, job->rows - band));
            }
            for (size_t row = band; row < MIN(band + 64, job->rows); row += tile_rows) {
                size_t r = MIN(row, job->rows - tile_rows);
                kernel(job->from + r * job->from_stride + c, job->from_stride,
                       job->to + c * job->to_stride + r, job->to_stride);
            }
        }
    }
}

#ifdef __x86_64__
void avx2_prepare(void);
void avx2_multiply(const gf_product *job);
void avx2_transpose(const transposition *job);
size_t avx2_multiply_groups(const gf_group_product *job);
extern const transform_set avx2_transforms;

void gfni_prepare(void);
void gfni_avx2_multiply(const gf_product *job);
void gfni_avx512_multiply(const gf_product *job);
extern const transform_set gfni_avx2_transforms;
extern const transform_set gfni_avx512_transforms;
#endif

#endif
