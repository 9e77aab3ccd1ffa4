#include "daemon/channel/sending.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/random.h>

#include "base/clock.h"
#include "base/util.h"

/* The queue has room for the frames that a publisher of up to 250 a second makes while the receiver
 * waits, and for no more than a client may have in flight. */
#define SHORTEST_INTERVAL (4 * MILLISECOND)
#define LONGEST_QUEUE 1024

/* A channel that is behind its pacing schedule yields to the event loop after this many bursts.
 * The value is a judgement: more saves polls, and fewer delays the other channels less. */
#define BURSTS_PER_TURN 8

/* A local queue that has not shrunk for this long is reported. The value is a judgement: a GSO
 * message of 64 kB takes as long at 100 kbit/s. */
#define STALL_TIME (5 * SECOND)

typedef struct {
    /* NULL once the source has detached */
    frame_source *source;
    outgoing_frame frame;
    frame_timing timing;
    encode_job encoding;
    bool has_left; /* some datagram of it, by some path */
    bool has_drops;
} slot;

typedef struct {
    channel base;
    sender *sender;
    encode_context encode_context;
    source_queue ready_sources;
    /* A circular buffer. The counters say how many frames have been taken from sources, admitted by
     * the sender, pushed to it, and completed (sent, skipped or refused), and fall in that order.
     */
    slot *slots;
    size_t slot_count;
    size_t queue_limit;
    uint64_t taken;
    uint64_t admitted;
    uint64_t pushed;
    uint64_t completed;
    bool blocked; /* until the transport is writable */
    nanoseconds last_send;
    bool is_finishing;
    uint64_t frames_refused;
    /* The part of the sender's counts that did not leave this host. */
    sender_counters unsent;
    uint64_t unsent_side_bytes;
    health last_drop;
    size_t local_queue; /* of all paths, when last looked at */
    nanoseconds local_queue_shrank;
    log_limit refusals;
    log_limit rejections;
} sending;

static slot *slot_at(sending *self, uint64_t count)
{
    return &self->slots[count % self->slot_count];
}

/* A short queue slows a publisher down to the link. A live frame must instead be taken when it is
 * published, if it may have to wait for the link or is spread over `playout`: its age counts. */
static size_t queue_limit_for(const sending *self, const frame_timing *timing)
{
    const link_profile *profile = &self->base.config.profile;
    if (!timing->is_live ||
        !(profile->fade || sender_estimate(self->sender, timing->published).available_rate > 0)) {
        return PIPELINE_DEPTH;
    }
    nanoseconds lifetime = frame_deadline(profile, timing) - timing->published;
    return MIN(PIPELINE_DEPTH + lifetime / MAX(timing->interval, SHORTEST_INTERVAL),
               self->slot_count);
}

/* Takes a frame from the source whose turn it is, if there is room. */
static bool take_frame(sending *self)
{
    if (self->is_finishing || self->taken - self->completed >= self->queue_limit ||
        TAILQ_EMPTY(&self->ready_sources)) {
        return false;
    }
    slot *entry = slot_at(self, self->taken++);
    *entry = (slot){0};
    entry->source = source_queue_take(&self->ready_sources, &entry->frame);
    if (entry->frame.outcome.status == JPWL_OK) {
        entry->timing = sender_time_frame(self->sender, entry->frame.interval, clock_now());
        entry->frame.interval = entry->timing.is_live ? entry->timing.interval : 0;
        self->queue_limit = queue_limit_for(self, &entry->timing);
    }
    return true;
}

/* Starts encoding each frame as late as the sender likes, so that its size suits the link. */
static void admit_frames(sending *self)
{
    for (; self->admitted < self->taken; self->admitted++) {
        slot *entry = slot_at(self, self->admitted);
        admission decision = ADMIT_NOW;
        if (entry->frame.outcome.status == JPWL_OK) {
            decision = sender_admit(self->sender, &entry->timing, self->admitted - self->pushed,
                                    clock_now(), &entry->frame.link);
        }
        if (decision == ADMIT_LATER) {
            return;
        }
        entry->frame.is_skipped = decision == ADMIT_NEVER;
        encode_job_start(&entry->encoding, &self->encode_context, &entry->frame);
    }
}

/* Pushes encoded frames to the sender. Workers finish in any order, so it stops at the first
 * frame that is still being encoded. */
