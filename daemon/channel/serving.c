#include "daemon/channel/serving.h"

#include "base/clock.h"
#include "base/util.h"
#include "call/call_table.h"
#include "daemon/channel/fan_out.h"
#include "daemon/transport/endpoint.h"
#include "daemon/transport/peer.h"

static_assert(sizeof(transport_origin) <= MAX_CALLER_ADDRESS_SIZE, "the table keeps it whole");
static_assert(CONFIG_MAX_CALLERS <= MAX_CALLERS, "the table has a slot for each");

typedef struct {
    channel *sending; /* NULL for a free slot */
    transport_origin origin;
} served_caller;

typedef struct {
    channel base;
    call_table *table;
    fan_out *frames;
    buffer descriptions[JPWL_MAX_STREAMS]; /* for callers to come */
    served_caller callers[MAX_CALLERS];    /* by the table's slot */
    sending_figures departed;              /* the sum of the callers that have left */
    uint64_t callers_accepted;
    uint64_t calls_turned_away;
    uint64_t calls_rejected;
    size_t first_woken;
    log_limit rejections;
} serving;

static endpoint_name name_of(const transport_origin *origin)
{
    return endpoint_describe(&(endpoint){origin->remote, origin->remote_port});
}

static void log_caller(const serving *self, const served_caller *subject, const char *news)
{
    log_line(LOG_LEVEL_INFO, "%s: %s %s", self->base.config.name, name_of(&subject->origin).text,
             news);
}

static sending_figures sum_counters(const serving *self, size_t *connected)
{
    sending_figures sum = self->departed;
    *connected = 0;
    for (size_t slot = 0; slot < MAX_CALLERS; slot++) {
        if (self->callers[slot].sending) {
            sending_figures_add(&sum, sending_count(self->callers[slot].sending));
            ++*connected;
        }
    }
    return sum;
}

static void stop_serving(serving *self, size_t slot)
{
    served_caller *leaving = &self->callers[slot];
    if (leaving->sending) {
        log_caller(self, leaving, "has left");
        sending_figures_add(&self->departed, sending_count(leaving->sending));
        fan_out_remove(self->frames, slot);
        channel_close(leaving->sending);
        leaving->sending = NULL;
    }
}

static void start_serving(serving *self, size_t slot, const transport_origin *origin)
{
    stop_serving(self, slot);
    served_caller *joining = &self->callers[slot];
    joining->origin = *origin;
    transport *peer = peer_open(&self->base.transport, &joining->origin);
    jpwl_error cause;
    if (!peer || channel_open_within(&sending_kind, &self->base, peer, &joining->sending, &cause) !=
                     JPWL_OK) {
        log_limited(&self->rejections, "%s: cannot serve %s: %s", self->base.config.name,
                    name_of(origin).text, peer ? cause.message : "out of memory");
        call_table_remove(self->table, slot);
        return;
    }
    self->callers_accepted++;
    log_caller(self, joining, "has called");
    fan_out_add(self->frames, slot, joining->sending);
    for (unsigned stream = 0; stream < JPWL_MAX_STREAMS; stream++) {
        const buffer *text = &self->descriptions[stream];
        side_item item = {{stream, .data = text->data, .size = text->size}, true};
        sending_kind.offer_side(joining->sending, &item);
    }
}

static void act_on_call(serving *self, const call_outcome *outcome, const transport_origin *origin)
{
    if (outcome->answer.size) {
        transport_answer(self->base.transport, origin, outcome->answer);
    }
    if (outcome->event == CALL_JOINED) {
        start_serving(self, outcome->slot, origin);
    } else if (outcome->event == CALL_MOVED) {
        self->callers[outcome->slot].origin = *origin;
        log_caller(self, &self->callers[outcome->slot], "is a caller's new address");
    } else if (outcome->event == CALL_TURNED_AWAY) {
        self->calls_turned_away++;
        log_limited(&self->rejections, "%s: turned %s away, as max-callers is %u",
                    self->base.config.name, name_of(origin).text, self->base.config.max_callers);
    }
}

static void advance(channel *base)
{
    serving *self = (serving *)base;
    size_t slot;
    while (call_table_take_expired(self->table, clock_now(), &slot)) {
        stop_serving(self, slot);
    }
    /* This comes first, because the fan-out may set the timer sooner. */
    timer_set(base->timer, call_table_deadline(self->table));
    fan_out_advance(self->frames);
    size_t connected;
    sending_figures sum = sum_counters(self, &connected);
    meter_note_traffic(&base->recent, clock_now(),
                       (meter_traffic){.bytes = sum.counters.wire_bytes + sum.side.wire_bytes});
}

/* What is no call is a caller's feedback. After a restart or a change of address some of that comes
 * from strangers, which is worth no line in the log. */
