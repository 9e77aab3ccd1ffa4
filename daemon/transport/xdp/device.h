/* The XDP state of one network interface. An interface takes one XDP program, and each of its
 * queues one socket, so all channels on it share a reference-counted device. */
#ifndef DAEMON_TRANSPORT_XDP_DEVICE_H
#define DAEMON_TRANSPORT_XDP_DEVICE_H

#include <sys/queue.h>

#include "daemon/transport/transport.h"
#include "daemon/transport/xdp/queue.h"

typedef struct device device;

/* A channel's subscription to the datagrams that are sent to `local`. */
typedef struct device_claim {
    LIST_ENTRY(device_claim) link;
    endpoint local;
    bool busy_poll; /* which then holds for the whole interface */
    transport *owner;
} device_claim;

/* The first holder attaches the program and binds the queue that sends; the last undoes it all. */
jpwl_status device_hold(uv_loop_t *loop, const interface *link, device **held, jpwl_error *error);
void device_release(device *self);

/* Keeps the device open for channels that open after the capabilities are dropped. For a listener
 * it also binds every queue. */
jpwl_status device_reserve(uv_loop_t *loop, const interface *link, const transport_options *options,
                           jpwl_error *error);
void device_end_reservations(uv_loop_t *loop);

/* Binds every queue, since a datagram may arrive on any. The claim stays the caller's. */
jpwl_status device_add_claim(device *self, device_claim *claim, jpwl_error *error);
void device_remove_claim(device *self, device_claim *claim);

/* Extends a wildcard to the addresses that the host has gained since it was claimed. */
jpwl_status device_renew_claim(device *self, const device_claim *claim, jpwl_error *error);

/* Everything leaves through one queue, which keeps it in order. */
queue *device_transmit_queue(const device *self);

size_t device_packet_room(const device *self);
const char *device_mode(const device *self);

#endif
