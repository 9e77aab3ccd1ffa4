/* A transport that outlasts changes in the network. It holds another, and opens that anew when its
 * host name leads somewhere else or its interface has been plugged in again. While it has none, its
 * datagrams are lost. */
#ifndef DAEMON_TRANSPORT_PATH_H
#define DAEMON_TRANSPORT_PATH_H

#include "daemon/transport/transport.h"

/* The strings must last until the transport is closed. */
typedef struct {
    transport_options link;
    const char *text; /* the address as it was written */
    const char *host; /* "" if `link.address` is set; else it is looked up, for `port` */
    uint16_t port;
    bool may_block;   /* the first lookup is done before opening returns */
    bool is_optional; /* it may have to wait for its interface or local address */
} path_options;

/* A name that cannot be looked up is trouble, not a failure. */
jpwl_status path_open(uv_loop_t *loop, const path_options *options,
                      const transport_callbacks *callbacks, transport **opened, jpwl_error *error);

#endif
