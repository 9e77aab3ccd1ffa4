/* Turns a frame into the payloads of its datagrams. The calls share no state, and belong on
 * worker threads. */
#ifndef SEND_ENCODER_H
#define SEND_ENCODER_H

#include "base/span.h"
#include "link/estimator.h"
#include "send/coded_frame.h"
#include "sensitivity/measurement.h"
#include "wire/metadata.h"

typedef struct {
    span bytes;           /* one frame, as jpwl/framing/splitter.h finds it */
    nanoseconds interval; /* until the publisher's next frame; 0 if it has no frame rate to keep */
    const measurement *measured;   /* of this very frame, or NULL for the header model */
    const calibration *calibrated; /* for the header model; may be NULL */
    link_estimate estimate;
    frame_metadata metadata;
    memory_pool *memory; /* may be NULL */
} encoder_input;

/* On success the caller owns `*coded`, which does not refer to `input`. */
jpwl_status encoder_encode(const link_profile *profile, const encoder_input *input,
                           coded_frame **coded, jpwl_error *error);

/* Decodes the code-blocks of a frame of one layer, or else the whole frame a few times with
 * OpenJPEG. That takes from milliseconds to many seconds, and cannot be interrupted. After a
 * failure the frame can still be encoded on the header model. */
jpwl_status encoder_measure(span frame, measurement *measured, jpwl_error *error);

/* The same, but returns JPWL_ERR_LIMIT, without decoding, if that would take more than `memory`
 * bytes. */
jpwl_status encoder_measure_within(span frame, size_t memory, measurement *measured,
                                   jpwl_error *error);

#endif
