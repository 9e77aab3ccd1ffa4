/* PPM and PPT, which hold packet headers away from their bodies (T.800 A.7.4, A.7.5). */
#ifndef J2K_PACKED_HEADERS_H
#define J2K_PACKED_HEADERS_H

#include "j2k/codestream.h"

typedef struct {
    const codestream *stream;
    bool has_ppm;
    buffer joined;        /* the contents of all PPM segments */
    LIST_OF(span) shares; /* of each tile-part, by ordinal */
} packed_headers;

/* `packed` must be freed whether this succeeds or not. */
jpwl_status packed_headers_open(const codestream *stream, packed_headers *packed,
                                jpwl_error *error);
void packed_headers_free(packed_headers *packed);

/* Appends the headers that come with a tile-part, and returns whether it uses PPM or PPT. */
bool packed_headers_append(const packed_headers *packed, const tile_part *part, buffer *out);

/* Write as many segments as it takes. PPM's `shares` are each a 32-bit length and that many bytes.
 * `*number` is the next Zppt, which counts on through the tile. Both return false past 256. */
bool ppm_write(buffer *out, span shares);
bool ppt_write(buffer *out, span headers, unsigned *number);

#endif