static void push_frames(sending *self)
{
    for (; self->pushed < self->admitted; self->pushed++) {
        slot *entry = slot_at(self, self->pushed);
        if (entry->encoding.stage != ENCODE_DONE) {
            return;
        }
        if (entry->encoding.coded) {
            entry->encoding.coded->timing = entry->timing;
            entry->frame.number = sender_enqueue(self->sender, entry->encoding.coded, clock_now());
            entry->encoding.coded = NULL;
        }
    }
}

/* The sender does not say which frame a burst is of. It sends them in order, so that is the oldest
 * from `first` on, unless `fade` spreads them between each other. */
static void note_burst(sending *self, uint64_t first, const send_result *result)
{
    for (uint64_t i = self->completed; i < self->pushed; i++) {
        slot *entry = slot_at(self, i);
        if (entry->frame.outcome.status == JPWL_OK && entry->frame.number >= first) {
            entry->has_left |= result->dropped < result->taken;
            entry->has_drops |= result->dropped > 0;
            if (!self->base.config.profile.fade) {
                return;
            }
        }
    }
}

/* Advances the sender, and notes what it has counted that did not leave. It counts the bytes of a
 * burst once for all paths, so those are taken back only when no path is left. */
static void advance_sender(sending *self, const send_result *result, nanoseconds now)
{
    sender_counters before = *sender_count(self->sender);
    uint64_t side_before = sender_count_side(self->sender)->wire_bytes;
    uint64_t first = sender_completed(self->sender);
    sender_advance(self->sender, result->taken, now);
    const sender_counters *after = sender_count(self->sender);
    if (after->datagrams > before.datagrams) {
        self->unsent.datagrams += MIN(result->dropped, after->datagrams - before.datagrams);
        note_burst(self, first, result);
    }
    if (result->dropped == 0) {
        return;
    }
    self->last_drop = *result->why;
    if (result->dropped == result->taken &&
        (self->base.config.path_count == 1 ||
         transport_check(self->base.transport, false)->state == HEALTH_DOWN)) {
        self->unsent.wire_bytes += after->wire_bytes - before.wire_bytes;
        self->unsent.frame_bytes += after->frame_bytes - before.frame_bytes;
        self->unsent.datagrams_resent += after->datagrams_resent - before.datagrams_resent;
        self->unsent_side_bytes += sender_count_side(self->sender)->wire_bytes - side_before;
    }
}

static void transmit(sending *self)
{
    /* None of several paths holds datagrams back, so frames wait here until one is ready. */
    if (self->base.config.path_count > 1 && self->completed < self->pushed && !self->blocked) {
        self->blocked = transport_check(self->base.transport, true)->state == HEALTH_WAITING;
    }
    for (int burst = 0; burst < BURSTS_PER_TURN && !self->blocked; burst++) {
        datagram_parts due[MAX_BURST];
        nanoseconds now = clock_now();
        size_t count = sender_peek(self->sender, now, due);
        if (count == 0) {
            return;
        }
        send_result result = transport_send(self->base.transport, due, count);
        advance_sender(self, &result, now);
        self->blocked = result.taken < count;
        self->last_send = now;
    }
}

static void report_drop(outgoing_frame *frame, const health *why)
{
    frame->is_dropped = true;
    error_describe(&frame->outcome, JPWL_ERR_SYSTEM, "the frame was not sent: %s", why->reason);
}

/* A frame that is late because nothing can leave has failed, and was not merely skipped. */
static void settle_skipped(sending *self, outgoing_frame *frame)
{
    const health *link = transport_check(self->base.transport, false);
    frame->is_skipped = link->state < HEALTH_WAITING || link->cause >= DROP_CAUSES;
    if (!frame->is_skipped) {
        self->unsent.frames_skipped++;
        report_drop(frame, link);
    }
}

static void settle_sent(sending *self, slot *entry)
{
    outgoing_frame *frame = &entry->frame;
    if (entry->has_drops && !entry->has_left) {
        self->unsent.frames++;
        report_drop(frame, &self->last_drop);
        return;
    }
    if (entry->has_drops && self->base.config.path_count == 1) {
        error_describe(&frame->outcome, JPWL_OK, "part of the frame was not sent: %s",
                       self->last_drop.reason);
    }
    meter_note_frame(&self->base.recent, clock_now(), entry->timing.published, &frame->metadata);
}

