#include "daemon/transport/udp_batch.h"

#include <errno.h>
#include <netinet/ip.h>
#include <netinet/udp.h>
#include <stdalign.h>
#include <stdlib.h>
#include <sys/param.h>

#include "base/clock.h"
#include "daemon/transport/endpoint.h"

#define MAX_SEGMENTS 64u       /* the kernel's UDP_MAX_SEGMENTS, before Linux 6.9 doubled it */
#define MAX_MESSAGE_SIZE 65487 /* 65535, less the IPv6 and UDP headers */

/* Batch sizes are judgements: a larger batch saves system calls, and a smaller one stack space
 * and delay for other channels. Four coalesced messages of 64 segments are DATAGRAMS_PER_WAKEUP.
 * A slot holds the largest UDP message. */
#define SEND_BATCH 128u
#define RECEIVE_SLOTS 32
#define COALESCED_SLOTS 4
#define SLOT_SIZE 65536
#define DELIVERY_BATCH 128

#define BYTES_OF(object) ((span){(const uint8_t *)&(object), sizeof(object)})

/* The ancillary data (cmsg) of a received message. What it did not have is zero. */
typedef struct {
    int segment_size; /* of the datagrams that GRO joined; the last may be shorter */
    struct timespec stamp;
    struct in_pktinfo ipv4;
    struct in6_pktinfo ipv6;
    uint8_t ipv4_class;
    int ipv6_class;
} ancillary;

/* Room for a segment size, a traffic class, a timestamp and a local address. */
typedef struct {
    alignas(struct cmsghdr) char bytes[2 * CMSG_SPACE(sizeof(int)) +
                                       CMSG_SPACE(sizeof(struct timespec)) +
                                       CMSG_SPACE(sizeof(struct in6_pktinfo))];
} control_buffer;

struct udp_buffers {
    unsigned holders;
    struct mmsghdr messages[RECEIVE_SLOTS];
    struct iovec vectors[RECEIVE_SLOTS];
    control_buffer controls[RECEIVE_SLOTS];
    struct sockaddr_storage senders[RECEIVE_SLOTS];
    uint8_t slots[RECEIVE_SLOTS][SLOT_SIZE];
};

typedef struct {
    transport *owner;
    udp_history *history;
    nanoseconds now;
    nanoseconds real_now; /* the same instant on the real-time clock */
    transport_arrival arrival;
    span datagrams[DELIVERY_BATCH];
    size_t held;
    size_t total;
} delivery;

static _Thread_local udp_buffers *thread_buffers;

size_t udp_batch_segments(size_t size)
{
    return size == 0 || size > MAX_MESSAGE_SIZE ? 1 : MIN(MAX_SEGMENTS, MAX_MESSAGE_SIZE / size);
}

/* Appends to the message's ancillary data, which is in `space`. */
static void put_control(struct msghdr *message, control_buffer *space, int level, int type,
                        span value)
{
    struct cmsghdr *header = (struct cmsghdr *)(space->bytes + message->msg_controllen);
    message->msg_control = space->bytes;
    message->msg_controllen += CMSG_SPACE(value.size);
    header->cmsg_len = CMSG_LEN(value.size);
    header->cmsg_level = level;
    header->cmsg_type = type;
    memcpy(CMSG_DATA(header), value.data, value.size);
}

/* A reply's source address is set explicitly. Routing might choose another one than the peer sent
 * to, and a firewall or NAT would drop that reply. */
static void put_source(struct msghdr *message, control_buffer *space, const udp_destination *to)
{
    const transport_origin *origin = to->origin;
    if (to->address.ss_family == AF_INET) {
        struct in_pktinfo from = {.ipi_spec_dst.s_addr = origin->local.s6_addr32[3]};
        put_control(message, space, SOL_IP, IP_PKTINFO, BYTES_OF(from));
    } else {
        struct in6_pktinfo from = {.ipi6_addr = origin->local, .ipi6_ifindex = origin->zone};
        put_control(message, space, SOL_IPV6, IPV6_PKTINFO, BYTES_OF(from));
    }
}

