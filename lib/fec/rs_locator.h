/* Finds the errors of one codeword from its syndromes. */
#ifndef FEC_RS_LOCATOR_H
#define FEC_RS_LOCATOR_H

#include "fec/gf.h"
#include "fec/rs.h"

typedef struct {
    unsigned count;
    uint8_t position[RS_MAX_N / 2];
    uint8_t value[RS_MAX_N / 2];
} rs_errors;

/* Solves syndromes[j] = the sum of value * a^(position * j) for the fewest errors, with every
 * position below `n`. Returns false if that takes more than count / 2 of them. */
bool rs_locate(const gf_tables *gf, const uint8_t *syndromes, unsigned count, unsigned n,
               rs_errors *errors);

#endif
