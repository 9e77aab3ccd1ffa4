/* Carries a plan out: the datagrams' payloads, with their parity and their CRCs. */
#ifndef WIRE_FILLING_H
#define WIRE_FILLING_H

#include "wire/planner.h"

/* Sets `cells`, `payload_crcs` and `enough`, which `coded` owns whether this succeeds or not. */
jpwl_status filling_run(frame_plan *plan, coded_frame *coded, jpwl_error *error);

#endif
