/* With x_i = a^i, a word c is a codeword when the sum of c_i * p(x_i) is 0 for every polynomial p
 * of degree below n - k. Take for p the polynomial G(x) / (x + x_e), which vanishes at every erased
 * position but e. Then
 *
 *     c_e = the sum over the known i of c_i * G(x_i) / ((x_i + x_e) * G'(x_e))
 *
 * so the matrix comes in closed form, with nothing to invert. There are three ways to apply it:
 *
 * - A product takes a term for each known and each wanted row, which suits short codes.
 * - With few erasures p has a low degree, so any word with the same sums does as well as c. The
 *   known rows are folded into such a word of 16 or 32 symbols, and the product is taken of that.
 * - Two Fourier transforms cost the same for any number of erasures. */
#include "fec/rs_erasures.h"

#include <string.h>

#include "base/util.h"
#include "fec/gf.h"

#define FOLDED_WIDTH 512 /* columns that are folded at once */

void erasure_pattern_init(erasure_pattern *self, unsigned n, const uint8_t *states,
                          row_state trusted)
{
    const gf_tables *gf = gf_get();
    *self = (erasure_pattern){.n = n};
    for (unsigned e = 0; e < n; e++) {
        if (states[e] < trusted) {
            self->is_erased[e] = true;
            self->erased++;
            gf_add_logs(self->log_g, gf->log_sum[e], n);
        }
    }
}

static unsigned folded_size(const erasure_pattern *pattern)
{
    return pattern->erased <= FOLD_SMALL ? FOLD_SMALL : FOLD_LARGE;
}

static solving_method cheapest_method(const rs_solver *self)
{
    const erasure_pattern *pattern = &self->pattern;
    unsigned product = self->outputs * (pattern->n - pattern->erased);
    const transform_set *transforms = self->kernels->transforms;
    if (!transforms) {
        return SOLVE_BY_PRODUCT;
    }
    if (pattern->erased > FOLD_LARGE) {
        return product <= transforms->interpolation_cost ? SOLVE_BY_PRODUCT : SOLVE_BY_TRANSFORM;
    }
    unsigned size = folded_size(pattern);
    unsigned folding =
        size == FOLD_SMALL ? transforms->small_fold_cost : transforms->large_fold_cost;
    return product <= folding + self->outputs * size ? SOLVE_BY_PRODUCT : SOLVE_BY_FOLDING;
}

static void fill_row(uint8_t *logs, const uint8_t *log_g, const uint8_t *log_sum,
                     uint8_t log_derivative, unsigned count)
{
    for (size_t i = 0; i < count; i += sizeof(gf_vector)) {
        gf_vector quotient =
            gf_log_subtract(*(const gf_vector *)(log_g + i), *(const gf_vector *)(log_sum + i));
        *(gf_vector *)(logs + i) = gf_log_subtract(quotient, (gf_vector){0} + log_derivative);
    }
}

static void fill_matrix(rs_solver *self)
{
    const erasure_pattern *pattern = &self->pattern;
    for (unsigned r = 0; r < self->outputs; r++) {
        unsigned e = self->wanted[r];
        fill_row(self->logs[r], pattern->log_g, gf_get()->log_sum[e], pattern->log_g[e],
                 pattern->n);
    }
}

static void fill_folded_matrix(rs_solver *self)
{
    const gf_tables *gf = gf_get();
    const erasure_pattern *pattern = &self->pattern;
    unsigned size = folded_size(pattern);
    uint8_t log_g[FOLD_LARGE] = {0};
    for (unsigned e = 0; e < pattern->n; e++) {
        if (pattern->is_erased[e]) {
            gf_add_logs(log_g, gf->log_sum_by_point[e] + 256 - size, size);
        }
    }
    for (unsigned r = 0; r < self->outputs; r++) {
        unsigned e = self->wanted[r];
        fill_row(self->logs[r], log_g, gf->log_sum_by_point[e] + 256 - size, pattern->log_g[e],
                 size);
    }
}

void rs_solver_init(rs_solver *self, const erasure_pattern *pattern, unsigned first_wanted)
{
    self->kernels = kernels_get();
    self->pattern = *pattern;
    self->outputs = 0;
    for (unsigned e = first_wanted; e < pattern->n; e++) {
        if (pattern->is_erased[e]) {
            self->wanted[self->outputs++] = (uint8_t)e;
        }
    }
    self->method = cheapest_method(self);
    if (self->method == SOLVE_BY_PRODUCT) {
        fill_matrix(self);
    } else if (self->method == SOLVE_BY_FOLDING) {
        fill_folded_matrix(self);
    }
}

