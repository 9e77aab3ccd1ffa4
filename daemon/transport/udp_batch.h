/* Moves many datagrams per system call: sendmmsg() with generic segmentation offload (GSO), and
 * recvmmsg() with generic receive offload (GRO). With these, one message holds a run of
 * datagrams of equal size, and passes through the network stack once. */
#ifndef DAEMON_TRANSPORT_UDP_BATCH_H
#define DAEMON_TRANSPORT_UDP_BATCH_H

#include "daemon/transport/transport.h"

/* How many datagrams of this size the kernel takes as one message under GSO; at least 1. */
size_t udp_batch_segments(size_t size);

typedef struct {
    struct sockaddr_storage address;
    const transport_origin *origin; /* of what is being answered, or NULL */
} udp_destination;

/* Where a socket of `family` sends its replies. `origin` must outlive the result. */
udp_destination udp_destination_of(const transport_origin *origin, int family);

/* Sends the first datagrams, `segments` to a message. Returns how many, or -errno for none. */
ssize_t udp_batch_send(int fd, const udp_destination *to, const datagram_parts *datagrams,
                       size_t count, size_t segments);

/* The receive buffers. They take 2 MiB and are free again once a batch has been delivered, so
 * all transports of a thread share one set. Holding returns NULL without memory. */
typedef struct udp_buffers udp_buffers;

udp_buffers *udp_buffers_hold(void);
void udp_buffers_release(udp_buffers *buffers);

/* What one socket's earlier reads tell the next. Start with zeros. */
typedef struct {
    /* GRO merged many datagrams into each message, so fewer messages make a batch. */
    bool were_coalesced;
    nanoseconds latest_arrival;
    read_deferral deferral; /* as the last batch left it */
} udp_history;

/* Reads once, and delivers to `owner`. Returns how many datagrams if more may wait, else 0. */
size_t udp_batch_receive(int fd, udp_buffers *buffers, transport *owner, udp_history *history);

#endif
