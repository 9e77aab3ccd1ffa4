#include "daemon/transport/xdp/device.h"

#include <errno.h>
#include <netinet/ip.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "daemon/transport/xdp/program.h"

struct device {
    LIST_ENTRY(device) siblings;
    unsigned holders;
    bool is_reserved; /* which counts as a holder */
    uv_loop_t *loop;
    interface link;
    program program;
    LIST_HEAD(, device_claim) claims;
    char mode[TRANSPORT_MODE_SIZE];
    queue **queues; /* one for each of the link's receive queues */
    unsigned bound; /* how many of them are open */
};

static _Thread_local LIST_HEAD(, device) devices;

static bool is_ce(const parsed_packet *packet)
{
    return IPTOS_ECN(packet->traffic_class) == IPTOS_ECN_CE;
}

static void deliver(device *self, const parsed_packet *first, nanoseconds now,
                    const span *datagrams, size_t count)
{
    transport_arrival arrival = {
        .origin = {.remote = first->source.address,
                   .local = first->destination.address,
                   .remote_port = first->source.port},
        .time = now,
        .is_ce = is_ce(first),
    };
    for (device_claim *claim = LIST_FIRST(&self->claims); claim; claim = LIST_NEXT(claim, link)) {
        if (endpoint_covers(&claim->local, &first->destination)) {
            transport_deliver(claim->owner, &arrival, datagrams, count);
            return;
        }
    }
}

static bool share_batch(const parsed_packet *a, const parsed_packet *b)
{
    return endpoint_equal(&a->source, &b->source) &&
           endpoint_equal(&a->destination, &b->destination) && is_ce(a) == is_ce(b);
}

/* Delivers consecutive datagrams with the same source, destination and mark as one batch. Empty
 * ones are dropped. */
static void on_packets(void *context, const span *packets, size_t count)
{
    device *self = context;
    parsed_packet parsed[QUEUE_BATCH];
    span datagrams[QUEUE_BATCH];
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (packet_parse(packets[i], &parsed[kept]) && parsed[kept].payload.size > 0) {
            datagrams[kept] = parsed[kept].payload;
            kept++;
        }
    }

    nanoseconds now = clock_now();
    self->holders++; /* a delivery may close the last channel */
    for (size_t first = 0, end = 1; first < kept; end++) {
        if (end == kept || !share_batch(&parsed[first], &parsed[end])) {
            deliver(self, &parsed[first], now, datagrams + first, end - first);
            first = end;
        }
    }
    device_release(self);
}

static bool wants_busy_polling(const device *self)
{
    const device_claim *claim = LIST_FIRST(&self->claims);
    while (claim && !claim->busy_poll) {
        claim = LIST_NEXT(claim, link);
    }
    return claim != NULL;
}

static void describe_mode(device *self)
{
    bool zero_copy = true;
    for (unsigned i = 0; i < self->bound; i++) {
        zero_copy = zero_copy && queue_is_zero_copy(self->queues[i]);
    }
    snprintf(self->mode, sizeof(self->mode), "xdp (%s, %s, %u queue%s%s)",
             self->program.native ? "native" : "generic", zero_copy ? "zero-copy" : "copy",
             self->bound, self->bound == 1 ? "" : "s",
             wants_busy_polling(self) ? ", busy-poll" : "");
}

static void follow_claims(device *self)
{
    for (unsigned i = 0; i < self->bound; i++) {
        poller_set_busy_polling(queue_poller(self->queues[i]), wants_busy_polling(self));
    }
    describe_mode(self);
}

static jpwl_status bind_next_queue(device *self, jpwl_error *error)
{
    queue_options options = {
        .link = &self->link,
        .index = self->bound,
        .sends = self->bound == 0,
        .try_zero_copy = self->program.native,
        .context = self,
        .received = on_packets,
    };
    queue *opened = NULL;
    TRY(queue_open(self->loop, &options, &opened, error));
    jpwl_status status =
        program_add_socket(&self->program, options.index, queue_socket(opened), error);
    if (status != JPWL_OK) {
        queue_close(opened);
        return status;
    }
    self->queues[self->bound++] = opened;
    describe_mode(self);
    return JPWL_OK;
}

/* Senders need the program too: some drivers set up their zero-copy rings only when one is on. The
 * queues are counted after it is attached, because virtio-net then turns on more of them. */
