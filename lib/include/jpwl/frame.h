/* What can be said of a frame after repair. */
#ifndef JPWL_FRAME_H
#define JPWL_FRAME_H

/* The largest frame that is accepted anywhere, in bytes, before protection. */
#define JPWL_MAX_FRAME_SIZE (64u << 20)

typedef enum {
    /* If whole, the very bytes that were sent. If not, a valid Part 1 codestream with EPC and RED
     * in its main header. */
    JPWL_FORM_PART1 = 0,
    /* The same, never with a JPWL segment. */
    JPWL_FORM_PLAIN = 1,
    /* The corrected JPWL codestream, ESD and EPB kept, RED added. */
    JPWL_FORM_JPWL = 2,
} jpwl_form;

typedef enum {
    JPWL_FRAME_INTACT = 0,    /* whole, and nothing needed repair */
    JPWL_FRAME_CORRECTED = 1, /* whole, thanks to the parity */
    JPWL_FRAME_DEGRADED = 2,  /* decodable, with some packets emptied */
    JPWL_FRAME_LOST = 3,      /* no picture at all */
} jpwl_frame_state;

#endif
