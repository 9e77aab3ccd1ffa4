#include "daemon/transport/udp.h"

#include <errno.h>
#include <linux/sockios.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <unistd.h>

#include "base/clock.h"
#include "daemon/runtime/timer.h"
#include "daemon/transport/endpoint.h"
#include "daemon/transport/next_hop.h"
#include "daemon/transport/udp_batch.h"
#include "daemon/transport/udp_socket.h"

/* GSO support depends on the route, which can change, so it is retried. A retry costs one failed
 * system call, so the interval is not critical. */
#define GSO_RETRY_MS 60000

/* Bounds the retries of one send while ICMP errors keep coming. The value is a judgement. */
#define ICMP_RETRIES 8

/* Deferred datagrams may fill a quarter of the receive buffer, which leaves the rest for a late
 * wake-up. Many drivers use a page of 4 KiB for each, and the kernel counts all of it. */
#define BUFFER_PER_DEFERRED (4 * 4096)

typedef struct {
    transport base;
    udp_socket socket;
    uv_poll_t poll;
    timer *deferred_read; /* NULL until it is needed */
    bool is_deferring;
    int watched;          /* the poll's events */
    udp_buffers *buffers; /* NULL if it only sends */
    udp_history history;
    bool wants_room;
    uint64_t gso_paused_until;
    bool fragments;
    next_hop hop;
    health refusal; /* the latest */
} udp_transport;

static void on_ready(uv_poll_t *poll, int status, int events);

/* UV_DISCONNECT never happens, but libuv reports errors only while some event is watched. */
static void watch(udp_transport *self)
{
    bool reads = self->buffers && !self->is_deferring;
    int events = (reads ? UV_READABLE : UV_DISCONNECT) | (self->wants_room ? UV_WRITABLE : 0);
    if (events != self->watched) {
        self->watched = events;
        uv_poll_start(&self->poll, events, on_ready);
    }
}

static void read_datagrams(void *context);

/* Defers the next read if one wake-up would then stand for at least two. No more may wait than one
 * wake-up reads, or a channel's timer could take the rest for lost. */
static void schedule_read(udp_transport *self, read_deferral asked)
{
    nanoseconds now = clock_now();
    size_t room = MIN(self->socket.receive_buffer / BUFFER_PER_DEFERRED, DATAGRAMS_PER_WAKEUP);
    nanoseconds pause = MIN(elapsed(now, asked.until), asked.gap * room);
    self->is_deferring = pause >= 2 * MAX(asked.gap, ARRIVAL_RESOLUTION) &&
                         (self->deferred_read || timer_open(self->base.loop, read_datagrams, self,
                                                            &self->deferred_read, NULL) == JPWL_OK);
    if (self->deferred_read) {
        timer_set(self->deferred_read, self->is_deferring ? now + pause : NEVER);
    }
    watch(self);
}

static void read_datagrams(void *context)
{
    udp_transport *self = context;
    size_t total = 0;
    size_t batch;
    self->history.deferral = (read_deferral){0};
    do {
        batch = udp_batch_receive(self->socket.fd, self->buffers, &self->base, &self->history);
        total += batch;
    } while (batch > 0 && total < DATAGRAMS_PER_WAKEUP && self->socket.fd >= 0);
    if (self->socket.fd >= 0) {
        schedule_read(self, batch > 0 ? (read_deferral){0} : self->history.deferral);
    }
}

/* Returns whether any came by ICMP. Of those, "too big" only makes the kernel note the MTU. */
static bool read_errors(udp_transport *self)
{
    const transport_options *options = &self->base.options;
    endpoint ours = endpoint_of(&options->address);
    bool has_icmp = false;
    udp_error error;
    for (int i = 0; i < DATAGRAMS_PER_WAKEUP && udp_socket_take_error(&self->socket, &error); i++) {
        endpoint destination = endpoint_of(&error.destination);
        has_icmp |= error.is_icmp;
        if (error.is_icmp && error.number != EMSGSIZE && endpoint_equal(&destination, &ours)) {
            transport_note_unreachable(&self->base, error.number);
        }
    }
    return has_icmp;
}

