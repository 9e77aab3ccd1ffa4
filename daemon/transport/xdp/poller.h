/* Decides when the receive ring of an AF_XDP socket is read. */
#ifndef DAEMON_TRANSPORT_XDP_POLLER_H
#define DAEMON_TRANSPORT_XDP_POLLER_H

#include <stdbool.h>
#include <uv.h>

#include "base/error.h"

typedef struct poller poller;

/* Takes up to DATAGRAMS_PER_WAKEUP packets from the ring, and returns how many. It may close the
 * poller. */
typedef unsigned ring_reader(void *context);

jpwl_status poller_open(uv_loop_t *loop, int socket, ring_reader *read, void *context,
                        poller **opened, jpwl_error *error);
void poller_close(poller *self);

/* Sets the socket's options for busy polling, of `budget` packets at a time. Returns 0 or an errno.
 * The first call that succeeds needs CAP_NET_ADMIN, and later ones do nothing. */
int poller_prepare_busy_polling(poller *self, int budget);

/* It must have been prepared before it is turned on. */
void poller_set_busy_polling(poller *self, bool is_on);

#endif
