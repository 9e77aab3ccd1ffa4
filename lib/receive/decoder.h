/* Turns what has arrived of a frame into what subscribers get. It shares no state. */
#ifndef RECEIVE_DECODER_H
#define RECEIVE_DECODER_H

#include "receive/received_frame.h"
#include "wire/matrix.h"

typedef struct {
    const matrix *cells;   /* corrected in place */
    const uint8_t *states; /* see receive/deinterleave.h */
    unsigned forms;
    bool is_final;       /* else a frame that more datagrams could improve is not worth making */
    memory_pool *memory; /* may be NULL */
} decoder_input;

typedef enum {
    DECODED_ALL, /* that was sent, which may itself have been a degraded frame */
    DECODED_SOME,
    DECODED_NONE,
} decoder_outcome;

/* Fills in the forms, the packet counts and `cause`. `published_size` is that of a whole frame. */
decoder_outcome decoder_decode(const decoder_input *input, received_frame *frame,
                               size_t *published_size);

#endif
