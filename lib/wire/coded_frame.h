/* What the encoder hands to the sender. */
#ifndef WIRE_CODED_FRAME_H
#define WIRE_CODED_FRAME_H

#include "base/notice.h"
#include "wire/encoder.h"
#include "wire/matrix.h"

struct coded_frame {
    matrix cells;
    uint32_t *payload_crcs; /* for each datagram */
    uint8_t *enough;        /* for each block */
    size_t published_size;
    nanoseconds interval;
    bool is_thinned;
    bool is_over_budget;
    notice remarks;
    coded_frame *next; /* in the sender's queue */
};

#endif
