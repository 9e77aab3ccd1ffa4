/* Makes frames with OpenJPEG's encoder, from a generated picture. */
#ifndef TESTS_SUPPORT_FRAMES_H
#define TESTS_SUPPORT_FRAMES_H

#include "base/buffer.h"

/* What OpenJPEG cannot write is made afterwards, by support/remux.h. */
enum {
    REMUX_PPM = 1 << 0,
    REMUX_PPT = 1 << 1,
    REMUX_PLM = 1 << 2,
    REMUX_INTERLEAVE = 1 << 3, /* the tile-parts of all tiles take turns */
    REMUX_SPARSE_SOP = 1 << 4,
    REMUX_PSOT_ZERO = 1 << 5,
    REMUX_SHORT_TLM = 1 << 6, /* with 16-bit lengths */
    REMUX_MARKERS_IN_COMMENT = 1 << 7,
    REMUX_NO_SOP = 1 << 8,
};

/* A zero takes the default that is given. The fields are in order of subject, not of size. */
typedef struct { /* NOLINT(clang-analyzer-optin.performance.Padding) */
    const char *name;
    unsigned width, height; /* 160 x 120 */
    unsigned x0, y0;
    unsigned components; /* 3 */
    unsigned depth;      /* 8 */
    bool is_signed;
    bool subsampled; /* 4:2:0 */
    bool reversible;
    unsigned resolutions; /* 4 */
    unsigned layers;      /* 3 */
    float ratio;          /* of the last layer: 6 */
    unsigned order;       /* LRCP */
    bool changes_order;   /* POC */
    unsigned tile;        /* side; one tile */
    char tile_parts;      /* 'R', 'L' or 'C' */
    unsigned precinct;    /* side, at every resolution */
    unsigned block;       /* side: 32 */
    unsigned style;
    bool has_roi;
    bool sop, eph, plt, tlm;
    unsigned cinema; /* 2 or 4, for 2K or 4K */
    bool jp2;
    unsigned remux;
    unsigned seed;
} recipe;

/* The caller frees it. */
buffer frame_make(recipe how);

/* One recipe for each form that real encoders emit; NULL past the last. */
const recipe *frame_kind(size_t number);

/* The PSNR of `frame` against `reference` by strict OpenJPEG, at most 99. Fails the test if either
 * does not decode. */
double frame_psnr(span reference, span frame);

#endif
