/* What a bad link does to datagrams. The same seed and the same traffic give the same damage. */
#ifndef TESTS_TOOLS_HOP_DAMAGE_H
#define TESTS_TOOLS_HOP_DAMAGE_H

#include <stdbool.h>
#include <stddef.h>

#include "base/random.h"

typedef struct {
    double loss; /* fractions, not per cent */
    double burst;
    double ber;
    double reorder;
    double duplicate;
} damage_rates;

typedef struct {
    damage_rates rates;
    random_source random;
    bool losing;
} damage;

/* Whether runs of `burst` losses can add up to `loss`: each must be followed by an arrival. */
bool damage_is_possible(const damage_rates *rates);

bool damage_chance(damage *self, double probability);

/* Whether the next datagram is lost. */
bool damage_loses(damage *self);

/* Returns how many bits it flipped. */
size_t damage_flip_bits(damage *self, uint8_t *bytes, size_t size);

#endif
