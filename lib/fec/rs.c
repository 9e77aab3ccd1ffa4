/* With x_i = a^i, a word c is a codeword when the sum of c_i * p(x_i) is 0 for every polynomial p
 * of degree below n - k. Let G(x) be the product of (x + x_e) over the erased positions e.
 *
 * Erasures. Take for p the polynomial G(x) / (x + x_e), which vanishes at every erased position
 * but e. Then
 *
 *     c_e = the sum over the known i of c_i * G(x_i) / ((x_i + x_e) * G'(x_e))
 *
 * so the matrix comes in closed form, with nothing to invert. Encoding is the case in which the
 * parity is erased.
 *
 * Errors. Take p = G(x) * x^j, which vanishes at all the erased positions. These sums are the
 * syndromes of the errors alone, each weighted by G, and are a matrix product too. */
#include "fec/rs.h"

#include <math.h>
#include <string.h>

#include "base/util.h"
#include "fec/kernels.h"
#include "fec/rs_locator.h"

#define CHUNK 256 /* columns whose syndromes are held at once */

/* A correction is certain if a random word would pass for it with less than this chance. */
#define CERTAIN_BITS 24

typedef struct {
    uint8_t *row[256];  /* NULL if erased */
    uint8_t log_g[256]; /* log G(x_i); at an erased position, log G'(x_i) */
    unsigned erased;
} erasure_pattern;

static inline uint8_t log_add(uint8_t a, uint8_t b)
{
    uint8_t room = (uint8_t)(GF_ORDER - b);
    return (uint8_t)(a + b + (a >= room));
}

static inline uint8_t log_subtract(uint8_t a, uint8_t b)
{
    return (uint8_t)(a - b - (a < b));
}

/* Rows in a state below `trusted` count as erased. */
static void pattern_init(erasure_pattern *pattern, unsigned n, rs_rows rows, const uint8_t *states,
                         row_state trusted)
{
    const gf_tables *gf = gf_get();
    uint8_t log_g[256] = {0};
    pattern->erased = 0;
    for (unsigned e = 0; e < n; e++) {
        if (states[e] >= trusted) {
            pattern->row[e] = rows.first + e * rows.stride;
            continue;
        }
        pattern->row[e] = NULL;
        pattern->erased++;
        for (unsigned i = 0; i < 256; i++) {
            log_g[i] = log_add(log_g[i], gf->log_sum[e][i]);
        }
    }
    memcpy(pattern->log_g, log_g, sizeof(log_g));
}

static void fill_erasure_row(uint8_t *restrict logs, const uint8_t *restrict log_g,
                             const uint8_t *restrict log_sum, uint8_t log_derivative)
{
    for (unsigned i = 0; i < 256; i++) {
        logs[i] = log_subtract(log_subtract(log_g[i], log_sum[i]), log_derivative);
    }
}

/* Computes the erased rows from `first_wanted` up. */
static void interpolate(const erasure_pattern *pattern, unsigned n, rs_rows rows,
                        unsigned first_wanted)
{
    const gf_tables *gf = gf_get();
    uint8_t logs[RS_MAX_N][256];
    uint8_t *out[RS_MAX_N];
    unsigned outputs = 0;
    for (unsigned e = first_wanted; e < n; e++) {
        if (!pattern->row[e]) {
            fill_erasure_row(logs[outputs], pattern->log_g, gf->log_sum[e], pattern->log_g[e]);
            out[outputs++] = rows.first + e * rows.stride;
        }
    }
    if (outputs > 0 && rows.width > 0) {
        kernels_get()->multiply(&(gf_product){(const uint8_t(*)[256])logs,
                                              (const uint8_t *const *)pattern->row, out, n, outputs,
                                              rows.width});
    }
}

void rs_encode_rows(rs_code code, rs_rows rows)
{
    uint8_t states[RS_MAX_N];
    memset(states, ROW_CLEAN, sizeof(states));
    memset(states, ROW_MISSING, rs_parity(code));
    erasure_pattern pattern;
    pattern_init(&pattern, code.n, rows, states, ROW_CLEAN);
    interpolate(&pattern, code.n, rows, 0);
}

static unsigned count_rows(const uint8_t *states, unsigned count, row_state state)
{
    unsigned found = 0;
    for (unsigned i = 0; i < count; i++) {
        found += states[i] == state;
    }
    return found;
}

bool rs_restore_rows(rs_code code, rs_rows rows, const uint8_t *states)
{
    if (count_rows(states + rs_parity(code), code.k, ROW_CLEAN) == code.k) {
        return true;
    }
    if (count_rows(states, code.n, ROW_CLEAN) < code.k) {
        return false;
    }
    erasure_pattern pattern;
    pattern_init(&pattern, code.n, rows, states, ROW_CLEAN);
    interpolate(&pattern, code.n, rows, rs_parity(code));
    return true;
}

typedef struct {
    const gf_tables *gf;
    erasure_pattern pattern;
    const uint8_t *states;
    unsigned n;
    unsigned syndromes;
    int certain_errors; /* up to this many, a correction is certain; -1 if not even none is */
    uint8_t logs[RS_MAX_N][256];
} corrector;

