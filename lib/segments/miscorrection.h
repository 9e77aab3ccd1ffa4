/* Notices corrections that the Reed-Solomon decoder accepted but that cannot be right. */
#ifndef SEGMENTS_MISCORRECTION_H
#define SEGMENTS_MISCORRECTION_H

#include "segments/mender.h"
#include "segments/salvage.h"

/* Adds them to the frame's damage. `received` is the stream before `mended` corrected it. */
jpwl_status miscorrection_find(const mender *mended, span received, salvage *frame,
                               jpwl_error *error);

#endif
