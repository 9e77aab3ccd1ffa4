/* How datagrams reach the network: one interface over UDP sockets and AF_XDP. Both put the same
 * bytes on the wire. Every call and callback is on the loop's thread. */
#ifndef DAEMON_TRANSPORT_H
#define DAEMON_TRANSPORT_H

#include <net/if.h>
#include <sys/socket.h>
#include <uv.h>

#include "wire/sender.h"

typedef struct transport transport;

typedef enum {
    TRANSPORT_UDP,
    TRANSPORT_XDP,
} transport_kind;

typedef struct {
    transport_kind kind;
    bool listens;                    /* else it sends */
    struct sockaddr_storage address; /* to listen on, or to send to */
    char interface[IF_NAMESIZE];     /* needed for XDP; "" for any */
    unsigned mtu;
    bool carry_damage; /* the profile has `ber`: let damaged datagrams through where possible */
} transport_options;

typedef struct {
    void *context;
    /* A batch of UDP payloads, valid during the call. */
    void (*received)(void *context, const span *datagrams, size_t count);
    /* There is room again after transport_send() took less than it was given. */
    void (*writable)(void *context);
    /* Something that the operator should hear of. The transport carries on, and must not be closed
     * from here. */
    void (*troubled)(void *context, const char *message);
} transport_callbacks;

/* A failure names the address, capability or driver feature at fault. There is no fallback. */
jpwl_status transport_open(uv_loop_t *loop, const transport_options *options,
                           const transport_callbacks *callbacks, transport **opened,
                           jpwl_error *error);

/* Sends datagrams of one size, without blocking, and returns how many it is done with. Those that
 * the network refuses (no route, nobody listening) are done with: the link is just lossy. */
size_t transport_send(transport *self, const datagram_parts *datagrams, size_t count);

/* For `jpwl status`: "udp", "udp (gso)", "xdp (native, copy, 2 queues)". */
const char *transport_mode(const transport *self);

/* Releases the address at once and makes no more callbacks; the loop frees the rest. */
void transport_close(transport *self);

#endif