/* Of the 256^syndromes outcomes, C(noisy, t) * 255^t pass for t errors. */
static int count_certain_errors(unsigned noisy, unsigned syndromes)
{
    double ways = 1;
    double limit = ldexp(1, 8 * (int)MIN(syndromes, 127) - CERTAIN_BITS);
    int errors = -1;
    for (unsigned t = 0; t <= MIN(noisy, syndromes / 2) && ways <= limit; t++) {
        errors = (int)t;
        ways *= 255.0 * (noisy - t) / (t + 1);
    }
    return errors;
}

static void fill_syndrome_row(uint8_t *restrict logs, const uint8_t *restrict log_g,
                              const uint8_t *restrict log_power)
{
    for (unsigned i = 0; i < 256; i++) {
        logs[i] = log_add(log_g[i], log_power[i]);
    }
}

/* Returns the number of bytes corrected, or -1. */
static int correct_column(const corrector *self, const uint8_t *syndromes, size_t column)
{
    rs_errors errors;
    if (!rs_locate(self->gf, syndromes, self->syndromes, self->n, &errors)) {
        return -1;
    }
    for (unsigned e = 0; e < errors.count; e++) {
        if (self->states[errors.position[e]] != ROW_NOISY) {
            return -1;
        }
    }
    for (unsigned e = 0; e < errors.count; e++) {
        unsigned position = errors.position[e];
        uint8_t weight = self->gf->exp[self->pattern.log_g[position]];
        self->pattern.row[position][column] ^= gf_divide(self->gf, errors.value[e], weight);
    }
    return (int)errors.count;
}

static void compute_syndromes(const corrector *self, size_t first, size_t width,
                              uint8_t (*syndromes)[CHUNK])
{
    const uint8_t *in[RS_MAX_N];
    uint8_t *out[RS_MAX_N];
    for (unsigned i = 0; i < self->n; i++) {
        in[i] = self->pattern.row[i] ? self->pattern.row[i] + first : NULL;
        out[i] = syndromes[i];
    }
    kernels_get()->multiply(&(gf_product){self->logs, in, out, self->n, self->syndromes, width});
}

static void merge_bits(uint8_t *restrict to, const uint8_t *restrict from)
{
    for (unsigned c = 0; c < CHUNK; c++) {
        to[c] |= from[c]; /* NOLINT(clang-analyzer-core.uninitialized.Assign): a kernel wrote it */
    }
}

static size_t correct_chunk(const corrector *self, size_t first, size_t width, uint8_t *verdicts)
{
    _Alignas(64) uint8_t syndromes[RS_MAX_N][CHUNK];
    if (width < CHUNK) {
        memset(syndromes, 0, (size_t)self->syndromes * CHUNK);
    }
    compute_syndromes(self, first, width, syndromes);
    memset(verdicts, self->certain_errors < 0 ? RS_DOUBTFUL : RS_UNCHANGED, width);
    static const uint8_t zeros[CHUNK];
    unsigned clean = 0;
    while (clean < self->syndromes && memcmp(syndromes[clean], zeros, CHUNK) == 0) {
        clean++;
    }
    if (clean == self->syndromes) {
        return 0;
    }

    uint8_t any[CHUNK] = {0};
    for (unsigned j = clean; j < self->syndromes; j++) {
        merge_bits(any, syndromes[j]);
    }
    size_t corrected = 0;
    for (size_t c = 0; c < width; c++) {
        if (!any[c]) {
            continue;
        }
        uint8_t column[RS_MAX_N];
        for (unsigned j = 0; j < self->syndromes; j++) {
            column[j] = syndromes[j][c];
        }
        int errors = correct_column(self, column, first + c);
        verdicts[c] = errors < 0                      ? RS_FAILED
                      : errors > self->certain_errors ? RS_DOUBTFUL
                                                      : RS_CORRECTED;
        corrected += (size_t)MAX(errors, 0);
    }
    return corrected;
}

size_t rs_correct_rows(rs_code code, rs_rows rows, const uint8_t *states, uint8_t *verdicts)
{
    corrector self;
    pattern_init(&self.pattern, code.n, rows, states, ROW_NOISY);
    if (self.pattern.erased > rs_parity(code)) {
        memset(verdicts, RS_FAILED, rows.width);
        return 0;
    }
    self.gf = gf_get();
    self.states = states;
    self.n = code.n;
    self.syndromes = rs_parity(code) - self.pattern.erased;
    self.certain_errors =
        count_certain_errors(count_rows(states, code.n, ROW_NOISY), self.syndromes);
    for (unsigned j = 0; j < self.syndromes; j++) {
        fill_syndrome_row(self.logs[j], self.pattern.log_g, self.gf->log_power[j]);
    }

    size_t corrected = 0;
    for (size_t first = 0; first < rows.width; first += CHUNK) {
        corrected += correct_chunk(&self, first, MIN(CHUNK, rows.width - first), verdicts + first);
    }
    if (self.pattern.erased > 0) {
        interpolate(&self.pattern, code.n, rows, rs_parity(code));
    }
    return corrected;
}
