/* A frame's datagram payloads, side by side: row r of block b is at row r, column b * width. */
#ifndef WIRE_MATRIX_H
#define WIRE_MATRIX_H

#include <stdlib.h>

#include "base/pool.h"
#include "fec/rs.h"
#include "wire/datagram.h"

typedef struct {
    frame_shape shape;
    size_t stride;
    uint8_t *cells; /* release with pool_release() */
} matrix;

static inline size_t matrix_stride(frame_shape shape)
{
    /* An odd number of cache lines, so that a column spreads over the cache's sets. */
    return ((shape_columns(shape) + 63) / 64 | 1) * 64;
}

static inline size_t matrix_size(frame_shape shape)
{
    return matrix_stride(shape) * shape.rows;
}

/* Leaves the cells uninitialised. */
static inline bool matrix_create(frame_shape shape, memory_pool *memory, matrix *created)
{
    *created = (matrix){shape, matrix_stride(shape), pool_take(memory, matrix_size(shape))};
    return created->cells != NULL;
}

static inline rs_rows matrix_columns(const matrix *self, size_t first, size_t count)
{
    return (rs_rows){self->cells + first, self->stride, count};
}

static inline uint8_t *matrix_payload(const matrix *self, uint32_t index)
{
    return self->cells + shape_row_of(self->shape, index) * self->stride +
           (size_t)shape_block_of(self->shape, index) * self->shape.width;
}

#endif