/* libuv stops watching a socket that has an error. Reading the errors clears them. */
static void resume_after_error(udp_transport *self)
{
    read_errors(self);
    int pending;
    socklen_t size = sizeof(pending);
    getsockopt(self->socket.fd, SOL_SOCKET, SO_ERROR, &pending, &size);
    self->watched = 0;
    watch(self);
}

static void on_ready(uv_poll_t *poll, int status, int events)
{
    udp_transport *self = poll->data;
    if (status < 0) {
        resume_after_error(self);
        /* Or a stream of errors would hide the other events. */
        events = (self->buffers ? UV_READABLE : 0) | (self->wants_room ? UV_WRITABLE : 0);
    }
    if (events & UV_READABLE) {
        read_datagrams(self);
    }
    if (events & UV_WRITABLE && self->socket.fd >= 0) {
        self->wants_room = false;
        watch(self);
        transport_wake(&self->base);
    }
}

static bool uses_gso(const udp_transport *self)
{
    return self->socket.offloads && uv_now(self->base.loop) >= self->gso_paused_until;
}

static void start_fragmenting(udp_transport *self, const struct sockaddr_storage *to)
{
    const transport_options *options = &self->base.options;
    endpoint destination = endpoint_of(to);
    unsigned path_mtu = udp_socket_find_route(options, to).mtu;
    udp_socket_allow_fragments(&self->socket, path_mtu);
    self->fragments = true;
    transport_warn(&self->base,
                   "the path to %s has an MTU of %u, below the profile's mtu of %u; datagrams now "
                   "go in fragments, which multiplies their loss; set mtu: %u",
                   endpoint_describe(&destination).text, path_mtu, options->mtu, path_mtu);
}

/* Returns whether the datagrams that failed with `cause` are worth another try. GSO fails with EIO
 * where the route cannot offload checksums, and with EINVAL or EMSGSIZE past the path's MTU. */
static bool adapt_to_refusal(udp_transport *self, const udp_destination *to, int cause,
                             bool segmented)
{
    if (segmented && (cause == EIO || cause == EINVAL || cause == EMSGSIZE)) {
        self->gso_paused_until = uv_now(self->base.loop) + GSO_RETRY_MS;
        return true;
    }
    if (cause == EMSGSIZE && !self->fragments) {
        start_fragmenting(self, &to->address);
        return true;
    }
    return cause == EINTR;
}

/* An ICMP error about an earlier datagram fails the next send, whatever its destination, and is
 * cleared by that. So a failure is believed only if it comes again with no such error queued. */
static ssize_t send_batch(udp_transport *self, const udp_destination *to,
                          const datagram_parts *datagrams, size_t count, size_t segments)
{
    for (int retries = 0;; retries++) {
        ssize_t sent = udp_batch_send(self->socket.fd, to, datagrams, count, segments);
        if (sent >= 0 || sent == -EAGAIN || sent == -ENOBUFS || retries == ICMP_RETRIES ||
            (!read_errors(self) && retries > 0)) {
            return sent;
        }
    }
}

static send_result send_all(transport *base, const udp_destination *to,
                            const datagram_parts *datagrams, size_t count)
{
    udp_transport *self = (udp_transport *)base;
    send_result result = {.why = &self->refusal};
    while (result.taken < count) {
        size_t rest = count - result.taken;
        size_t segments = uses_gso(self) ? udp_batch_segments(datagram_size(datagrams)) : 1;
        segments = MIN(segments, rest);
        ssize_t sent = send_batch(self, to, datagrams + result.taken, rest, segments);
        int cause = (int)-sent;
        if (sent >= 0) {
            result.taken += (size_t)sent;
        } else if (cause == EAGAIN) {
            self->wants_room = true;
            watch(self);
            break;
        } else if (datagrams->is_probe) {
            result.taken++; /* that it was too large is its answer */
        } else if (!adapt_to_refusal(self, to, cause, segments > 1)) {
            health_set(&self->refusal, HEALTH_DOWN, health_cause_of(cause), "%s", strerror(cause));
            result.taken += segments;
            result.dropped += segments;
        }
    }
    return result;
}

static send_result udp_send(transport *base, const datagram_parts *datagrams, size_t count)
{
    return send_all(base, &(udp_destination){.address = base->options.address}, datagrams, count);
}

