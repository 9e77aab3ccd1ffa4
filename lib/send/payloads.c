/* Interleaving. The data of each codeword is copied from the protected stream to its place in the
 * matrix (wire/interleave_map.h), and the EPBs' parity is computed there, row by row for many
 * codewords at once. The stream's own copy of that parity is never written. */
#include "send/payloads.h"

#include "fec/crc.h"
#include "fec/kernels/kernels.h"
#include "fec/rs_erasures.h"
#include "fec/rs_region.h"

/* 255 rows of so many columns, 196 kB, fit a second-level cache. */
#define SLICE_COLUMNS 768
#define PACKED_BATCH 128 /* codewords that are encoded together, on the stack */

static const uint8_t *read_run(const layout_view *stream, codeword_run from)
{
    return layout_view_read(stream, from.offset, (size_t)from.count * from.code.k);
}

/* `data` is that of `from`. */
static void load_columns(const matrix *cells, const uint8_t *data, codeword_run from)
{
    uint8_t *to = cells->cells + rs_parity(from.code) * cells->stride + from.place;
    kernels_get()->transpose(
        &(transposition){data, from.code.k, to, cells->stride, from.count, from.code.k});
}

static void scatter(const interleave_map *map, const matrix *cells, packed_cursor *at, span symbols)
{
    for (size_t i = 0; i < symbols.size; i++) {
        *interleave_map_cell(map, cells, *at) = symbols.data[i];
        interleave_map_step(map, at);
    }
}

static void scatter_batch(const interleave_map *map, const matrix *cells, packed_cursor *at,
                          rs_code code, span data)
{
    uint8_t parity[PACKED_BATCH * RS_MAX_N];
    rs_region_encode(code, data, parity);
    for (size_t i = 0; i < data.size / code.k; i++) {
        scatter(map, cells, at, (span){parity + i * rs_parity(code), rs_parity(code)});
        scatter(map, cells, at, (span){data.data + i * code.k, code.k});
    }
}

/* The codewords of a band are gathered from all over the stream, to be encoded together. */
static void scatter_band(const interleave_map *map, size_t first, size_t end,
                         const layout_view *stream, const matrix *cells)
{
    rs_code code = map->runs.items[first].code;
    packed_cursor at = interleave_map_seek(map, map->runs.items[first].place);
    uint8_t data[PACKED_BATCH * RS_MAX_N];
    size_t size = 0;
    for (const codeword_run *from = &map->runs.items[first]; first < end; first++, from++) {
        const uint8_t *codewords = read_run(stream, *from);
        for (size_t i = 0; i < from->count; i++) {
            memcpy(data + size, codewords + i * code.k, code.k);
            size += code.k;
            if (size == (size_t)PACKED_BATCH * code.k) {
                scatter_batch(map, cells, &at, code, (span){data, size});
                size = 0;
            }
        }
    }
    scatter_batch(map, cells, &at, code, (span){data, size});
}

/* A slice at a time, so that the data is still in the cache when its parity is computed. */
static void fill_band(const codeword_run *first, const codeword_run *end, const layout_view *stream,
                      const matrix *cells)
{
    size_t band_end = end[-1].place + end[-1].count;
    size_t encoded = first->place;
    rs_solver encoder;
    rs_solver_init_encoding(&encoder, first->code);
    for (const codeword_run *next = first; next < end; next++) {
        for (codeword_run rest = *next; rest.count > 0;) {
            codeword_run slice = rest;
            slice.count = (uint32_t)MIN(rest.count, encoded + SLICE_COLUMNS - rest.place);
            load_columns(cells, read_run(stream, slice), slice);
            rest = (codeword_run){rest.code, rest.offset + slice.count * rest.code.k,
                                  rest.count - slice.count, rest.place + slice.count};
            if (rest.place == MIN(encoded + SLICE_COLUMNS, band_end)) {
                rs_solver_run(&encoder, matrix_columns(cells, encoded, rest.place - encoded));
                encoded = rest.place;
            }
        }
    }
}

