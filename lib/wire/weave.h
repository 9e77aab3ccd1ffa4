/* Where each codeword of a protected stream lies in the matrix.
 *
 *            manifest | strong ... weak codes | other codewords
 *     row N-1   data  | data   data    data   |  a b b c
 *               data  | data   data    data   |  a a b c
 *              parity | parity data    data   |  a b b c
 *              parity | parity parity  data   |  a b c
 *     row 0    parity | parity parity parity  |  a b c
 *
 * A codeword with n = N is a column, so a lost datagram costs it one symbol at a known place, and
 * all the columns of a block share one erasure pattern. The other codewords (the headers'
 * predefined codes, Table A.8's codes, short last ones) follow one another symbol by symbol down
 * the remaining columns, with the rows shuffled so that a burst does not fall on one of them.
 *
 * The fields of a header's later EPBs and their L2 are not sent: the manifest implies them. */
#ifndef WIRE_WEAVE_H
#define WIRE_WEAVE_H

#include "segments/epb.h"
#include "wire/matrix.h"

/* Consecutive whole codewords of the stream. */
typedef struct {
    rs_code code;
    uint32_t offset; /* of their data */
    uint32_t count;
    uint64_t place; /* a column if n = N; else the number of symbols since the last such column */
} strand;

typedef struct {
    LIST_OF(strand) strands; /* in the matrix's order */
    size_t first_loose;      /* the first strand that is not made of columns */
    size_t loose_column;
    size_t columns; /* in all */
    uint64_t loose_symbols;
    uint8_t rows;
    uint8_t shuffle[RS_MAX_N]; /* the row of each loose symbol of a column */
} weave;

/* Start with zeros; it can be built again. Release it with free(strands.items). */
jpwl_status weave_build(const epb_map *map, unsigned rows, size_t first_column, weave *self,
                        jpwl_error *error);

/* The end of the strands from `first` on that have its code. They are adjacent in the matrix. */
size_t weave_band_end(const weave *self, size_t first);

/* Steps through loose symbols. */
typedef struct {
    size_t column;
    unsigned slot;
} loose_cursor;

static inline loose_cursor weave_seek(const weave *self, uint64_t place)
{
    return (loose_cursor){self->loose_column + place / self->rows, (unsigned)(place % self->rows)};
}

static inline uint8_t *weave_cell(const weave *self, const matrix *cells, loose_cursor at)
{
    return cells->cells + self->shuffle[at.slot] * cells->stride + at.column;
}

static inline void weave_step(const weave *self, loose_cursor *at)
{
    if (++at->slot == self->rows) {
        *at = (loose_cursor){at->column + 1, 0};
    }
}

#endif