static send_result udp_send_to(transport *base, const transport_origin *peer,
                               const datagram_parts *datagrams, size_t count)
{
    udp_destination to = udp_destination_of(peer, base->options.address.ss_family);
    return send_all(base, &to, datagrams, count);
}

static const health *udp_check(transport *base, bool is_sending)
{
    udp_transport *self = (udp_transport *)base;
    return base->options.listens ? &health_ok : next_hop_check(&self->hop, is_sending);
}

static size_t udp_queued(transport *base, unsigned path)
{
    (void)path;
    int bytes = 0;
    return ioctl(((udp_transport *)base)->socket.fd, SIOCOUTQ, &bytes) == 0 ? (size_t)bytes : 0;
}

static void udp_apply_ecn(transport *base)
{
    udp_socket_mark_packets(((udp_transport *)base)->socket.fd, &base->options);
}

static void udp_answer(transport *base, const transport_origin *origin, span datagram)
{
    udp_destination to = udp_destination_of(origin, base->options.address.ss_family);
    ssize_t sent =
        send_batch((udp_transport *)base, &to, &(datagram_parts){.header = datagram}, 1, 1);
    if (sent < 0 && sent != -EAGAIN && transport_may_repeat_warning(base)) {
        endpoint remote = {origin->remote, origin->remote_port};
        transport_warn(base, "cannot answer %s: %s", endpoint_describe(&remote).text,
                       strerror((int)-sent));
    }
}

static const char *udp_mode(const transport *base)
{
    const udp_transport *self = (const udp_transport *)base;
    if (!udp_socket_sends_frames(&base->options)) {
        return self->socket.offloads ? "udp (gro)" : "udp";
    }
    if (self->fragments) {
        return "udp (fragmented)";
    }
    return uses_gso(self) ? "udp (gso)" : "udp";
}

static void on_closed(uv_handle_t *poll)
{
    udp_transport *self = poll->data;
    udp_buffers_release(self->buffers);
    free(self);
}

static void udp_close(transport *base)
{
    udp_transport *self = (udp_transport *)base;
    timer_close(self->deferred_read);
    uv_close((uv_handle_t *)&self->poll, on_closed);
    close(self->socket.fd);
    self->socket.fd = -1;
}

static const transport_methods udp_methods = {
    .send = udp_send,
    .send_to = udp_send_to,
    .check = udp_check,
    .queued = udp_queued,
    .apply_ecn = udp_apply_ecn,
    .answer = udp_answer,
    .mode = udp_mode,
    .close = udp_close,
};

static jpwl_status open_socket(udp_transport *self, jpwl_error *error)
{
    TRY(udp_socket_open(&self->base.options, &self->socket, error));
    int failure = uv_poll_init(self->base.loop, &self->poll, self->socket.fd);
    if (failure) {
        close(self->socket.fd);
        return error_set(error, JPWL_ERR_SYSTEM, "cannot poll a socket: %s", uv_strerror(failure));
    }
    self->poll.data = self;
    return JPWL_OK;
}

jpwl_status udp_open(const transport *base, transport **opened, jpwl_error *error)
{
    udp_transport *self = calloc(1, sizeof(*self));
    if (!self) {
        return error_memory(error);
    }
    self->base = *base;
    self->base.methods = &udp_methods;
    jpwl_status status = open_socket(self, error);
    if (status != JPWL_OK) {
        free(self);
        return status;
    }
    if (base->options.listens || base->options.two_way) {
        self->buffers = udp_buffers_hold();
        if (!self->buffers) {
            udp_close(&self->base);
            return error_memory(error);
        }
    }
    self->hop = (next_hop){.udp = &self->base, .source_port = udp_local_port(&self->base)};
    watch(self);
    *opened = &self->base;
    return JPWL_OK;
}

uint16_t udp_local_port(const transport *self)
{
    assert(self->methods == &udp_methods);
    struct sockaddr_storage local = {0};
    socklen_t size = sizeof(local);
    getsockname(((const udp_transport *)self)->socket.fd, (struct sockaddr *)&local, &size);
    return endpoint_of(&local).port;
}