udp_destination udp_destination_of(const transport_origin *origin, int family)
{
    endpoint remote = {origin->remote, origin->remote_port};
    return (udp_destination){endpoint_for_socket(&remote, family, origin->zone), origin};
}

static struct iovec vector_of(span bytes)
{
    return (struct iovec){(void *)bytes.data, bytes.size};
}

ssize_t udp_batch_send(int fd, const udp_destination *to, const datagram_parts *datagrams,
                       size_t count, size_t segments)
{
    count = MIN(count, SEND_BATCH);
    struct iovec vectors[2 * SEND_BATCH];
    for (size_t i = 0; i < count; i++) {
        vectors[2 * i] = vector_of(datagrams[i].header);
        vectors[2 * i + 1] = vector_of(datagrams[i].payload);
    }

    struct mmsghdr messages[SEND_BATCH];
    control_buffer control = {0};
    unsigned message_count = 0;
    for (size_t first = 0; first < count; first += segments) {
        size_t joined = MIN(segments, count - first);
        struct msghdr *message = &messages[message_count++].msg_hdr;
        *message = (struct msghdr){
            .msg_name = (void *)&to->address,
            .msg_namelen = sizeof(to->address),
            .msg_iov = &vectors[2 * first],
            .msg_iovlen = 2 * joined,
        };
        if (to->origin) {
            put_source(message, &control, to);
        }
        if (joined > 1) {
            uint16_t size = (uint16_t)datagram_size(datagrams);
            put_control(message, &control, SOL_UDP, UDP_SEGMENT, BYTES_OF(size));
        }
    }
    int sent = sendmmsg(fd, messages, message_count, 0);
    return sent < 0 ? -errno : (ssize_t)MIN(count, (size_t)sent * segments);
}

udp_buffers *udp_buffers_hold(void)
{
    if (!thread_buffers) {
        thread_buffers = calloc(1, sizeof(*thread_buffers));
    }
    if (thread_buffers) {
        thread_buffers->holders++;
    }
    return thread_buffers;
}

void udp_buffers_release(udp_buffers *buffers)
{
    if (buffers && --buffers->holders == 0) {
        free(buffers);
        thread_buffers = NULL;
    }
}

static int receive_messages(int fd, udp_buffers *buffers, int slots)
{
    for (int i = 0; i < slots; i++) {
        buffers->vectors[i] = (struct iovec){buffers->slots[i], SLOT_SIZE};
        buffers->messages[i].msg_hdr = (struct msghdr){
            .msg_name = &buffers->senders[i],
            .msg_namelen = sizeof(buffers->senders[i]),
            .msg_iov = &buffers->vectors[i],
            .msg_iovlen = 1,
            .msg_control = buffers->controls[i].bytes,
            .msg_controllen = sizeof(buffers->controls[i].bytes),
        };
    }
    return recvmmsg(fd, buffers->messages, (unsigned)slots, 0, NULL);
}

/* Copies the value to `value` if the ancillary data is of this level and type. */
static void get_control(const struct cmsghdr *control, int level, int type, void *value,
                        size_t size)
{
    if (control->cmsg_level == level && control->cmsg_type == type &&
        control->cmsg_len >= CMSG_LEN(size)) {
        memcpy(value, CMSG_DATA(control), size);
    }
}

static ancillary ancillary_of(struct msghdr *message)
{
    ancillary found = {0};
    for (struct cmsghdr *each = CMSG_FIRSTHDR(message); each; each = CMSG_NXTHDR(message, each)) {
        get_control(each, SOL_UDP, UDP_GRO, &found.segment_size, sizeof(found.segment_size));
        get_control(each, SOL_SOCKET, SCM_TIMESTAMPNS, &found.stamp, sizeof(found.stamp));
        get_control(each, SOL_IP, IP_PKTINFO, &found.ipv4, sizeof(found.ipv4));
        get_control(each, SOL_IPV6, IPV6_PKTINFO, &found.ipv6, sizeof(found.ipv6));
        get_control(each, SOL_IP, IP_TOS, &found.ipv4_class, sizeof(found.ipv4_class));
        get_control(each, SOL_IPV6, IPV6_TCLASS, &found.ipv6_class, sizeof(found.ipv6_class));
    }
    return found;
}

