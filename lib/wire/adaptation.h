/* Fits a profile to what is known of the link for one frame. */
#ifndef WIRE_ADAPTATION_H
#define WIRE_ADAPTATION_H

#include "wire/encoder.h"

/* The result never has more `overhead`. `estimate` need not be valid. */
link_profile adaptation_apply(const link_profile *profile, link_estimate estimate,
                              size_t frame_size);

#endif
