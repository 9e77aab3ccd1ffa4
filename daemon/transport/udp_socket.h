/* Opening and tuning the socket of a UDP transport. */
#ifndef DAEMON_TRANSPORT_UDP_SOCKET_H
#define DAEMON_TRANSPORT_UDP_SOCKET_H

#include "daemon/transport/transport.h"

typedef struct {
    int fd;
    bool offloads; /* GRO if it listens, GSO if it sends */
} udp_socket;

/* The socket is bound, does not block, and forbids fragmentation. */
jpwl_status udp_socket_open(const transport_options *options, udp_socket *opened,
                            jpwl_error *error);

/* The MTU of the path to the destination as the kernel knows it, or 0. */
unsigned udp_socket_path_mtu(const transport_options *options);

void udp_socket_allow_fragments(const udp_socket *self, unsigned path_mtu);

#endif