static void clear_slot(slot *entry)
{
    buffer_ref_release(&entry->frame.bytes);
    encode_job_free(&entry->encoding);
    *entry = (slot){0};
}

/* Reports each frame that was sent or refused to its source, in order, and frees its slot. */
static void complete_frames(sending *self)
{
    for (; self->completed < self->pushed; self->completed++) {
        slot *entry = slot_at(self, self->completed);
        if (entry->frame.outcome.status != JPWL_OK) {
            self->frames_refused++;
            log_limited(&self->refusals, "%s: refused a frame: %s", self->base.config.name,
                        entry->frame.outcome.message);
        } else if (entry->frame.number >= sender_completed(self->sender)) {
            return;
        } else if (sender_was_skipped(self->sender, entry->frame.number)) {
            settle_skipped(self, &entry->frame);
        } else {
            settle_sent(self, entry);
        }
        if (entry->source) {
            entry->frame.link = sender_estimate(self->sender, clock_now());
            entry->source->completed(entry->source, &entry->frame);
        }
        clear_slot(entry);
    }
}

static void watch_local_queues(sending *self)
{
    nanoseconds now = clock_now();
    size_t total = 0;
    for (unsigned path = 0;
         !sender_is_acknowledged(self->sender) && path < self->base.config.path_count; path++) {
        size_t queued = transport_queued(self->base.transport, path);
        sender_note_local_queue(self->sender, path, queued, now);
        total += queued;
    }
    if (total < self->local_queue || self->local_queue == 0) {
        self->local_queue_shrank = now;
    }
    self->local_queue = total;
}

/* Each step can make room for the one before, so they run until no frame moves. */
static void advance(channel *base)
{
    sending *self = (sending *)base;
    watch_local_queues(self);
    do {
        push_frames(self);
        transmit(self);
        complete_frames(self);
        admit_frames(self);
    } while (take_frame(self) || (self->pushed < self->admitted &&
                                  slot_at(self, self->pushed)->encoding.stage == ENCODE_DONE));
    uint64_t bytes = sender_count(self->sender)->wire_bytes +
                     sender_count_side(self->sender)->wire_bytes - self->unsent.wire_bytes -
                     self->unsent_side_bytes;
    meter_note_traffic(&base->recent, clock_now(), (meter_traffic){.bytes = bytes});
    timer_set(base->timer, self->blocked ? NEVER : sender_deadline(self->sender));
}

static void on_writable(channel *base)
{
    ((sending *)base)->blocked = false;
    advance(base);
}

static void on_received(channel *base, const transport_arrival *arrival, const span *datagrams,
                        size_t count)
{
    sending *self = (sending *)base;
    for (size_t i = 0; i < count; i++) {
        jpwl_error cause;
        if (sender_accept(self->sender, datagrams[i], arrival->time, &cause) != JPWL_OK) {
            log_limited(&self->rejections, "%s: rejected a report: %s", base->config.name,
                        cause.message);
        }
    }
    unsigned mtu = sender_take_narrow_mtu(self->sender, arrival->time);
    if (mtu) {
        log_line(LOG_LEVEL_WARNING,
                 "%s: sending packets of up to %u bytes, as those of the profile's mtu of %u do "
                 "not arrive",
                 base->config.name, mtu, base->config.profile.mtu);
    }
    transport_set_ecn(base->transport, sender_is_acknowledged(self->sender));
    advance(base);
}

static void detach(channel *base, frame_source *source)
{
    sending *self = (sending *)base;
    source_queue_remove(&self->ready_sources, source);
    for (size_t i = 0; i < self->slot_count; i++) {
        if (self->slots[i].source == source) {
            self->slots[i].source = NULL;
        }
    }
}

static void offer(channel *base, frame_source *source)
{
    source_queue_add(&((sending *)base)->ready_sources, source);
    advance(base);
}

/* Descriptions would keep a finishing channel busy for ever, so it takes only their withdrawal. */
static void offer_side(channel *base, const side_item *item)
{
    sending *self = (sending *)base;
    if (self->is_finishing && item->packet.size) {
        return;
    }
    jpwl_error cause;
    if (sender_push_side(self->sender, item, clock_now(), &cause) != JPWL_OK) {
        log_limited(&self->refusals, "%s: dropped a packet: %s", base->config.name, cause.message);
    }
    /* The timer does the rest, so that no source is called back from here. */
    timer_set(base->timer, self->blocked ? NEVER : sender_deadline(self->sender));
}

