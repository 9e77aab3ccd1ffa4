/* Takes a frame as a real encoder, container or capture card emits it, and makes it a clean,
 * indexed Part 1 codestream that is ready to be protected. */
#ifndef SEGMENTS_INTAKE_H
#define SEGMENTS_INTAKE_H

#include "base/notice.h"
#include "j2k/jp2.h"
#include "j2k/packet_index.h"
#include "uep/measurement.h"

typedef struct {
    wrapper boxes;
    codestream stream; /* refers to the input, or to `storage` if that had to be changed */
    buffer storage;
    bool is_indexed;
    /* With gains, from the input's ESD if `has_own_gains`. A packet has `harm` if it is empty only
     * because it was lost before it reached us, or dropped since. */
    packet_index index;
    bool has_own_gains;
    notice remarks;
} intake;

/* `calibrated` may be NULL. `self` must be freed whether this succeeds or not. */
jpwl_status intake_open(span frame, const calibration *calibrated, intake *self, jpwl_error *error);

/* Makes the packets that have `harm` empty ones. */
jpwl_status intake_empty_harmed(intake *self, jpwl_error *error);

void intake_free(intake *self);

#endif
