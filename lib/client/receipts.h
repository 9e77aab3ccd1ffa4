/* The receipts that a publisher has read or made up, until its caller collects them. */
#ifndef CLIENT_RECEIPTS_H
#define CLIENT_RECEIPTS_H

#include <jpwl/client.h>

#include "client/session.h"

/* Start with zeros. The counts are of calls to jpwl_publisher_send(). */
typedef struct {
    jpwl_receipt *first;
    jpwl_receipt *last;
    uint64_t sent;
    uint64_t answered;  /* in full */
    uint64_t collected; /* in full */
    uint64_t sent_to_earlier_daemons;
} receipts;

/* Waits for the daemon's next receipt, and keeps it. */
jpwl_status receipts_read(receipts *self, session *daemon, nanoseconds deadline, jpwl_error *error);

/* For a daemon that has gone: keeps the receipts that it left, and writes off the other frames. */
jpwl_status receipts_settle(receipts *self, session *daemon, jpwl_error *error);

/* The oldest, which the caller then owns, or NULL. */
jpwl_receipt *receipts_take(receipts *self);

void receipts_free(receipts *self);

#endif
