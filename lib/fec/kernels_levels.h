/* The implementations behind fec/kernels.h. */
#ifndef FEC_KERNELS_LEVELS_H
#define FEC_KERNELS_LEVELS_H

#include "fec/kernels.h"

/* The inputs of a product that are not NULL. */
typedef struct {
    const uint8_t *row[256];
    uint8_t index[256];
    unsigned count;
} live_inputs;

void kernels_list_inputs(const gf_product *job, live_inputs *live);

void plain_multiply(const gf_product *job);
void plain_transpose(const transposition *job);

void isal_prepare(void);
void isal_multiply(const gf_product *job);

void vector_transpose(const transposition *job);

#endif
