/* The interface by which datagrams reach the network. Transports are layered:
 *
 *     multipath -> path, for each address -> udp or xdp
 *
 * UDP sockets and AF_XDP put the same bytes on the wire. Every call and callback is on the event
 * loop's thread. */
#ifndef DAEMON_TRANSPORT_TRANSPORT_H
#define DAEMON_TRANSPORT_TRANSPORT_H

#include <net/if.h>
#include <sys/socket.h>
#include <uv.h>

#include "base/time.h"
#include "daemon/transport/health.h"
#include "daemon/transport/port_helper.h"
#include "wire/datagram.h"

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
    struct sockaddr_storage source;  /* to send from; AF_UNSPEC for any */
    unsigned group_interface; /* to join a group on, if none is named; 0 for the kernel's choice */
    const port_helper *low_ports; /* may be NULL */
    unsigned mtu;
    unsigned ttl; /* 0 for the system's, which is 1 for a multicast group */
    unsigned dscp;
    bool ecn;          /* a sender marks its datagrams ECT(0); see transport_set_ecn() */
    bool two_way;      /* a listener can answer, and a sender hears the answers */
    bool is_reversed;  /* UDP only: the frames go from the listener to those that send to it */
    bool carry_damage; /* the profile has `ber`: let damaged datagrams through where possible */
    bool busy_poll;    /* an XDP listener spins on the interface, rather than sleep */
} transport_options;

/* The addresses needed to reply to a datagram. It has no padding, so two can be compared as
 * bytes. */
typedef struct {
    struct in6_addr remote; /* IPv4 as ::ffff:a.b.c.d */
    struct in6_addr local;
    uint32_t zone; /* of a link-local `remote` */
    uint16_t remote_port;
    uint16_t path; /* the index among the channel's paths */
} transport_origin;

/* Interrupt coalescing. A wake-up costs more than the burst of datagrams that causes it, so whoever
 * receives them may say that those to come can wait in the kernel. */
typedef struct {
    nanoseconds until; /* 0 if they cannot */
    nanoseconds gap;   /* between them, which tells how soon they fill the socket */
} read_deferral;

/* What the datagrams of one batch have in common. */
typedef struct {
    transport_origin origin;
    /* When the first reached this host, on the monotonic clock; the others came within
     * ARRIVAL_RESOLUTION. AF_XDP has no timestamps, so there it is when they were read. */
    nanoseconds time;
    bool is_ce;              /* a router marked them Congestion Experienced (RFC 3168) */
    read_deferral *deferral; /* the callback may fill it in; NULL if this transport cannot defer */
} transport_arrival;

/* The value is a judgement: small beside any queue worth reacting to, yet long enough that a fast
 * stream is still delivered in large batches. */
#define ARRIVAL_RESOLUTION MILLISECOND

typedef struct {
    void *context;
    /* A batch of UDP payloads, valid during the call. */
    void (*received)(void *context, const transport_arrival *arrival, const span *datagrams,
                     size_t count);
    /* There is room again after transport_send() took less than it was given. */
    void (*writable)(void *context);
    /* Reports a problem for the log. The transport keeps running, and must not be closed from
     * this callback. */
    void (*warning)(void *context, const char *message);
    /* The same for a change in a path's health, which the path has rate-limited. It may be NULL. */
    void (*notice)(void *context, bool is_warning, const char *message);
    /* ICMP says that a sender's destination is unreachable, with this errno value. The transport
     * must not be closed from this callback, which may be NULL. */
    void (*unreachable)(void *context, int error_number);
} transport_callbacks;

typedef struct {
    size_t taken;      /* the rest are to be offered again once the transport is writable */
    size_t dropped;    /* of those taken, the ones that will not leave this host */
    const health *why; /* if any were; valid until the next call */
} send_result;

/* Sends datagrams of one size without blocking. */
send_result transport_send(transport *self, const datagram_parts *datagrams, size_t count);

