/* The baseline: a codestream that travels with no protection, to the best receiver that it could
 * have. That one knows where every packet begins, and keeps each that no loss has touched. */
#ifndef CLI_SIMULATE_BARE_H
#define CLI_SIMULATE_BARE_H

#include <jpwl/frame.h>

#include "segments/intake.h"
#include "uep/profile.h"
#include "wire/bad_link.h"

/* Cuts the codestream into datagrams, in order, and lists the bytes that do not arrive. A datagram
 * with bit errors is among them, as its UDP checksum would fail. */
jpwl_status bare_carry(span stream, const link_profile *profile, bad_link *link, harm_list *missing,
                       jpwl_error *error);

/* `missing` is sorted. */
jpwl_frame_state bare_state(const intake *sent, const harm_list *missing);

/* Appends what is left of a degraded frame, as a valid codestream. */
jpwl_status bare_salvage(const intake *sent, const harm_list *missing, buffer *out,
                         jpwl_error *error);

#endif
