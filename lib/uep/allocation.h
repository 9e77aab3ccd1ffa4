/* Spends a budget of parity where it buys the most expected PSNR. */
#ifndef UEP_ALLOCATION_H
#define UEP_ALLOCATION_H

#include "uep/ranking.h"

#define MAX_RUNGS 32

typedef struct {
    double cost;  /* parity for each byte of data */
    double reach; /* the chance that the data survives, over the channels to be expected */
} rung;

/* The levels of protection to choose from. Everything gets at least the first. */
typedef struct {
    rung rungs[MAX_RUNGS];
    unsigned count;
} ladder;

/* Gives each of `count` packets a level, for about `budget` bytes beyond the first rung's cost.
 * Returns how many it has spent. */
double allocation_choose(const ranking *ranked, const ladder *choices, double budget, size_t count,
                         uint8_t *levels);

#endif
