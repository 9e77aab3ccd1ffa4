/* The order of a tile's packets (T.800 B.12). */
#ifndef J2K_PROGRESSION_H
#define J2K_PROGRESSION_H

#include "j2k/tile.h"

typedef struct {
    uint32_t precinct;   /* within the tile */
    uint32_t resolution; /* index into the tile's resolutions */
    uint16_t layer;
} packet_address;

typedef LIST_OF(packet_address) packet_order;

/* Replaces the contents of `order` with every packet that the tile's COD or POC calls for. */
jpwl_status progression_list(const tile *owner, effort *left, packet_order *order,
                             jpwl_error *error);

#endif
