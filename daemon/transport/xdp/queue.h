/* The AF_XDP socket on one queue of an interface, and the memory (UMEM) that it shares with the
 * kernel. */
#ifndef DAEMON_TRANSPORT_XDP_QUEUE_H
#define DAEMON_TRANSPORT_XDP_QUEUE_H

#include <uv.h>

#include "daemon/transport/netlink.h"
#include "daemon/transport/xdp/packet.h"
#include "daemon/transport/xdp/poller.h"

/* Packets taken from the receive ring at once; the same as the kernel's NAPI budget. */
#define QUEUE_BATCH 64

typedef struct queue queue;

typedef struct {
    const interface *link;
    unsigned index;
    bool sends;
    bool try_zero_copy;
    void *context;
    /* Up to QUEUE_BATCH Ethernet packets, valid during the call, which may close the queue. */
    void (*received)(void *context, const span *packets, size_t count);
} queue_options;

/* The largest Ethernet packet that the queues of this interface hold. */
size_t queue_packet_room(const interface *link);

/* Blocks for up to 2 s if the kernel has not yet released the queue from its last socket. */
jpwl_status queue_open(uv_loop_t *loop, const queue_options *options, queue **opened,
                       jpwl_error *error);
void queue_close(queue *self);

poller *queue_poller(const queue *self);
int queue_socket(const queue *self);
bool queue_is_zero_copy(const queue *self);

/* Whether the kernel has unbound it for good, as it does when the interface is removed. */
bool queue_is_lost(queue *self);

/* Puts datagrams of one size on the transmit ring, and returns how many it had room for. */
size_t queue_put(queue *self, const packet_path *path, const datagram_parts *datagrams,
                 size_t count);

/* The bytes of the packets that were put, and that the kernel has not finished with. */
size_t queue_backlog(queue *self);

/* Has the kernel send them. Returns 0, EAGAIN if it must be asked again soon, or another errno. */
int queue_flush(queue *self);

#endif
