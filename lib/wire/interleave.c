#include "wire/interleave.h"

#include "fec/kernels.h"
#include "fec/rs_region.h"

#define SLICE_COLUMNS 768
#define LOOSE_BATCH 128 /* codewords */

static const uint8_t *read_strand(const layout_view *stream, strand from)
{
    return layout_view_read(stream, from.offset, (size_t)from.count * from.code.k);
}

/* `data` is that of `from`. */
static void load_columns(const matrix *cells, const uint8_t *data, strand from)
{
    uint8_t *to = cells->cells + rs_parity(from.code) * cells->stride + from.place;
    kernels_get()->transpose(
        &(transposition){data, from.code.k, to, cells->stride, from.count, from.code.k});
}

static void scatter(const weave *order, const matrix *cells, loose_cursor *at, span symbols)
{
    for (size_t i = 0; i < symbols.size; i++) {
        *weave_cell(order, cells, *at) = symbols.data[i];
        weave_step(order, at);
    }
}

static void scatter_batch(const weave *order, const matrix *cells, loose_cursor *at, rs_code code,
                          span data)
{
    uint8_t parity[LOOSE_BATCH * RS_MAX_N];
    rs_region_encode(code, data, parity);
    for (size_t i = 0; i < data.size / code.k; i++) {
        scatter(order, cells, at, (span){parity + i * rs_parity(code), rs_parity(code)});
        scatter(order, cells, at, (span){data.data + i * code.k, code.k});
    }
}

/* The codewords of a band are gathered from all over the stream, to be encoded together. */
static void scatter_band(const weave *order, size_t first, size_t end, const layout_view *stream,
                         const matrix *cells)
{
    rs_code code = order->strands.items[first].code;
    loose_cursor at = weave_seek(order, order->strands.items[first].place);
    uint8_t data[LOOSE_BATCH * RS_MAX_N];
    size_t size = 0;
    for (const strand *from = &order->strands.items[first]; first < end; first++, from++) {
        const uint8_t *codewords = read_strand(stream, *from);
        for (size_t i = 0; i < from->count; i++) {
            memcpy(data + size, codewords + i * code.k, code.k);
            size += code.k;
            if (size == (size_t)LOOSE_BATCH * code.k) {
                scatter_batch(order, cells, &at, code, (span){data, size});
                size = 0;
            }
        }
    }
    scatter_batch(order, cells, &at, code, (span){data, size});
}

/* A slice at a time, so that the data is still in the cache when its parity is computed. */
static void fill_band(const strand *first, const strand *end, const layout_view *stream,
                      const matrix *cells)
{
    size_t band_end = end[-1].place + end[-1].count;
    size_t encoded = first->place;
    for (const strand *next = first; next < end; next++) {
        for (strand rest = *next; rest.count > 0;) {
            strand slice = rest;
            slice.count = (uint32_t)MIN(rest.count, encoded + SLICE_COLUMNS - rest.place);
            load_columns(cells, read_strand(stream, slice), slice);
            rest = (strand){rest.code, rest.offset + slice.count * rest.code.k,
                            rest.count - slice.count, rest.place + slice.count};
            if (rest.place == MIN(encoded + SLICE_COLUMNS, band_end)) {
                rs_encode_rows(rest.code, matrix_columns(cells, encoded, rest.place - encoded));
                encoded = rest.place;
            }
        }
    }
}

void interleave_frame(const weave *order, span manifest, const layout_view *stream,
                      const matrix *cells)
{
    rs_code code = {cells->shape.rows, cells->shape.manifest_k};
    load_columns(cells, manifest.data, (strand){code, 0, (uint32_t)(manifest.size / code.k), 0});
    rs_encode_rows(code, matrix_columns(cells, 0, manifest.size / code.k));

    size_t padding = order->loose_column + order->loose_symbols / order->rows;
    for (size_t row = 0; row < order->rows; row++) {
        memset(cells->cells + row * cells->stride + padding, 0,
               shape_columns(cells->shape) - padding);
    }
    const strand *strands = order->strands.items;
    for (size_t first = 0, end; first < order->strands.count; first = end) {
        end = weave_band_end(order, first);
        if (first >= order->first_loose) {
            scatter_band(order, first, end, stream, cells);
            continue;
        }
        fill_band(strands + first, strands + end, stream, cells);
    }
}

static void require_rows(frame_shape shape, size_t first_column, size_t last_column, unsigned rows,
                         uint8_t *enough)
{
    for (size_t block = first_column / shape.width; block <= last_column / shape.width; block++) {
        enough[block] = (uint8_t)MAX(enough[block], rows);
    }
}

void interleave_count_enough(const weave *order, frame_shape shape, uint8_t *enough)
{
    memset(enough, shape.manifest_k, shape.blocks);
    for (size_t i = 0; i < order->strands.count; i++) {
        strand next = order->strands.items[i];
        if (i < order->first_loose) {
            require_rows(shape, next.place, next.place + next.count - 1, next.code.k, enough);
            continue;
        }
        size_t first = weave_seek(order, next.place).column;
        size_t last = weave_seek(order, next.place + (uint64_t)next.count * next.code.n - 1).column;
        size_t symbols_a_row = divide_up(next.code.n, shape.rows);
        require_rows(shape, first, last,
                     shape.rows - (unsigned)(rs_parity(next.code) / symbols_a_row), enough);
    }
}