static jpwl_status start(channel *base, jpwl_error *error)
{
    sending *self = (sending *)base;
    TAILQ_INIT(&self->ready_sources);
    encode_context_init(&self->encode_context, base, advance);
    uint32_t stream;
    if (getrandom(&stream, sizeof(stream), 0) != sizeof(stream)) {
        return error_set(error, JPWL_ERR_SYSTEM, "cannot draw a random number: %s",
                         strerror(errno));
    }
    self->sender = sender_new(&base->config.profile, stream);
    size_t slots = MIN(2 * PIPELINE_DEPTH + profile_wait(&base->config.profile) / SHORTEST_INTERVAL,
                       LONGEST_QUEUE);
    self->slots = calloc(slots, sizeof(slot));
    self->slot_count = self->slots ? slots : 0;
    self->queue_limit = PIPELINE_DEPTH;
    return self->sender && self->slots ? JPWL_OK : error_memory(error);
}

sending_figures sending_count(const channel *base)
{
    const sending *self = (const sending *)base;
    sending_figures figures = {
        .counters = *sender_count(self->sender),
        .side = *sender_count_side(self->sender),
        .frames_queued = self->taken - self->completed,
        .frames_refused = self->frames_refused,
        .frames_dropped = self->unsent.frames + self->unsent.frames_skipped,
        .frames_measured = encode_context_frames_measured(&self->encode_context),
        .link = sender_estimate(self->sender, clock_now()),
    };
    figures.counters.frames -= self->unsent.frames;
    figures.counters.frames_skipped -= self->unsent.frames_skipped;
    figures.counters.frame_bytes -= self->unsent.frame_bytes;
    figures.counters.wire_bytes -= self->unsent.wire_bytes;
    figures.counters.datagrams -= self->unsent.datagrams;
    figures.counters.datagrams_resent -= self->unsent.datagrams_resent;
    figures.side.wire_bytes -= self->unsent_side_bytes;
    return figures;
}

static void count(const channel *base, metrics *out)
{
    sending_figures figures = sending_count(base);
    sending_figures_report(&figures, base->clients, out);
}

/* With feedback the queue is not watched. The path then notices that nothing comes back, unless the
 * socket is full and nothing is sent. */
static const health *assess(const channel *base)
{
    static const health stalled = {HEALTH_DEGRADED, CAUSE_QUEUE_FULL,
                                   "the interface's queue stands still"};
    const sending *self = (const sending *)base;
    size_t total = 0;
    for (unsigned path = 0; path < base->config.path_count; path++) {
        total += transport_queued(base->transport, path);
    }
    nanoseconds now = clock_now();
    bool is_stalled = (self->local_queue > 0 && total >= self->local_queue &&
                       now > self->local_queue_shrank + STALL_TIME) ||
                      (self->blocked && total > 0 && now > self->last_send + STALL_TIME);
    return is_stalled ? &stalled : &health_ok;
}

/* Measuring is skipped, because it could outlast stop-timeout. With feedback, a frame is in
 * flight for as long as a NACK could still ask for it. */
static bool finish(channel *base, bool is_urgent)
{
    (void)is_urgent;
    sending *self = (sending *)base;
    self->is_finishing = true;
    for (unsigned stream = 0; stream < JPWL_MAX_STREAMS; stream++) {
        sending_withdraw_description(base, stream);
    }
    for (size_t i = 0; i < self->slot_count; i++) {
        encode_job_skip_measuring(&self->slots[i].encoding);
    }
    return self->completed == self->taken && sender_deadline(self->sender) == NEVER;
}

static void stop(channel *base)
{
    sending *self = (sending *)base;
    encode_context_stop(&self->encode_context);
    for (size_t i = 0; i < self->slot_count; i++) {
        encode_job_cancel(&self->slots[i].encoding);
    }
}

static void release(channel *base)
{
    sending *self = (sending *)base;
    for (size_t i = 0; i < self->slot_count; i++) {
        clear_slot(&self->slots[i]);
    }
    free(self->slots);
    sender_free(self->sender);
}

const channel_kind sending_kind = {
    .size = sizeof(sending),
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