/* Sends an empty datagram, which receivers ignore. */
void transport_send_nothing(transport *self);

/* As transport_send(), from an `is_reversed` listener to one of its peers, and from the address
 * that the peer sent to. */
send_result transport_send_to(transport *self, const transport_origin *peer,
                              const datagram_parts *datagrams, size_t count);

/* Returns the transport's health, valid until the next call. `is_sending` says that datagrams wait
 * to be sent: if a path is then HEALTH_WAITING, its `writable` callback follows. */
const health *transport_check(transport *self, bool is_sending);

/* The bytes that were sent by a path and still wait in this host; 0 where that is not known. UDP
 * counts the memory that they take in the kernel, which is more than their size. AF_XDP counts
 * Ethernet packets, those of other channels on the interface too. */
size_t transport_queued(transport *self, unsigned path);

/* Whether a sender marks its datagrams ECN-capable from now on. It must then react to the marks
 * that its receiver reports. A call that changes nothing costs nothing. */
void transport_set_ecn(transport *self, bool is_on);

/* Replies with one datagram, from the address that the peer sent to. It is dropped if the socket
 * is full. The transport must be a `two_way` listener. */
void transport_answer(transport *self, const transport_origin *origin, span datagram);

/* Describes the mode for `jpwl status`: "udp", "udp (gso)", "xdp (native, copy, 2 queues)". */
const char *transport_mode(const transport *self);

/* Releases the address at once and makes no more callbacks; the loop frees the rest. */
void transport_close(transport *self);

/* The rest of this file is for implementations. Each one's structure begins with a `transport`. */
typedef struct {
    send_result (*send)(transport *self, const datagram_parts *datagrams, size_t count);
    send_result (*send_to)(transport *self, const transport_origin *peer,
                           const datagram_parts *datagrams, size_t count);
    const health *(*check)(transport *self, bool is_sending);
    size_t (*queued)(transport *self, unsigned path);
    void (*apply_ecn)(transport *self); /* after `options.ecn` has changed */
    void (*answer)(transport *self, const transport_origin *origin, span datagram);
    const char *(*mode)(const transport *self);
    void (*close)(transport *self);
} transport_methods;

/* Holds the longest text of udp's or xdp's transport_mode(), with room for a separator. */
#define TRANSPORT_MODE_SIZE 56

/* Holds a line for the log: a host name, and a reason. */
#define TRANSPORT_MESSAGE_SIZE 800

/* After receiving this many datagrams, a transport yields to the event loop. The value is a
 * judgement: more saves polls, and fewer delays the other channels less. */
#define DATAGRAMS_PER_WAKEUP 256

struct transport {
    const transport_methods *methods;
    uv_loop_t *loop;
    transport_options options;
    transport_callbacks callbacks; /* zeroed on closing, which may happen inside one of them */
    uint64_t quiet_until;          /* in the loop's milliseconds */
};

/* These invoke the callbacks, and do nothing once the transport is closed. */
void transport_deliver(transport *self, const transport_arrival *arrival, const span *datagrams,
                       size_t count);
void transport_wake(transport *self);
void transport_note_unreachable(transport *self, int error_number);
void transport_notice(transport *self, bool is_warning, const char *message);
void transport_warn(transport *self, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Returns callbacks that forward an inner transport's events to those of `outer`. */
transport_callbacks transport_relay_to(transport *outer);

/* Rate-limits warnings that could recur with every datagram. Returns true if one may be given
 * now. */
bool transport_may_repeat_warning(transport *self);

/* What becomes of datagrams whose way out is not ready: they wait with it, or are dropped. */
send_result transport_withhold(const health *way_out, size_t count);

/* IPv4's type of service, and IPv6's traffic class. */
uint8_t transport_traffic_class(const transport_options *options);

static inline size_t datagram_size(const datagram_parts *datagram)
{
    return datagram->header.size + datagram->payload.size;
}

#endif
