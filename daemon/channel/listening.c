#include "daemon/channel/listening.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/util.h"
#include "daemon/channel/calling.h"

/* The delay before retrying a failed allocation. It only has to keep the loop from spinning. */
#define MEMORY_RETRY (10 * MILLISECOND)

/* To flush the receiver at shutdown, its clock is advanced past every deadline, so that it
 * decodes the datagrams it has. Any offset well above the longest `latency`, 60 s, would do. */
#define FLUSH_CLOCK_OFFSET (3600 * SECOND)

/* A lost frame or a rejected datagram takes the channel down for this long, unless a frame was
 * delivered as recently. The value is a judgement: longer than the meter counts their bytes. */
#define FAILURE_MEMORY (3 * SECOND)

/* Stills come seldom, so a delivery outweighs failures for twice the time since the one before, up
 * to this. The value is a judgement. */
#define LONGEST_DELIVERY_MEMORY (30 * SECOND)

typedef struct {
    uv_work_t work;
    channel *owner;
    decode_job *job;
    unsigned forms;
} decoding;

typedef struct {
    refcount base;
    received_frame frame;
} counted_frame;

typedef struct {
    channel base;
    receiver *receiver;
    calling call;
    TAILQ_HEAD(, frame_sink) sinks;
    /* These are allocated in advance, so that a job or frame taken from the receiver is never
     * lost for lack of memory. */
    decoding *next_job;
    counted_frame *next_frame;
    size_t jobs_running;
    nanoseconds finishing_since; /* when shutdown began, or 0 */
    nanoseconds clock_offset;
    bool ignores_input; /* at shutdown, once the frames in flight have arrived */
    uint64_t frames_skipped;
    nanoseconds last_delivery;
    nanoseconds delivering_until;
    nanoseconds failing_until;
    health failure;
    log_limit rejections;
    log_limit losses;
    log_limit warnings;
} listening;

static void advance(channel *base);

static void decode(uv_work_t *work)
{
    decoding *running = CONTAINER_OF(work, decoding, work);
    decode_job_run(running->job, running->forms);
}

static void after_decoding(uv_work_t *work, int status)
{
    (void)status;
    decoding *finished = CONTAINER_OF(work, decoding, work);
    channel *base = finished->owner;
    listening *self = (listening *)base;
    receiver_finish_job(self->receiver, finished->job, clock_now() + self->clock_offset);
    self->jobs_running--;
    free(finished);
    if (!base->closed) {
        advance(base);
    }
    channel_job_returned(base);
}

static unsigned wanted_forms(listening *self)
{
    unsigned forms = 0;
    frame_sink *sink;
    TAILQ_FOREACH (sink, &self->sinks, link) {
        forms |= FORM_BIT(sink->form);
    }
    return forms;
}

/* All channels share the thread pool's FIFO queue. Limiting each to one job per worker means
 * that a flooded channel delays another by at most one job's time. */
static bool is_at_job_limit(const listening *self)
{
    return self->jobs_running >= self->base.services->workers;
}

/* Returns false if it ran out of memory. */
static bool start_jobs(listening *self, nanoseconds now)
{
    while (self->next_job || (self->next_job = malloc(sizeof(decoding)))) {
        decode_job *job = is_at_job_limit(self) ? NULL : receiver_take_job(self->receiver, now);
        if (!job) {
            return true;
        }
        decoding *started = self->next_job;
        self->next_job = NULL;
        *started = (decoding){.owner = &self->base, .job = job, .forms = wanted_forms(self)};
        self->jobs_running++;
        channel_queue_job(&self->base, &started->work, decode, after_decoding);
    }
    return false;
}

static void destroy_frame(refcount *base)
{
    received_frame_free(&((counted_frame *)base)->frame);
    free(base);
}

static void note_failure(listening *self, const char *cause)
{
    nanoseconds now = clock_now();
    if (now >= self->delivering_until) {
        const char *warning = receiver_link_state(self->receiver, now).warning;
        self->failing_until = now + FAILURE_MEMORY;
        health_set(&self->failure, HEALTH_DOWN, CAUSE_NO_FRAMES,
                   "datagrams arrive, but make no frame: %s", warning ? warning : cause);
    }
}

static void note_delivery(listening *self)
{
    nanoseconds now = clock_now();
    nanoseconds pause = self->last_delivery ? now - self->last_delivery : 0;
    self->delivering_until = now + MAX(FAILURE_MEMORY, MIN(2 * pause, LONGEST_DELIVERY_MEMORY));
    self->last_delivery = now;
}

