#include "daemon/transport/udp.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "daemon/transport/udp_batch.h"
#include "daemon/transport/udp_socket.h"

/* Past this many datagrams, the other channels get their turn. */
#define DATAGRAMS_PER_WAKEUP 256

/* Whether GSO works depends on the route, and routes change. */
#define GSO_RETRY_MS 60000

typedef struct {
    transport base;
    udp_socket socket;
    uv_poll_t poll;
    udp_inbox *inbox; /* NULL if it only sends */
    bool were_joined;
    bool wants_room;
    uint64_t gso_paused_until;
    bool fragments;
} udp_transport;

static void on_ready(uv_poll_t *poll, int status, int events);

static void watch(udp_transport *self)
{
    int events = (self->inbox ? UV_READABLE : 0) | (self->wants_room ? UV_WRITABLE : 0);
    uv_poll_start(&self->poll, events, on_ready);
}

static void read_datagrams(udp_transport *self)
{
    size_t total = 0;
    size_t batch;
    do {
        batch = udp_batch_receive(self->socket.fd, self->inbox, &self->base, &self->were_joined);
        total += batch;
    } while (batch > 0 && total < DATAGRAMS_PER_WAKEUP && self->socket.fd >= 0);
}

/* libuv stops watching a socket that has an error. Reading the error clears it. */
static void resume_after_error(udp_transport *self)
{
    int pending;
    socklen_t size = sizeof(pending);
    getsockopt(self->socket.fd, SOL_SOCKET, SO_ERROR, &pending, &size);
    watch(self);
}

static void on_ready(uv_poll_t *poll, int status, int events)
{
    udp_transport *self = poll->data;
    if (status < 0) {
        resume_after_error(self);
        return;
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

static void start_fragmenting(udp_transport *self)
{
    const transport_options *options = &self->base.options;
    endpoint destination = endpoint_of(&options->address);
    unsigned path_mtu = udp_socket_path_mtu(options);
    udp_socket_allow_fragments(&self->socket, path_mtu);
    self->fragments = true;
    transport_warn(&self->base,
                   "the path to %s has an MTU of %u, below the profile's mtu of %u; datagrams now "
                   "go in fragments, which multiplies their loss; set mtu: %u",
                   endpoint_describe(&destination).text, path_mtu, options->mtu, path_mtu);
}

/* Returns whether the datagrams that failed with `cause` are worth another try. GSO fails with EIO
 * where the route cannot offload checksums, and with EINVAL or EMSGSIZE past the path's MTU. */
static bool adapt_to_refusal(udp_transport *self, int cause, bool segmented)
{
    if (segmented && (cause == EIO || cause == EINVAL || cause == EMSGSIZE)) {
        self->gso_paused_until = uv_now(self->base.loop) + GSO_RETRY_MS;
        return true;
    }
    if (cause == EMSGSIZE && !self->fragments) {
        start_fragmenting(self);
        return true;
    }
    return cause == EINTR;
}

static size_t udp_send(transport *base, const datagram_parts *datagrams, size_t count)
{
    udp_transport *self = (udp_transport *)base;
    size_t done = 0;
    while (done < count) {
        size_t segments = uses_gso(self) ? udp_batch_segments(datagram_size(datagrams)) : 1;
        segments = MIN(segments, count - done);
        ssize_t sent = udp_batch_send(self->socket.fd, &base->options.address, datagrams + done,
                                      count - done, segments);
        if (sent >= 0) {
            done += (size_t)sent;
        } else if (sent == -EAGAIN) {
            self->wants_room = true;
            watch(self);
            break;
        } else if (!adapt_to_refusal(self, (int)-sent, segments > 1)) {
            transport_warn_of_drops(base, strerror((int)-sent));
            done += segments;
        }
    }
    return done;
}

static void udp_answer(transport *base, const transport_origin *origin, span datagram)
{
    int fd = ((udp_transport *)base)->socket.fd;
    int cause = udp_batch_answer(fd, base->options.address.ss_family, origin, datagram);
    if (cause != 0 && cause != EAGAIN && transport_may_repeat_warning(base)) {
        endpoint remote = {origin->remote, origin->remote_port};
        transport_warn(base, "cannot answer %s: %s", endpoint_describe(&remote).text,
                       strerror(cause));
    }
}

static const char *udp_mode(const transport *base)
{
    const udp_transport *self = (const udp_transport *)base;
    if (base->options.listens) {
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
    udp_inbox_release(self->inbox);
    free(self);
}

static void udp_close(transport *base)
{
    udp_transport *self = (udp_transport *)base;
    uv_close((uv_handle_t *)&self->poll, on_closed);
    close(self->socket.fd);
    self->socket.fd = -1;
}

static const transport_methods udp_methods = {udp_send, udp_answer, udp_mode, udp_close};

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
        self->inbox = udp_inbox_hold();
        if (!self->inbox) {
            udp_close(&self->base);
            return error_memory(error);
        }
        watch(self);
    }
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

void udp_send_nothing(const transport *self)
{
    assert(self->methods == &udp_methods);
    udp_batch_send(((const udp_transport *)self)->socket.fd, &self->options.address,
                   &(datagram_parts){0}, 1, 1);
}