static transport_origin origin_of(const struct sockaddr_storage *sender, const ancillary *extra)
{
    endpoint remote = endpoint_of(sender);
    return (transport_origin){
        .remote = remote.address,
        .local = sender->ss_family == AF_INET6
                     ? extra->ipv6.ipi6_addr
                     : endpoint_make(BYTES_OF(extra->ipv4.ipi_spec_dst), 0).address,
        .zone = endpoint_zone_of(sender),
        .remote_port = remote.port,
    };
}

/* The kernel's timestamps are on the real-time clock, so a message's age is taken on that clock
 * and subtracted from the monotonic one. Should the clock be set in between, the result still
 * lies between the previous arrival and now. */
static nanoseconds arrival_time(delivery *out, struct timespec stamp)
{
    nanoseconds stamped = (nanoseconds)stamp.tv_sec * SECOND + (nanoseconds)stamp.tv_nsec;
    nanoseconds age = stamped ? elapsed(stamped, out->real_now) : 0;
    out->history->latest_arrival = MAX(out->history->latest_arrival, elapsed(age, out->now));
    return out->history->latest_arrival;
}

static bool belongs_to_batch(const transport_arrival *batch, const transport_arrival *next)
{
    return next->is_ce == batch->is_ce && next->time - batch->time <= ARRIVAL_RESOLUTION &&
           span_equal(BYTES_OF(next->origin), BYTES_OF(batch->origin));
}

static void delivery_flush(delivery *out)
{
    transport_deliver(out->owner, &out->arrival, out->datagrams, out->held);
    out->total += out->held;
    out->held = 0;
}

static void delivery_add_message(delivery *out, struct mmsghdr *message)
{
    ancillary extra = ancillary_of(&message->msg_hdr);
    transport_arrival arrival = {
        .origin = origin_of(message->msg_hdr.msg_name, &extra),
        .time = arrival_time(out, extra.stamp),
        .is_ce = IPTOS_ECN(extra.ipv4_class | extra.ipv6_class) == IPTOS_ECN_CE,
        .deferral = &out->history->deferral,
    };
    if (out->held == 0 || !belongs_to_batch(&out->arrival, &arrival)) {
        delivery_flush(out);
        out->arrival = arrival;
    }
    size_t segment = extra.segment_size > 0 ? (size_t)extra.segment_size : SIZE_MAX;
    span rest = {message->msg_hdr.msg_iov->iov_base, message->msg_len};
    if (message->msg_hdr.msg_flags & MSG_TRUNC) {
        rest.size -= rest.size % segment;
        if (transport_may_repeat_warning(out->owner)) {
            transport_warn(out->owner, "dropped the end of a message of over %d bytes", SLOT_SIZE);
        }
    }
    while (rest.size > 0) {
        size_t size = MIN(segment, rest.size);
        out->datagrams[out->held++] = span_slice(rest, 0, size);
        rest = span_from(rest, size);
        if (out->held == DELIVERY_BATCH) {
            delivery_flush(out);
        }
    }
}

size_t udp_batch_receive(int fd, udp_buffers *buffers, transport *owner, udp_history *history)
{
    int slots = history->were_coalesced ? COALESCED_SLOTS : RECEIVE_SLOTS;
    int count = receive_messages(fd, buffers, slots);
    if (count <= 0) {
        return 0;
    }
    delivery out = {.owner = owner, .history = history};
    out.real_now = clock_read(CLOCK_REALTIME);
    out.now = clock_now();
    for (int i = 0; i < count; i++) {
        delivery_add_message(&out, &buffers->messages[i]);
    }
    delivery_flush(&out);
    history->were_coalesced = out.total > (size_t)count * RECEIVE_SLOTS / COALESCED_SLOTS;
    return count == slots ? out.total : 0;
}
