/* The part of j2k/packet_index.h that walks through one tile. */
#ifndef J2K_PACKET_WALK_H
#define J2K_PACKET_WALK_H

#include "j2k/packed_headers.h"
#include "j2k/packet_index.h"

/* What the tiles of a frame share. */
typedef struct {
    const codestream *stream;
    const index_options *options;
    tile_set tiles;
    packed_headers packed;
    effort left;
    packet_order order;
    packet_header header;
    packet_index *index;  /* packets are added tile by tile */
    uint32_t *part_count; /* of packets */
} frame_walk;

/* Adds the tile's packets, and sets `part_first` and `part_count` for its tile-parts. */
jpwl_status packet_walk_tile(frame_walk *frame, unsigned number, jpwl_error *error);

#endif
