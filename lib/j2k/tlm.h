/* Keeps TLM true when tile-parts change in length (T.800 A.7.1, T.810 A.4).
 *
 * A TLM keeps its layout wherever the new lengths fit it. When protection outgrows its 16-bit
 * lengths, or it was wrong to begin with, a new one is written and the old one is stowed in a
 * binary comment, so that taking the protection off gives back the very same bytes. */
#ifndef J2K_TLM_H
#define J2K_TLM_H

#include "j2k/codestream.h"

typedef enum {
    TLM_UPDATE,  /* stowed ones are dropped */
    TLM_STOW,    /* for adding protection */
    TLM_RESTORE, /* for taking it off */
} tlm_mode;

typedef struct {
    const codestream *stream;
    const uint32_t *lengths; /* the new one of each tile-part */
    tlm_mode mode;
    bool keeps_layout;
    bool has_stowed;
    size_t written; /* entries */
} tlm_writer;

tlm_writer tlm_writer_of(const codestream *stream, const uint32_t *lengths, tlm_mode mode);

/* Offer it each segment of the main header in turn. Returns whether it has dealt with it. */
bool tlm_writer_take(tlm_writer *self, const segment *found, buffer *out);

bool tlm_is_stowed(const segment *found);

/* Whether the main header has a TLM that gives every tile-part's tile and length. */
bool tlm_is_true(const codestream *stream);

#endif
