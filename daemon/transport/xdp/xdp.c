/* Every XDP transport also opens a UDP transport with the same options. That socket reserves the
 * port in the kernel, learns the path MTU from ICMP, joins multicast groups and carries
 * feedback. It is also the fallback, with a warning, for what XDP cannot carry, chiefly IP
 * fragments. */
#include "daemon/transport/xdp/xdp.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "daemon/transport/next_hop.h"
#include "daemon/transport/transport.h"
#include "daemon/transport/udp.h"
#include "daemon/transport/xdp/device.h"
#include "daemon/transport/xdp/packet.h"
#include "daemon/transport/xdp/program.h"

/* AF_XDP polls as writable whenever its ring is half empty, so a blocked sender waits on a timer
 * instead, for the shortest time that libuv allows. */
#define RETRY_MS 1

typedef struct {
    transport base;
    transport *udp;
    device *device;
    device_claim claim; /* in force if it has an owner */
    next_hop hop;
    packet_path path;
    health refusal; /* the latest */
    uv_timer_t retry;
    bool owes_wakeup;
} xdp_transport;

static void on_udp_received(void *context, const transport_arrival *arrival, const span *datagrams,
                            size_t count)
{
    xdp_transport *self = context;
    if (self->base.options.listens && transport_may_repeat_warning(&self->base)) {
        device_renew_claim(self->device, &self->claim, NULL);
        transport_warn(&self->base,
                       "datagrams are arriving through the kernel, not XDP: they are fragmented, "
                       "too large or for a new address, or have IP options");
    }
    transport_deliver(&self->base, arrival, datagrams, count);
}

static void on_retry(uv_timer_t *timer);

static void retry_soon(xdp_transport *self)
{
    if (!uv_is_active((uv_handle_t *)&self->retry)) {
        uv_timer_start(&self->retry, on_retry, RETRY_MS, 0);
    }
}

/* Returns false if the interface refuses packets. */
static bool flush(xdp_transport *self)
{
    int cause = queue_flush(device_transmit_queue(self->device));
    if (cause == EAGAIN && self->hop.health.state == HEALTH_OK) {
        retry_soon(self);
    } else if (cause != 0 && cause != EAGAIN) {
        return health_set(&self->refusal, HEALTH_DOWN, health_cause_of(cause), "%s",
                          strerror(cause));
    }
    return true;
}

static void on_retry(uv_timer_t *timer)
{
    xdp_transport *self = timer->data;
    next_hop_check(&self->hop, false);
    flush(self);
    if (self->owes_wakeup) {
        self->owes_wakeup = false;
        transport_wake(&self->base);
    }
}

static unsigned path_mtu(const next_hop *hop)
{
    return MIN(hop->route.mtu, hop->link.mtu);
}

static send_result send_through_udp(xdp_transport *self, const datagram_parts *datagrams,
                                    size_t count)
{
    send_result result = transport_send(self->udp, datagrams, count);
    if (!datagrams->is_probe && transport_may_repeat_warning(&self->base)) {
        transport_warn(&self->base,
                       "datagrams are leaving through the kernel, not XDP: they do not fit the "
                       "path's MTU of %u",
                       path_mtu(&self->hop));
    }
    return result;
}

/* Fills in what the kernel's tables say. */
static void address_packets(xdp_transport *self)
{
    const next_hop *hop = &self->hop;
    self->path.source_mac = hop->link.mac;
    self->path.source.address = hop->route.source.address;
    if (hop->route.kind == ROUTE_BROADCAST) {
        memset(&self->path.next_hop_mac, 0xFF, sizeof(self->path.next_hop_mac));
    } else {
        self->path.next_hop_mac = hop->route.kind == ROUTE_MULTICAST
                                      ? packet_group_mac(&self->path.destination)
                                      : hop->mac;
    }
}

static send_result xdp_send(transport *base, const datagram_parts *datagrams, size_t count)
{
    xdp_transport *self = (xdp_transport *)base;
    const health *way_out = next_hop_check(&self->hop, true);
    send_result result = transport_withhold(way_out, count);
    if (way_out->state == HEALTH_OK) {
        address_packets(self);
        size_t ip_size = packet_ip_overhead(&self->path) + datagram_size(datagrams);
        if (ip_size > path_mtu(&self->hop) ||
            ETHER_HDR_LEN + ip_size > device_packet_room(self->device)) {
            return send_through_udp(self, datagrams, count);
        }
        size_t put = queue_put(device_transmit_queue(self->device), &self->path, datagrams, count);
        result =
            flush(self) ? (send_result){.taken = put} : transport_withhold(&self->refusal, count);
    }
    if (result.taken < count) {
        self->owes_wakeup = true;
        retry_soon(self);
    }
    return result;
}

