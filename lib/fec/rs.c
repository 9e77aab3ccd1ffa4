/* Erasures are solved for in fec/rs_erasures.c, whose terms are used here. For errors, take
 * p = G(x) * x^j, which vanishes at all the erased positions. These sums are the syndromes of the
 * errors alone, each weighted by G, and are a matrix product too. */
#include "fec/rs.h"

#include <math.h>
#include <string.h>

#include "base/util.h"
#include "fec/rs_erasures.h"
#include "fec/rs_locator.h"

#define CHUNK 256 /* columns whose syndromes are held at once */

/* A correction is certain if a random word would pass for it with less than this chance. */
#define CERTAIN_BITS 24

void rs_encode_rows(rs_code code, rs_rows rows)
{
    rs_solver solver;
    rs_solver_init_encoding(&solver, code);
    rs_solver_run(&solver, rows);
}

static void restore_data(const erasure_pattern *pattern, rs_code code, rs_rows rows)
{
    rs_solver solver;
    rs_solver_init(&solver, pattern, rs_parity(code));
    rs_solver_run(&solver, rows);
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
    erasure_pattern_init(&pattern, code.n, states, ROW_CLEAN);
    restore_data(&pattern, code, rows);
    return true;
}

typedef struct {
    const gf_tables *gf;
    erasure_pattern pattern;
    rs_rows rows;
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

rs_verdict rs_verdict_on_codeword(rs_code code)
{
    return 8 * rs_parity(code) < CERTAIN_BITS ? RS_DOUBTFUL : RS_UNCHANGED;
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
        rs_row(self->rows, position)[column] ^= gf_divide(self->gf, errors.value[e], weight);
    }
    return (int)errors.count;
}

static void compute_syndromes(const corrector *self, size_t first, size_t width,
                              uint8_t (*syndromes)[CHUNK])
{
    const uint8_t *in[RS_MAX_N];
    uint8_t *out[RS_MAX_N];
    for (unsigned i = 0; i < self->n; i++) {
        in[i] = self->pattern.is_erased[i] ? NULL : rs_row(self->rows, i) + first;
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
    erasure_pattern_init(&self.pattern, code.n, states, ROW_NOISY);
    if (self.pattern.erased > rs_parity(code)) {
        memset(verdicts, RS_FAILED, rows.width);
        return 0;
    }
    self.gf = gf_get();
    self.rows = rows;
    self.states = states;
    self.n = code.n;
    self.syndromes = rs_parity(code) - self.pattern.erased;
    self.certain_errors =
        count_certain_errors(count_rows(states, code.n, ROW_NOISY), self.syndromes);
    for (unsigned j = 0; j < self.syndromes; j++) {
        gf_add_logs(memcpy(self.logs[j], self.pattern.log_g, sizeof(self.logs[j])),
                    self.gf->log_power[j], code.n);
    }

    size_t corrected = 0;
    for (size_t first = 0; first < rows.width; first += CHUNK) {
        corrected += correct_chunk(&self, first, MIN(CHUNK, rows.width - first), verdicts + first);
    }
    if (self.pattern.erased > 0) {
        restore_data(&self.pattern, code, rows);
    }
    return corrected;
}