static jpwl_status start(device *self, const interface *link, jpwl_error *error)
{
    TRY(privileges_check(error));
    TRY(program_attach(&self->program, link, error));
    TRY(interface_query_ethernet(link->name, &self->link, error));
    self->queues = calloc(self->link.receive_queues, sizeof(queue *));
    return self->queues ? bind_next_queue(self, error) : error_memory(error);
}

jpwl_status device_hold(uv_loop_t *loop, const interface *link, device **held, jpwl_error *error)
{
    for (device *known = LIST_FIRST(&devices); known; known = LIST_NEXT(known, siblings)) {
        if (known->loop == loop && known->link.index == link->index &&
            !queue_is_lost(known->queues[0])) {
            known->holders++;
            *held = known;
            return JPWL_OK;
        }
    }
    device *self = calloc(1, sizeof(*self));
    if (!self) {
        return error_memory(error);
    }
    self->holders = 1;
    self->loop = loop;
    LIST_INSERT_HEAD(&devices, self, siblings);
    jpwl_status status = start(self, link, error);
    if (status != JPWL_OK) {
        device_release(self);
        return status;
    }
    *held = self;
    return JPWL_OK;
}

void device_release(device *self)
{
    if (--self->holders > 0) {
        return;
    }
    for (unsigned i = 0; i < self->bound; i++) {
        queue_close(self->queues[i]);
    }
    program_detach(&self->program);
    LIST_REMOVE(self, siblings);
    free(self->queues);
    free(self);
}

jpwl_status device_renew_claim(device *self, const device_claim *claim, jpwl_error *error)
{
    return program_claim(&self->program, &claim->local, device_packet_room(self), error);
}

static jpwl_status prepare_busy_polling(device *self, jpwl_error *error)
{
    for (unsigned i = 0; i < self->bound; i++) {
        int cause = poller_prepare_busy_polling(queue_poller(self->queues[i]), QUEUE_BATCH);
        if (cause == EPERM) {
            TRY(privileges_check(error));
        }
        if (cause != 0) {
            return error_set(error, JPWL_ERR_SYSTEM,
                             "cannot turn on busy-poll for %s: %s (it needs Linux 5.11 with "
                             "CONFIG_NET_RX_BUSY_POLL)",
                             self->link.name, strerror(cause));
        }
    }
    return JPWL_OK;
}

/* Does all that needs capabilities. */
static jpwl_status prepare_listening(device *self, bool busy_poll, jpwl_error *error)
{
    while (self->bound < self->link.receive_queues) {
        TRY(privileges_check(error));
        TRY(bind_next_queue(self, error));
    }
    return busy_poll ? prepare_busy_polling(self, error) : JPWL_OK;
}

jpwl_status device_reserve(uv_loop_t *loop, const interface *link, const transport_options *options,
                           jpwl_error *error)
{
    device *self;
    TRY(device_hold(loop, link, &self, error));
    self->holders -= self->is_reserved;
    self->is_reserved = true;
    return options->listens ? prepare_listening(self, options->busy_poll, error) : JPWL_OK;
}

void device_end_reservations(uv_loop_t *loop)
{
    for (device *each = LIST_FIRST(&devices), *next; each; each = next) {
        next = LIST_NEXT(each, siblings);
        if (each->loop == loop && each->is_reserved) {
            each->is_reserved = false;
            device_release(each);
        }
    }
}

jpwl_status device_add_claim(device *self, device_claim *claim, jpwl_error *error)
{
    TRY(prepare_listening(self, claim->busy_poll, error));
    LIST_INSERT_HEAD(&self->claims, claim, link);
    follow_claims(self);
    jpwl_status status = device_renew_claim(self, claim, error);
    if (status != JPWL_OK) {
        device_remove_claim(self, claim);
    }
    return status;
}

void device_remove_claim(device *self, device_claim *claim)
{
    LIST_REMOVE(claim, link);
    follow_claims(self);
    for (device_claim *other = LIST_FIRST(&self->claims); other; other = LIST_NEXT(other, link)) {
        if (endpoint_equal(&other->local, &claim->local)) {
            return; /* another channel still listens to this group */
        }
    }
    program_release(&self->program, &claim->local);
}

queue *device_transmit_queue(const device *self)
{
    return self->queues[0];
}

size_t device_packet_room(const device *self)
{
    return queue_packet_room(&self->link);
}

const char *device_mode(const device *self)
{
    return self->mode;
}
