#include "fec/rs_region.h"

#include "fec/kernels.h"

#define SCRATCH_SIZE (32u << 10) /* stays in the first-level cache */

/* As many codewords of one length as the scratch block takes. */
typedef struct {
    rs_code code;
    size_t first;
    rs_rows rows;
} batch;

/* Moves on to the next batch of a region of `size` bytes; start with zeros. */
static bool batch_next(batch *current, rs_code code, size_t size, uint8_t *scratch)
{
    size_t first = current->first + current->rows.width;
    if (first * code.k >= size) {
        return false;
    }
    size_t left = size - first * code.k;
    /* An odd number of cache lines, so that the rows spread over the cache's sets. */
    size_t stride = ((SCRATCH_SIZE / code.n / 64 - 1) | 1) * 64;
    *current = left < code.k ? (batch){rs_shorten(code, left), first, {scratch, 1, 1}}
                             : (batch){code, first, {scratch, stride, MIN(stride, left / code.k)}};
    return true;
}

static void load_rows(rs_rows rows, unsigned first_row, unsigned count, const uint8_t *groups)
{
    kernels_get()->transpose(&(transposition){groups, count, rows.first + first_row * rows.stride,
                                              rows.stride, rows.width, count});
}

static void store_rows(rs_rows rows, unsigned first_row, unsigned count, uint8_t *groups)
{
    kernels_get()->transpose(&(transposition){rows.first + first_row * rows.stride, rows.stride,
                                              groups, count, count, rows.width});
}

void rs_region_encode(rs_code code, span data, uint8_t *parity)
{
    _Alignas(64) uint8_t scratch[SCRATCH_SIZE];
    unsigned parity_rows = rs_parity(code);
    for (batch at = {0}; batch_next(&at, code, data.size, scratch);) {
        load_rows(at.rows, parity_rows, at.code.k, data.data + at.first * code.k);
        rs_encode_rows(at.code, at.rows);
        store_rows(at.rows, 0, parity_rows, parity + at.first * parity_rows);
    }
}

size_t rs_region_correct(rs_region region, uint8_t *verdicts)
{
    _Alignas(64) uint8_t scratch[SCRATCH_SIZE];
    uint8_t states[RS_MAX_N];
    memset(states, ROW_NOISY, sizeof(states));
    unsigned parity_rows = rs_parity(region.code);
    size_t total = 0;
    for (batch at = {0}; batch_next(&at, region.code, region.size, scratch);) {
        uint8_t *data = region.data + at.first * region.code.k;
        uint8_t *parity = region.parity + at.first * parity_rows;
        load_rows(at.rows, 0, parity_rows, parity);
        load_rows(at.rows, parity_rows, at.code.k, data);
        size_t corrected = rs_correct_rows(at.code, at.rows, states, verdicts + at.first);
        if (corrected > 0) {
            store_rows(at.rows, 0, parity_rows, parity);
            store_rows(at.rows, parity_rows, at.code.k, data);
        }
        total += corrected;
    }
    return total;
}
