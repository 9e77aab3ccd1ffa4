/* The transport over AF_XDP. */
#ifndef DAEMON_TRANSPORT_XDP_H
#define DAEMON_TRANSPORT_XDP_H

#include "daemon/transport/backend.h"

jpwl_status xdp_open(const transport *base, transport **opened, jpwl_error *error);

#endif