/* The parity is at the positions below p. Multiplying x_i and every x_e by a moves them all up by
 * one, so each log G(x_i) follows from the one before: it gains the factor of position 0, loses
 * that of position p, and has an a more in each of its factors. */
void rs_solver_init_encoding(rs_solver *self, rs_code code)
{
    const gf_tables *gf = gf_get();
    unsigned p = rs_parity(code);
    erasure_pattern pattern = {.n = code.n, .erased = p};
    memset(pattern.is_erased, true, p);
    unsigned log = 0;
    for (unsigned e = 0; e < p; e++) {
        log += gf->log_sum[0][e];
    }
    for (unsigned i = 0; i < code.n; i++) {
        pattern.log_g[i] = (uint8_t)(log % GF_ORDER);
        unsigned factors = p - (i < p); /* G'(x_i) lacks its own */
        log += factors + gf->log_sum[0][i + 1] + GF_ORDER - gf->log_sum[p][i + 1];
    }
    rs_solver_init(self, &pattern, 0);
}

/* Fills `in` up to `count`, with NULL for what is erased or beyond n. */
static void list_known(const erasure_pattern *pattern, rs_rows rows, unsigned count,
                       const uint8_t **in)
{
    for (unsigned i = 0; i < count; i++) {
        in[i] = i < pattern->n && !pattern->is_erased[i] ? rs_row(rows, i) : NULL;
    }
}

static void multiply(const rs_solver *self, const uint8_t *const *in, unsigned inputs, rs_rows rows)
{
    uint8_t *out[RS_MAX_N];
    for (unsigned r = 0; r < self->outputs; r++) {
        out[r] = rs_row(rows, self->wanted[r]);
    }
    self->kernels->multiply(&(gf_product){self->logs, in, out, inputs, self->outputs, rows.width});
}

static void add_row(uint8_t *to, const uint8_t *from, size_t size)
{
    size_t at = 0;
    for (; at + sizeof(gf_vector) <= size; at += sizeof(gf_vector)) {
        *(gf_vector *)(to + at) ^= *(const gf_vector *)(from + at);
    }
    for (; at < size; at++) {
        to[at] ^= from[at];
    }
}

/* At an erased position p is 0, or 1 for the row being solved, and 0 has no logarithm. A folded
 * symbol at such a position is therefore left out of the product, and added to its own row
 * afterwards. */
static void solve_by_folding(const rs_solver *self, rs_rows rows)
{
    const erasure_pattern *pattern = &self->pattern;
    _Alignas(64) uint8_t folded[FOLD_LARGE][FOLDED_WIDTH];
    const uint8_t *known[GF_ORDER];
    uint8_t *out[GF_ORDER] = {0};
    const uint8_t *in[FOLD_LARGE];
    unsigned size = folded_size(pattern);
    for (unsigned j = 0; j < size; j++) {
        unsigned i = gf_get()->point_log[256 - size + j];
        out[i] = folded[j];
        in[j] = pattern->is_erased[i] ? NULL : folded[j];
    }
    for (size_t first = 0; first < rows.width; first += FOLDED_WIDTH) {
        rs_rows part = {rows.first + first, rows.stride, MIN(FOLDED_WIDTH, rows.width - first)};
        list_known(pattern, part, GF_ORDER, known);
        self->kernels->transforms->fold(&(gf_transform){known, out, NULL, part.width}, size);
        multiply(self, in, size, part);
        for (unsigned r = 0; r < self->outputs; r++) {
            if (out[self->wanted[r]]) {
                add_row(rs_row(part, self->wanted[r]), out[self->wanted[r]], part.width);
            }
        }
    }
}

static void solve_by_transform(const rs_solver *self, rs_rows rows)
{
    const uint8_t *in[GF_ORDER];
    uint8_t *out[GF_ORDER] = {0};
    list_known(&self->pattern, rows, GF_ORDER, in);
    for (unsigned r = 0; r < self->outputs; r++) {
        out[self->wanted[r]] = rs_row(rows, self->wanted[r]);
    }
    self->kernels->transforms->interpolate(
        &(gf_transform){in, out, self->pattern.log_g, rows.width});
}

void rs_solver_run(const rs_solver *self, rs_rows rows)
{
    if (self->outputs == 0 || rows.width == 0) {
        return;
    }
    if (self->method == SOLVE_BY_TRANSFORM) {
        solve_by_transform(self, rows);
    } else if (self->method == SOLVE_BY_FOLDING) {
        solve_by_folding(self, rows);
    } else {
        const uint8_t *in[RS_MAX_N];
        list_known(&self->pattern, rows, self->pattern.n, in);
        multiply(self, in, self->pattern.n, rows);
    }
}
