#include "fec/rs_locator.h"

#include <string.h>

/* Coefficients from x^0 up; those past the degree are never read. */
typedef struct {
    uint8_t term[RS_MAX_N / 2 + 1];
    unsigned degree;
} polynomial;

static uint8_t convolve(const gf_tables *gf, const polynomial *locator, const uint8_t *syndromes,
                        unsigned at)
{
    uint8_t sum = 0;
    for (unsigned i = 0; i <= locator->degree && i <= at; i++) {
        sum ^= gf->product[locator->term[i]][syndromes[at - i]];
    }
    return sum;
}

/* Berlekamp-Massey: the shortest recurrence that the syndromes obey. */
static bool find_locator(const gf_tables *gf, const uint8_t *syndromes, unsigned count,
                         polynomial *locator)
{
    polynomial earlier = {{1}, 0};
    uint8_t earlier_discrepancy = 1;
    unsigned shift = 1;
    *locator = earlier;
    for (unsigned at = 0; at < count; at++, shift++) {
        uint8_t discrepancy = convolve(gf, locator, syndromes, at);
        if (discrepancy == 0) {
            continue;
        }
        polynomial before = *locator;
        bool lengthens = 2 * locator->degree <= at;
        if (lengthens) {
            locator->degree = at + 1 - locator->degree;
            if (2 * locator->degree > count) {
                return false;
            }
        }
        const uint8_t *scale = gf->product[gf_divide(gf, discrepancy, earlier_discrepancy)];
        for (unsigned i = 0; i <= earlier.degree; i++) {
            locator->term[i + shift] ^= scale[earlier.term[i]];
        }
        if (lengthens) {
            earlier = before;
            earlier_discrepancy = discrepancy;
            shift = 0;
        }
    }
    return true;
}

/* Chien search, a term at a time over all positions. The reversed locator vanishes at a^position.
 */
static bool find_positions(const gf_tables *gf, const polynomial *locator, unsigned n,
                           rs_errors *errors)
{
    uint8_t values[RS_MAX_N];
    memset(values, locator->term[locator->degree], n);
    for (unsigned i = 0; i < locator->degree; i++) {
        const uint8_t *scaled = gf->exp + gf->log[locator->term[i]];
        const uint8_t *powers = gf->log_power[locator->degree - i];
        for (unsigned position = 0; locator->term[i] && position < n; position++) {
            values[position] ^= scaled[powers[position]];
        }
    }
    errors->count = 0;
    for (const uint8_t *root = memchr(values, 0, n); root && errors->count < locator->degree;
         root = memchr(root + 1, 0, n - (size_t)(root + 1 - values))) {
        errors->position[errors->count++] = (uint8_t)(root - values);
    }
    return errors->count == locator->degree;
}

/* Forney's formula. */
static void find_values(const gf_tables *gf, const polynomial *locator, const uint8_t *syndromes,
                        rs_errors *errors)
{
    uint8_t evaluator[RS_MAX_N / 2];
    for (unsigned i = 0; i < locator->degree; i++) {
        evaluator[i] = convolve(gf, locator, syndromes, i);
    }
    for (unsigned e = 0; e < errors->count; e++) {
        const uint8_t *times_inverse = gf->product[gf->exp[GF_ORDER - errors->position[e]]];
        uint8_t numerator = 0;
        uint8_t derivative = 0;
        for (unsigned i = locator->degree; i-- > 0;) {
            numerator = times_inverse[numerator] ^ evaluator[i];
            derivative = times_inverse[derivative] ^ (i % 2 ? 0 : locator->term[i + 1]);
        }
        errors->value[e] = gf_divide(gf, numerator, times_inverse[derivative]);
    }
}

/* One error is by far the commonest case: the syndromes are then a geometric sequence. */
static bool locate_single(const gf_tables *gf, const uint8_t *syndromes, unsigned count,
                          rs_errors *errors)
{
    if (count < 2 || !syndromes[0] || !syndromes[1]) {
        return false;
    }
    uint8_t ratio = gf_divide(gf, syndromes[1], syndromes[0]);
    const uint8_t *times_ratio = gf->product[ratio];
    for (unsigned j = 2; j < count; j++) {
        if (syndromes[j] != times_ratio[syndromes[j - 1]]) {
            return false;
        }
    }
    errors->count = 1;
    errors->position[0] = gf->log[ratio];
    errors->value[0] = syndromes[0];
    return true;
}

bool rs_locate(const gf_tables *gf, const uint8_t *syndromes, unsigned count, unsigned n,
               rs_errors *errors)
{
    if (locate_single(gf, syndromes, count, errors)) {
        return errors->position[0] < n;
    }
    polynomial locator;
    if (!find_locator(gf, syndromes, count, &locator) || !find_positions(gf, &locator, n, errors)) {
        return false;
    }
    find_values(gf, &locator, syndromes, errors);
    return true;
}
