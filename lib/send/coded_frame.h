/* A frame that is ready for the wire: what the encoder hands to the sender. */
#ifndef SEND_CODED_FRAME_H
#define SEND_CODED_FRAME_H

#include "base/buffer.h"
#include "base/notice.h"
#include "send/admission.h"
#include "wire/matrix.h"

/* Once the receiver has this many rows of a block, the picture's distortion falls by `gain`. */
typedef struct {
    uint16_t block;
    uint8_t rows;
    double gain;
} retransmit_gain;

typedef LIST_OF(retransmit_gain) retransmit_gains;

typedef struct coded_frame {
    matrix cells;
    uint32_t *payload_crcs; /* for each datagram */
    uint8_t *rows_needed;   /* for each block */
    size_t published_size;
    frame_timing timing;
    bool is_spread; /* over `playout`, to ride out fades */
    bool is_truncated;
    bool is_over_budget;
    notice remarks; /* for the publisher: "the frame was cut short; ...", or "" */

    /* With feedback. The lists are NULL if the frame is not to be retransmitted. */
    double surplus;  /* tokens that it leaves in the bucket, or takes out if negative */
    double reserved; /* tokens that its retransmissions are still likely to need */
    retransmit_gains gains;
    nanoseconds *ignore_nacks_until; /* for each block */

    /* The sender's. */
    uint64_t number;
    uint32_t next_index;
    nanoseconds gap; /* between its datagrams */
    nanoseconds due; /* of the next one */
    uint64_t
        path_ends[PROFILE_MAX_PATHS]; /* each path's count of datagrams, after its last there */
    nanoseconds finished;
    nanoseconds too_late;  /* for a retransmission to arrive in time */
    nanoseconds nacks_due; /* by when the receiver should have asked for what it lacks */
    nanoseconds expiry;
    struct coded_frame *next;
} coded_frame;

/* Stands in for a frame that is not sent, so that the receiver can tell the gap. Returns NULL
 * without memory. */
static inline coded_frame *coded_frame_skipped(size_t published_size)
{
    coded_frame *coded = calloc(1, sizeof(*coded));
    if (coded) {
        coded->published_size = published_size;
    }
    return coded;
}

/* `coded` may be NULL. */
static inline void coded_frame_free(coded_frame *coded)
{
    if (coded) {
        pool_release(coded->cells.cells);
        free(coded->payload_crcs);
        free(coded->rows_needed);
        free(coded->gains.items);
        free(coded->ignore_nacks_until);
        free(coded);
    }
}

#endif
