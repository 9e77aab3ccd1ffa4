#include "fec/rs_region.h"

#include "fec/rs_erasures.h"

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

/* Leaves the batch's data in its rows. `encoder` starts with a `pattern.n` of 0. */
static void encode_batch(rs_solver *encoder, batch at, const uint8_t *data, uint8_t *parity)
{
    if (encoder->pattern.n != at.code.n) {
        rs_solver_init_encoding(encoder, at.code);
    }
    load_rows(at.rows, rs_parity(at.code), at.code.k, data);
    rs_solver_run(encoder, at.rows);
    store_rows(at.rows, 0, rs_parity(at.code), parity);
}

void rs_region_encode(rs_code code, span data, uint8_t *parity)
{
    _Alignas(64) uint8_t scratch[SCRATCH_SIZE];
    rs_solver encoder;
    encoder.pattern.n = 0;
    for (batch at = {0}; batch_next(&at, code, data.size, scratch);) {
        encode_batch(&encoder, at, data.data + at.first * code.k,
                     parity + at.first * rs_parity(code));
    }
}

static bool is_undamaged(rs_solver *encoder, batch at, const uint8_t *data, const uint8_t *parity)
{
    uint8_t expected[SCRATCH_SIZE];
    encode_batch(encoder, at, data, expected);
    return memcmp(expected, parity, at.rows.width * rs_parity(at.code)) == 0;
}

bool rs_region_is_undamaged(rs_code code, span data, const uint8_t *parity)
{
    _Alignas(64) uint8_t scratch[SCRATCH_SIZE];
    rs_solver encoder;
    encoder.pattern.n = 0;
    for (batch at = {0}; batch_next(&at, code, data.size, scratch);) {
        if (!is_undamaged(&encoder, at, data.data + at.first * code.k,
                          parity + at.first * rs_parity(code))) {
            return false;
        }
    }
    return true;
}

static size_t correct_batch(batch at, uint8_t *data, uint8_t *parity, uint8_t *verdicts)
{
    uint8_t states[RS_MAX_N];
    memset(states, ROW_NOISY, sizeof(states));
    unsigned parity_rows = rs_parity(at.code);
    load_rows(at.rows, 0, parity_rows, parity);
    load_rows(at.rows, parity_rows, at.code.k, data);
    size_t corrected = rs_correct_rows(at.code, at.rows, states, verdicts);
    if (corrected > 0) {
        store_rows(at.rows, 0, parity_rows, parity);
        store_rows(at.rows, parity_rows, at.code.k, data);
    }
    return corrected;
}

/* Encoding again is quicker than syndromes, so that is tried first, except after damage. */
size_t rs_region_correct(rs_region region, uint8_t *verdicts)
{
    _Alignas(64) uint8_t scratch[SCRATCH_SIZE];
    rs_solver encoder;
    encoder.pattern.n = 0;
    size_t total = 0;
    size_t corrected = 0;
    for (batch at = {0}; batch_next(&at, region.code, region.size, scratch); total += corrected) {
        uint8_t *data = region.data + at.first * region.code.k;
        uint8_t *parity = region.parity + at.first * rs_parity(region.code);
        if (corrected == 0 && is_undamaged(&encoder, at, data, parity)) {
            memset(verdicts + at.first, rs_verdict_on_codeword(at.code), at.rows.width);
        } else {
            corrected = correct_batch(at, data, parity, verdicts + at.first);
        }
    }
    return total;
}