static void deliver(listening *self, counted_frame *taken)
{
    const received_frame *frame = &taken->frame;
    if (frame->state == JPWL_FRAME_LOST) {
        log_limited(&self->losses, "%s: lost %" PRIu32 " frame%s at number %" PRIu64 ": %s",
                    self->base.config.name, frame->run, frame->run == 1 ? "" : "s", frame->number,
                    frame->cause.message);
        note_failure(self, frame->cause.message);
    } else {
        note_delivery(self);
        self->failing_until = 0;
        meter_note_frame(&self->base.recent, clock_now(), frame->first_arrival, &frame->metadata);
    }
    /* Frames are delivered in order, so once one began after shutdown did, all earlier ones are
     * out. */
    self->ignores_input |= self->finishing_since && frame->first_arrival > self->finishing_since;
    taken->base = (refcount){.references = 1, .destroy = destroy_frame};
    frame_sink *sink;
    TAILQ_FOREACH (sink, &self->sinks, link) {
        if (!sink->deliver(sink, frame, &taken->base)) {
            self->frames_skipped += frame->run;
        }
    }
    buffer_ref_release(&(buffer_ref){.owner = &taken->base});
}

/* Returns false if it ran out of memory. */
static bool deliver_frames(listening *self, nanoseconds now)
{
    while (self->next_frame || (self->next_frame = calloc(1, sizeof(counted_frame)))) {
        counted_frame *taken = self->next_frame;
        if (!receiver_take_frame(self->receiver, now, &taken->frame)) {
            return true;
        }
        self->next_frame = NULL;
        deliver(self, taken);
    }
    return false;
}

static void deliver_side_items(listening *self, nanoseconds now)
{
    for (side_delivery *taken; (taken = receiver_take_side(self->receiver, now));) {
        frame_sink *sink;
        TAILQ_FOREACH (sink, &self->sinks, link) {
            if (sink->deliver_side) {
                sink->deliver_side(sink, &taken->item);
            }
        }
        free(taken);
    }
}

static void send_feedback(listening *self, nanoseconds now)
{
    span feedback;
    span origin_bytes;
    while (receiver_take_feedback(self->receiver, now, &feedback, &origin_bytes)) {
        if (self->base.config.receiver_calls) {
            calling_send(&self->call, feedback);
            continue;
        }
        transport_origin origin;
        assert(origin_bytes.size == sizeof(origin));
        memcpy(&origin, origin_bytes.data, sizeof(origin));
        transport_answer(self->base.transport, &origin, feedback);
    }
}

/* Does all the work that is due, then sets the timer for the next. At the job limit no timer is
 * needed, because each returning job calls this again. */
static void advance_to(listening *self, nanoseconds now)
{
    channel *base = &self->base;
    bool had_memory = start_jobs(self, now);
    deliver_side_items(self, now);
    had_memory &= deliver_frames(self, now);
    send_feedback(self, now);
    const receiver_counters *counted = receiver_count(self->receiver);
    meter_note_traffic(&base->recent, clock_now(),
                       (meter_traffic){counted->datagram_bytes, counted->datagrams_expected,
                                       counted->datagrams_lost});
    nanoseconds deadline = had_memory ? receiver_deadline(self->receiver) : now + MEMORY_RETRY;
    nanoseconds next_call = calling_advance(&self->call);
    timer_set(base->timer, is_at_job_limit(self) ? next_call : MIN(deadline, next_call));
}

static void advance(channel *base)
{
    listening *self = (listening *)base;
    advance_to(self, clock_now() + self->clock_offset);
}

static void on_received(channel *base, const transport_arrival *arrival, const span *datagrams,
                        size_t count)
{
    static_assert(sizeof(arrival->origin) <= MAX_ORIGIN_SIZE, "the receiver keeps an origin whole");
    listening *self = (listening *)base;
    datagram_source from = {{(const uint8_t *)&arrival->origin, sizeof(arrival->origin)},
                            arrival->is_ce};
    for (size_t i = 0; i < count && !self->ignores_input; i++) {
        jpwl_error cause;
        if (!calling_accept(&self->call, datagrams[i], arrival->time) &&
            receiver_accept_from(self->receiver, datagrams[i], &from, arrival->time, &cause) !=
                JPWL_OK) {
            endpoint source = {arrival->origin.remote, arrival->origin.remote_port};
            log_limited(&self->rejections, "%s: rejected a datagram from %s: %s", base->config.name,
                        endpoint_describe(&source).text, cause.message);
            note_failure(self, cause.message);
        }
    }
    const char *warning = receiver_link_state(self->receiver, arrival->time).warning;
    if (warning) {
        log_limited(&self->warnings, "%s: %s", base->config.name, warning);
    }
    /* Later datagrams may still be unread, so what has fallen due since these arrived is left to
     * the timer. Feedback that was due by then needs the true time, as it tells how long it was
     * held. */
    if (receiver_deadline(self->receiver) > arrival->time) {
        advance_to(self, arrival->time + self->clock_offset);
    } else {
        advance(base);
    }
    /* What comes by another path could make this one's datagrams urgent. */
    if (arrival->deferral && base->config.path_count == 1) {
        read_deferral *next = arrival->deferral;
        next->until = receiver_may_wait_until(self->receiver, &next->gap);
    }
}

