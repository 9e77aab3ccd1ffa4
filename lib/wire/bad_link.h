/* A seeded channel that loses datagrams in bursts and flips their bits. */
#ifndef WIRE_BAD_LINK_H
#define WIRE_BAD_LINK_H

#include <stdbool.h>
#include <stddef.h>

#include "base/random.h"

typedef struct {
    double loss;
    double burst; /* mean datagrams in a run of losses; up to 1, losses are independent */
    double ber;
    random_source random;
    bool is_losing;
} bad_link;

/* Returns whether the datagram arrives, and damages it if so. */
bool bad_link_pass(bad_link *self, uint8_t *datagram, size_t size);

#endif
