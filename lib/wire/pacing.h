/* How fast a frame's datagrams leave. */
#ifndef WIRE_PACING_H
#define WIRE_PACING_H

#include "wire/coded_frame.h"

/* From one datagram of the frame to the next, whatever their paths. */
nanoseconds pacing_gap(const link_profile *profile, const coded_frame *frame);

#endif