void listening_attach(channel *base, frame_sink *sink)
{
    base->clients++;
    TAILQ_INSERT_TAIL(&((listening *)base)->sinks, sink, link);
    timer_set(base->timer, 0); /* a call may have waited for this */
}

void listening_detach(channel *base, frame_sink *sink)
{
    base->clients--;
    TAILQ_REMOVE(&((listening *)base)->sinks, sink, link);
}

static jpwl_status start(channel *base, jpwl_error *error)
{
    listening *self = (listening *)base;
    TAILQ_INIT(&self->sinks);
    self->receiver = receiver_new(&base->config.profile, base->services->memory);
    return self->receiver && calling_start(&self->call, base) ? JPWL_OK : error_memory(error);
}

static bool finish(channel *base, bool is_urgent)
{
    listening *self = (listening *)base;
    if (!self->finishing_since) {
        self->finishing_since = clock_now();
    }
    if (!self->ignores_input && (is_urgent || receiver_is_drained(self->receiver))) {
        self->ignores_input = true;
        self->clock_offset = FLUSH_CLOCK_OFFSET;
        advance(base);
    }
    return base->clients == 0 || (self->ignores_input && self->jobs_running == 0);
}

static void count(const channel *base, metrics *out)
{
    const listening *self = (const listening *)base;
    const receiver_counters *counted = receiver_count(self->receiver);
    metrics_level(out, NULL, "subscribers", base->clients);
    metrics_count(out, "frames", "intact", counted->frames[JPWL_FRAME_INTACT]);
    metrics_count(out, "frames", "corrected", counted->frames[JPWL_FRAME_CORRECTED]);
    metrics_count(out, "frames", "degraded", counted->frames[JPWL_FRAME_DEGRADED]);
    metrics_count(out, "frames", "lost", counted->frames[JPWL_FRAME_LOST]);
    metrics_count(out, "frames", "skipped", self->frames_skipped);
    metrics_count(out, "datagrams", "received", counted->datagrams);
    metrics_count(out, "datagrams", "expected", counted->datagrams_expected);
    metrics_count(out, "datagrams", "lost", counted->datagrams_lost);
    metrics_count(out, "datagrams", "damaged", counted->datagrams_damaged);
    metrics_count(out, "datagrams", "duplicate", counted->datagrams_duplicate);
    metrics_count(out, "datagrams", "late", counted->datagrams_late);
    metrics_count(out, "datagrams", "rejected", counted->datagrams_rejected);
    metrics_count(out, "datagrams", "unauthenticated", counted->datagrams_unauthenticated);
    metrics_count(out, "datagrams", "replayed", counted->datagrams_replayed);
    metrics_count(out, "datagrams", "resent", counted->datagrams_resent);
    metrics_count(out, "reports", "sent", counted->reports);
    metrics_count(out, "side_packets", "received", receiver_count_side(self->receiver)->packets);
    metrics_count(out, "side_packets", "gaps", receiver_count_side(self->receiver)->gaps);
    metrics_count(out, "bytes", "received", counted->datagram_bytes);
    metrics_overhead(out, counted->frame_bytes, counted->wire_bytes);
    metrics_ratio(out, "loss", (double)counted->datagrams_lost, counted->datagrams_expected);
    if (base->config.receiver_calls) {
        calling_count(&self->call, out);
    } else {
        nanoseconds rtt = receiver_link_state(self->receiver, clock_now()).rtt;
        metrics_real(out, NULL, "round_trip_seconds", rtt ? to_seconds(rtt) : NAN);
    }
}

static const health *assess(const channel *base)
{
    const listening *self = (const listening *)base;
    return clock_now() < self->failing_until ? &self->failure : calling_assess(&self->call);
}

static void stop(channel *base)
{
    calling_hang_up(&((listening *)base)->call);
}

static void release(channel *base)
{
    listening *self = (listening *)base;
    calling_free(&self->call);
    free(self->next_job);
    free(self->next_frame);
    if (self->receiver) {
        receiver_free(self->receiver);
    }
}

const channel_kind listening_kind = {
    .size = sizeof(listening),
    .start = start,
    .received = on_received,
    .expired = advance,
    .finish = finish,
    .count = count,
    .assess = assess,
    .stop = stop,
    .release = release,
};
