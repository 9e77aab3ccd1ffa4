/* The third step of the send path: a plan gives the payloads of the frame's datagrams. */
#ifndef SEND_PAYLOADS_H
#define SEND_PAYLOADS_H

#include "send/coded_frame.h"
#include "send/planner.h"

/* Sets `cells`, `payload_crcs` and `rows_needed`, which `coded` owns whether this succeeds or not.
 */
jpwl_status payloads_write(frame_plan *plan, memory_pool *memory, coded_frame *coded,
                           jpwl_error *error);

#endif