static void take_datagram(serving *self, const transport_arrival *arrival, span datagram)
{
    span from = {(const uint8_t *)&arrival->origin, sizeof(arrival->origin)};
    call_outcome outcome;
    jpwl_error cause;
    size_t slot;
    jpwl_status status =
        call_table_accept(self->table, datagram, from, arrival->time, &outcome, &cause);
    if (status == JPWL_OK) {
        act_on_call(self, &outcome, &arrival->origin);
    } else if (call_table_find(self->table, from, &slot)) {
        transport_deliver(self->callers[slot].sending->transport, arrival, &datagram, 1);
    } else if (status != JPWL_ERR_FORMAT) {
        self->calls_rejected++;
        log_limited(&self->rejections, "%s: rejected a call from %s: %s", self->base.config.name,
                    name_of(&arrival->origin).text, cause.message);
    }
}

static void on_received(channel *base, const transport_arrival *arrival, const span *datagrams,
                        size_t count)
{
    for (size_t i = 0; i < count; i++) {
        take_datagram((serving *)base, arrival, datagrams[i]);
    }
    advance(base);
}

/* The callers take turns to be first at a socket that was full. */
static void on_writable(channel *base)
{
    serving *self = (serving *)base;
    size_t limit = base->config.max_callers;
    self->first_woken = (self->first_woken + 1) % limit;
    for (size_t i = 0; i < limit; i++) {
        channel *sending = self->callers[(self->first_woken + i) % limit].sending;
        if (sending) {
            transport_wake(sending->transport);
        }
    }
}

static void offer(channel *base, frame_source *source)
{
    fan_out_offer(((serving *)base)->frames, source);
}

static void detach(channel *base, frame_source *source)
{
    fan_out_detach(((serving *)base)->frames, source);
}

static void offer_side(channel *base, const side_item *item)
{
    serving *self = (serving *)base;
    if (item->is_description) {
        buffer_free(&self->descriptions[item->packet.stream]);
        buffer_put(&self->descriptions[item->packet.stream], side_item_bytes(item));
    }
    for (size_t slot = 0; slot < MAX_CALLERS; slot++) {
        if (self->callers[slot].sending) {
            sending_kind.offer_side(self->callers[slot].sending, item);
        }
    }
}

static jpwl_status start(channel *base, jpwl_error *error)
{
    serving *self = (serving *)base;
    const link_profile *profile = &base->config.profile;
    self->table = call_table_new(profile->has_key ? profile->key : NULL, base->config.max_callers);
    self->frames = fan_out_new(base);
    return self->table && self->frames ? JPWL_OK : error_memory(error);
}

static bool finish(channel *base, bool is_urgent)
{
    serving *self = (serving *)base;
    if (!fan_out_finish(self->frames)) {
        return false;
    }
    bool have_finished = true;
    for (size_t slot = 0; slot < MAX_CALLERS; slot++) {
        channel *sending = self->callers[slot].sending;
        have_finished &= !sending || channel_finish(sending, is_urgent);
    }
    return have_finished;
}

static void count(const channel *base, metrics *out)
{
    const serving *self = (const serving *)base;
    size_t connected;
    fan_out_counters frames = fan_out_count(self->frames);
    sending_figures figures = sum_counters(self, &connected);
    figures.frames_queued = frames.queued;
    figures.frames_dropped = frames.dropped;
    figures.frames_refused = frames.refused;
    figures.link = fan_out_best_link(self->frames);
    figures.counters.frames = frames.sent;
    figures.counters.frames_skipped = frames.skipped;
    sending_figures_report(&figures, base->clients, out);
    metrics_level(out, "callers", "connected", connected);
    metrics_count(out, "callers", "accepted", self->callers_accepted);
    metrics_count(out, "calls", "turned_away", self->calls_turned_away);
    metrics_count(out, "calls", "rejected", self->calls_rejected);
}

static const health *assess(const channel *base)
{
    static const health uncalled = {HEALTH_IDLE, CAUSE_NONE, "nobody has called"};
    size_t connected;
    sum_counters((const serving *)base, &connected);
    return connected ? &health_ok : &uncalled;
}

static void stop(channel *base)
{
    for (size_t slot = 0; slot < MAX_CALLERS; slot++) {
        stop_serving((serving *)base, slot);
    }
}

static void release(channel *base)
{
    serving *self = (serving *)base;
    fan_out_free(self->frames);
    call_table_free(self->table);
    for (size_t i = 0; i < JPWL_MAX_STREAMS; i++) {
        buffer_free(&self->descriptions[i]);
    }
}

const channel_kind serving_kind = {
    .size = sizeof(serving),
    .start = start,
    .received = on_received,
    .writable = on_writable,
    .expired = advance,
    .offer = offer,
    .detach = detach,
    .offer_side = offer_side,
    .finish = finish,
    .count = count,
    .assess = assess,
    .stop = stop,
    .release = release,
};
