/* Finding the address of a host name. A lookup can take half a minute and cannot be interrupted, so
 * it has a thread of its own: libuv's would keep a worker from the frames, and exit() waiting. */
#ifndef DAEMON_TRANSPORT_LOOKUP_H
#define DAEMON_TRANSPORT_LOOKUP_H

#include <netdb.h>

#include "base/error.h"
#include "daemon/transport/endpoint.h"

typedef struct {
    char host[NI_MAXHOST];
    uint16_t port;
    int family;                      /* AF_UNSPEC for either */
    struct sockaddr_storage address; /* the answer; one that is still among the host's is kept */
} lookup_query;

/* Blocks. A failure is JPWL_ERR_AGAIN, and leaves the address alone. */
jpwl_status lookup_now(lookup_query *query, jpwl_error *error);

typedef struct lookup lookup;

/* Returns NULL if there is no memory or thread for it. */
lookup *lookup_start(const lookup_query *query);

bool lookup_has_ended(lookup *self);

/* Once it has ended: what lookup_now() would have done. */
jpwl_status lookup_answer(const lookup *self, lookup_query *query, jpwl_error *error);

/* At any time, without waiting. NULL is allowed. */
void lookup_release(lookup *self);

#endif