static const health *xdp_check(transport *base, bool is_sending)
{
    xdp_transport *self = (xdp_transport *)base;
    return base->options.listens ? &health_ok : next_hop_check(&self->hop, is_sending);
}

static size_t xdp_queued(transport *base, unsigned path)
{
    xdp_transport *self = (xdp_transport *)base;
    return queue_backlog(device_transmit_queue(self->device)) + transport_queued(self->udp, path);
}

static void xdp_apply_ecn(transport *base)
{
    xdp_transport *self = (xdp_transport *)base;
    self->path.traffic_class = transport_traffic_class(&base->options);
    transport_set_ecn(self->udp, base->options.ecn);
}

static void xdp_answer(transport *base, const transport_origin *origin, span datagram)
{
    transport_answer(((xdp_transport *)base)->udp, origin, datagram);
}

static const char *xdp_mode(const transport *base)
{
    return device_mode(((const xdp_transport *)base)->device);
}

static void on_closed(uv_handle_t *timer)
{
    free(timer->data);
}

static void xdp_close(transport *base)
{
    xdp_transport *self = (xdp_transport *)base;
    if (self->claim.owner) {
        device_remove_claim(self->device, &self->claim);
    }
    if (self->device) {
        device_release(self->device);
    }
    transport_close(self->udp);
    uv_close((uv_handle_t *)&self->retry, on_closed);
}

static const transport_methods xdp_methods = {
    .send = xdp_send,
    .check = xdp_check,
    .queued = xdp_queued,
    .apply_ecn = xdp_apply_ecn,
    .answer = xdp_answer,
    .mode = xdp_mode,
    .close = xdp_close,
};

static jpwl_status open_udp(xdp_transport *self, jpwl_error *error)
{
    transport udp = self->base;
    udp.callbacks = transport_relay_to(&self->base);
    udp.callbacks.received = on_udp_received;
    return udp_open(&udp, &self->udp, error);
}

static jpwl_status start_listening(xdp_transport *self, jpwl_error *error)
{
    self->claim.local = endpoint_of(&self->base.options.address);
    self->claim.local.port = udp_local_port(self->udp);
    self->claim.busy_poll = self->base.options.busy_poll;
    TRY(device_add_claim(self->device, &self->claim, error));
    self->claim.owner = &self->base;
    return JPWL_OK;
}

static jpwl_status start_sending(xdp_transport *self, const interface *link, jpwl_error *error)
{
    const transport_options *options = &self->base.options;
    size_t largest = MIN(link->mtu, device_packet_room(self->device) - ETHER_HDR_LEN);
    if (options->mtu > largest) {
        return error_set(error, JPWL_ERR_CONFIG,
                         "XDP on %s sends IP packets of up to %zu bytes, below the profile's mtu "
                         "of %u; set mtu: %zu",
                         link->name, largest, options->mtu, largest);
    }
    self->path = (packet_path){
        .source.port = udp_local_port(self->udp),
        .destination = endpoint_of(&options->address),
        .ttl = (uint8_t)options->ttl,
        .traffic_class = transport_traffic_class(options),
        .omit_checksum = options->carry_damage,
    };
    self->hop =
        (next_hop){.udp = self->udp, .source_port = self->path.source.port, .is_for_xdp = true};
    return JPWL_OK;
}

static jpwl_status start(xdp_transport *self, jpwl_error *error)
{
    const transport_options *options = &self->base.options;
    if (options->interface[0] == '\0') {
        return error_set(error, JPWL_ERR_CONFIG, "transport: xdp needs an interface");
    }
    interface link;
    TRY(interface_query_ethernet(options->interface, &link, error));
    TRY(device_hold(self->base.loop, &link, &self->device, error));
    TRY(open_udp(self, error));
    return options->listens ? start_listening(self, error) : start_sending(self, &link, error);
}

jpwl_status xdp_open(const transport *base, transport **opened, jpwl_error *error)
{
    xdp_transport *self = calloc(1, sizeof(*self));
    if (!self) {
        return error_memory(error);
    }
    self->base = *base;
    self->base.methods = &xdp_methods;
    uv_timer_init(base->loop, &self->retry);
    self->retry.data = self;
    jpwl_status status = start(self, error);
    if (status != JPWL_OK) {
        xdp_close(&self->base);
        return status;
    }
    *opened = &self->base;
    return JPWL_OK;
}

jpwl_status xdp_reserve(uv_loop_t *loop, const transport_options *options, jpwl_error *error)
{
    interface link;
    jpwl_status status = interface_query_ethernet(options->interface, &link, error);
    if (status != JPWL_OK) {
        return status == JPWL_ERR_AGAIN ? privileges_check(error) : status;
    }
    return device_reserve(loop, &link, options, error);
}

void xdp_end_reservations(uv_loop_t *loop)
{
    device_end_reservations(loop);
}
