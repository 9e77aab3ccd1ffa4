/* Opens and sets up the kernel's UDP sockets, and reads their errors. */
#ifndef DAEMON_TRANSPORT_UDP_SOCKET_H
#define DAEMON_TRANSPORT_UDP_SOCKET_H

#include "daemon/transport/transport.h"

typedef struct {
    int fd;
    bool offloads;         /* GSO if it sends frames, else GRO */
    size_t receive_buffer; /* the bytes that the kernel granted */
} udp_socket;

bool udp_socket_sends_frames(const transport_options *options);

/* The socket is bound, does not block, and forbids fragmentation. It fails as transport_open(). */
jpwl_status udp_socket_open(const transport_options *options, udp_socket *opened,
                            jpwl_error *error);

/* Applies the options' traffic class and time to live. */
void udp_socket_mark_packets(int fd, const transport_options *options);

void udp_socket_allow_fragments(const udp_socket *self, unsigned path_mtu);

typedef struct {
    int error;    /* an errno value if there is no route */
    unsigned mtu; /* of the path as the kernel knows it, or 0 */
} udp_route;

/* What a socket with these options would meet on its way to `to`. */
udp_route udp_socket_find_route(const transport_options *options,
                                const struct sockaddr_storage *to);

typedef struct {
    int number;   /* an errno value */
    bool is_icmp; /* else it repeats what a failed send has said */
    struct sockaddr_storage destination;
} udp_error;

/* Takes an error from the socket's queue. Returns false if there is none. */
bool udp_socket_take_error(const udp_socket *self, udp_error *taken);

#endif
