/* What the kinds of transport have in common. Each one's own struct begins with a `transport`. */
#ifndef DAEMON_TRANSPORT_BACKEND_H
#define DAEMON_TRANSPORT_BACKEND_H

#include "daemon/transport/transport.h"

typedef struct {
    size_t (*send)(transport *self, const datagram_parts *datagrams, size_t count);
    void (*answer)(transport *self, const transport_origin *origin, span datagram);
    const char *(*mode)(const transport *self);
    void (*close)(transport *self);
} transport_methods;

struct transport {
    const transport_methods *methods;
    uv_loop_t *loop;
    transport_options options;
    transport_callbacks callbacks; /* zeroed on closing, which may happen inside one of them */
    uint64_t quiet_until;          /* in the loop's milliseconds */
};

/* The callbacks, for as long as the transport is open. */
void transport_deliver(transport *self, const transport_origin *origin, const span *datagrams,
                       size_t count);
void transport_wake(transport *self);
void transport_warn(transport *self, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The callbacks for a transport that works inside `outer`, and whose news is that one's. */
transport_callbacks transport_relay_to(transport *outer);

/* For trouble that can recur with every datagram: true once in a while. */
bool transport_may_repeat_warning(transport *self);
void transport_warn_of_drops(transport *self, const char *reason);

static inline size_t datagram_size(const datagram_parts *datagram)
{
    return datagram->header.size + datagram->payload.size;
}

#endif