/* The manifest is padded to whole codewords. */
static void interleave_frame(const interleave_map *map, span manifest_bytes,
                             const layout_view *stream, const matrix *cells)
{
    rs_code code = {cells->shape.rows, cells->shape.manifest_k};
    load_columns(cells, manifest_bytes.data,
                 (codeword_run){code, 0, (uint32_t)(manifest_bytes.size / code.k), 0});
    rs_encode_rows(code, matrix_columns(cells, 0, manifest_bytes.size / code.k));

    size_t padding = map->packed_column + map->packed_symbols / map->rows;
    for (size_t row = 0; row < map->rows; row++) {
        memset(cells->cells + row * cells->stride + padding, 0,
               shape_columns(cells->shape) - padding);
    }
    const codeword_run *runs = map->runs.items;
    for (size_t first = 0, end; first < map->runs.count; first = end) {
        end = interleave_map_band_end(map, first);
        if (first >= map->first_packed) {
            scatter_band(map, first, end, stream, cells);
            continue;
        }
        fill_band(runs + first, runs + end, stream, cells);
    }
}

static void require_rows(frame_shape shape, size_t first_column, size_t last_column, unsigned rows,
                         uint8_t *rows_needed)
{
    for (size_t block = first_column / shape.width; block <= last_column / shape.width; block++) {
        rows_needed[block] = (uint8_t)MAX(rows_needed[block], rows);
    }
}

/* For each block, how many rows are sure to restore it. */
static void count_rows_needed(const interleave_map *map, frame_shape shape, uint8_t *rows_needed)
{
    memset(rows_needed, shape.manifest_k, shape.blocks);
    for (size_t i = 0; i < map->runs.count; i++) {
        codeword_run next = map->runs.items[i];
        if (i < map->first_packed) {
            require_rows(shape, next.place, next.place + next.count - 1, next.code.k, rows_needed);
            continue;
        }
        size_t first = interleave_map_seek(map, next.place).column;
        size_t last =
            interleave_map_seek(map, next.place + (uint64_t)next.count * next.code.n - 1).column;
        size_t symbols_a_row = divide_up(next.code.n, shape.rows);
        require_rows(shape, first, last,
                     shape.rows - (unsigned)(rs_parity(next.code) / symbols_a_row), rows_needed);
    }
}

static jpwl_status fill_matrix(frame_plan *plan, uint8_t *stream, coded_frame *coded,
                               jpwl_error *error)
{
    frame_shape shape = plan->shape;
    coded->payload_crcs = reallocarray(NULL, shape_datagrams(shape), sizeof(*coded->payload_crcs));
    coded->rows_needed = malloc(shape.blocks);
    if (!coded->payload_crcs || !coded->rows_needed) {
        return error_memory(error);
    }
    TRY(layout_write_headers(&plan->frame->stream, &plan->options, &plan->laid_out, stream, error));
    TRY(planner_finish_manifest(plan, stream, error));
    layout_view view = {&plan->frame->stream, &plan->laid_out, stream};
    interleave_frame(&plan->map, buffer_span(&plan->manifest_bytes), &view, &coded->cells);
    count_rows_needed(&plan->map, shape, coded->rows_needed);
    if (plan->fec.policy.profile->codes == CODES_STANDARD) {
        /* Short codes survive far more than they are sure to, but restoring them one by one is
         * slow, so the receiver should wait for the end. */
        memset(coded->rows_needed, shape.rows, shape.blocks);
    }
    for (uint32_t i = 0; i < shape_datagrams(shape); i++) {
        coded->payload_crcs[i] = crc32c(0, (span){matrix_payload(&coded->cells, i), shape.width});
    }
    return JPWL_OK;
}

jpwl_status payloads_write(frame_plan *plan, memory_pool *memory, coded_frame *coded,
                           jpwl_error *error)
{
    /* Only its headers are touched, so huge pages would waste memory. */
    uint8_t *stream = malloc(plan->laid_out.size);
    jpwl_status status = stream && matrix_create(plan->shape, memory, &coded->cells)
                             ? fill_matrix(plan, stream, coded, error)
                             : error_memory(error);
    free(stream);
    return status;
}
