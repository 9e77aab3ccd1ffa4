/* What the earlier packets of a precinct have said of its code-blocks. */
#ifndef J2K_PRECINCT_H
#define J2K_PRECINCT_H

#include "j2k/packet_header.h"
#include "j2k/tag_tree.h"

typedef struct {
    uint32_t bytes;
    uint16_t passes;
    uint16_t samples;
    uint16_t first_layer; /* a lower bound while it has no passes */
    uint8_t zero_planes;
    uint8_t extra_length_bits;
} block_state;

typedef struct {
    rectangle area;
    uint8_t block_width, block_height; /* exponents of two */
    uint8_t band;
    tag_tree tree;
    block_state *blocks;
} band_state;

struct precinct_state {
    band_state bands[3];
    unsigned band_count;
    size_t block_count;
};

/* Sets `*context->state`, as it is before the first packet. */
jpwl_status precinct_create(const packet_context *context, jpwl_error *error);

#endif
