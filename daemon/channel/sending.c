#include "daemon/channel/sending.h"

#include <errno.h>
#include <sys/random.h>

#include "client/clock.h"

/* One on the wire, one ready to follow it, and two being coded. */
#define QUEUE_LENGTH 4

/* When behind its schedule, a channel still lets the loop serve the others this often. */
#define BURSTS_PER_TURN 8

typedef enum {
    STAGE_FREE,
    STAGE_MEASURING,
    STAGE_CODING,
    STAGE_CODED, /* or refused */
    STAGE_PACING,
} stage;

typedef struct sending sending;

/* During STAGE_CODING a worker owns `frame.outcome` and `coded`, and reads the inputs. */
typedef struct {
    sending *owner;
    stage stage;
    frame_source *source; /* NULL once it has left */
    outgoing_frame frame;
    nanoseconds taken_at;
    measure_request measuring;
    measure_result measured;
    calibration calibration;
    link_estimate estimate;
    uv_work_t coding;
    coded_frame *coded;
} slot;

struct sending {
    channel base;
    sender *sender;
    ring offering;
    slot slots[QUEUE_LENGTH];
    uint64_t
        taken; /* settled <= released <= taken; a frame's slot is its count modulo the length */
    uint64_t released;
    uint64_t settled;
    bool blocked; /* until the transport is writable */
    bool is_finishing;
    calibration_user calibrating;
    uint64_t frames_refused;
    uint64_t frames_measured;
    log_limit refusals;
    log_limit rejections;
};

static void advance(channel *base);

static slot *slot_at(sending *self, uint64_t count)
{
    return &self->slots[count % QUEUE_LENGTH];
}

static void write_notice(slot *job)
{
    const char *notice = coded_frame_notice(job->coded);
    const jpwl_error *unmeasured = &job->measured.error;
    if (unmeasured->status == JPWL_OK) {
        error_describe(&job->frame.outcome, JPWL_OK, "%s", notice);
    } else {
        error_describe(&job->frame.outcome, JPWL_OK,
                       "%s%ssensitivity comes from the headers, as measuring failed: %s", notice,
                       *notice ? "; " : "", unmeasured->message);
    }
}

static void code(uv_work_t *work)
{
    slot *job = CONTAINER_OF(work, slot, coding);
    encoder_input input = {
        .bytes = job->frame.bytes.bytes,
        .interval = job->frame.interval,
        .measured = job->measured.measured.gains ? &job->measured.measured : NULL,
        .calibrated = &job->calibration,
        .estimate = job->estimate,
        .metadata = job->frame.metadata,
    };
    coded_frame *coded;
    jpwl_error *outcome = &job->frame.outcome;
    outcome->status = encoder_encode(&job->owner->base.config.profile, &input, &coded, outcome);
    if (outcome->status == JPWL_OK) {
        job->coded = coded;
        write_notice(job);
    }
}

static void after_coding(uv_work_t *work, int status)
{
    (void)status;
    slot *job = CONTAINER_OF(work, slot, coding);
    channel *base = &job->owner->base;
    job->stage = STAGE_CODED;
    if (!base->closed) {
        if (job->coded && base->config.profile.sensitivity == SENSITIVITY_AUTO) {
            calibrator_offer(&base->services->calibrator, &job->owner->calibrating,
                             job->frame.bytes);
        }
        shared_release(&job->frame.bytes);
        advance(base);
    }
    channel_job_returned(base);
}

static void start_coding(slot *job)
{
    job->stage = STAGE_CODING;
    job->calibration = job->owner->calibrating.latest;
    job->estimate = sender_estimate(job->owner->sender, clock_now());
    channel_queue_job(&job->owner->base, &job->coding, code, after_coding);
}

static void after_measuring(measure_request *request, measure_result *result)
{
    slot *job = CONTAINER_OF(request, slot, measuring);
    if (result->error.status == JPWL_OK) {
        job->measured.measured = result->measured;
        result->measured = (measurement){0};
        job->owner->frames_measured++;
    } else {
        job->measured.error = result->error;
    }
    start_coding(job);
}

/* Takes a frame from the source whose turn it is, if there is room. */
static bool admit_frame(sending *self)
{
    if (self->is_finishing || self->taken - self->settled == QUEUE_LENGTH ||
        ring_is_empty(&self->offering)) {
        return false;
    }
    frame_source *source = CONTAINER_OF(ring_pop(&self->offering), frame_source, link);
    slot *job = slot_at(self, self->taken++);
    *job = (slot){.owner = self, .source = source, .taken_at = clock_now()};
    source->take(source, &job->frame);
    if (job->frame.more) {
        ring_append(&self->offering, &source->link);
    }
    if (job->frame.outcome.status != JPWL_OK) {
        job->stage = STAGE_CODED;
    } else if (self->base.config.profile.sensitivity == SENSITIVITY_MEASURED) {
        job->stage = STAGE_MEASURING;
        job->measuring = (measure_request){job->frame.bytes, .answered = after_measuring};
        measurer_submit(self->base.services->measurer, &job->measuring);
    } else {
        start_coding(job);
    }
    return true;
}

/* Hands coded frames to the sender, as far as they are in order. */
static void release_frames(sending *self)
{
    for (; self->released < self->taken; self->released++) {
        slot *job = slot_at(self, self->released);
        if (job->stage != STAGE_CODED) {
            return;
        }
        job->stage = STAGE_PACING;
        if (job->coded) {
            job->frame.number = sender_push(self->sender, job->coded, clock_now());
            job->coded = NULL;
        }
    }
}

static void transmit(sending *self)
{
    for (int burst = 0; burst < BURSTS_PER_TURN && !self->blocked; burst++) {
        datagram_parts due[SENDER_BURST];
        nanoseconds now = clock_now();
        size_t count = sender_peek(self->sender, now, due);
        if (count == 0) {
            return;
        }
        size_t sent = transport_send(self->base.transport, due, count);
        sender_advance(self->sender, sent, now);
        /* Of several paths, one that is full just loses its share. */
        self->blocked = sent < count && self->base.config.path_count == 1;
    }
}

static void clear_slot(slot *job)
{
    shared_release(&job->frame.bytes);
    measurement_free(&job->measured.measured);
    if (job->coded) {
        coded_frame_free(job->coded);
    }
    *job = (slot){.stage = STAGE_FREE};
}

static void settle_frames(sending *self)
{
    for (; self->settled < self->released; self->settled++) {
        slot *job = slot_at(self, self->settled);
        if (job->frame.outcome.status != JPWL_OK) {
            self->frames_refused++;
            log_limited(&self->refusals, "%s: refused a frame: %s", self->base.config.name,
                        job->frame.outcome.message);
        } else if (job->frame.number >= sender_count(self->sender)->frames) {
            return;
        } else {
            meter_note_frame(&self->base.recent, clock_now(), job->taken_at, &job->frame.metadata);
        }
        if (job->source) {
            job->source->settled(job->source, &job->frame);
        }
        clear_slot(job);
    }
}

static void advance(channel *base)
{
    sending *self = (sending *)base;
    do {
        release_frames(self);
        transmit(self);
        settle_frames(self);
    } while (admit_frame(self));
    meter_note_traffic(&base->recent, clock_now(),
                       (meter_traffic){.bytes = sender_count(self->sender)->wire_bytes});
    timer_set(base->timer, self->blocked ? NEVER : sender_deadline(self->sender));
}

static void on_writable(channel *base)
{
    ((sending *)base)->blocked = false;
    advance(base);
}

static void on_received(channel *base, const transport_origin *origin, const span *datagrams,
                        size_t count)
{
    (void)origin;
    sending *self = (sending *)base;
    nanoseconds now = clock_now();
    for (size_t i = 0; i < count; i++) {
        jpwl_error cause;
        if (sender_accept(self->sender, datagrams[i], now, &cause) != JPWL_OK) {
            log_limited(&self->rejections, "%s: rejected a report: %s", base->config.name,
                        cause.message);
        }
    }
    advance(base);
}

void sending_attach(channel *base, frame_source *source)
{
    base->clients++;
    ring_init(&source->link);
}

void sending_detach(channel *base, frame_source *source)
{
    sending *self = (sending *)base;
    base->clients--;
    ring_remove(&source->link);
    for (size_t i = 0; i < QUEUE_LENGTH; i++) {
        if (self->slots[i].source == source) {
            self->slots[i].source = NULL;
        }
    }
}

void sending_offer(channel *base, frame_source *source)
{
    ring_append(&((sending *)base)->offering, &source->link);
    advance(base);
}

static jpwl_status start(channel *base, jpwl_error *error)
{
    sending *self = (sending *)base;
    ring_init(&self->offering);
    self->calibrating.name = base->config.name;
    uint32_t stream;
    if (getrandom(&stream, sizeof(stream), 0) != sizeof(stream)) {
        return error_set(error, JPWL_ERR_SYSTEM, "cannot draw a random number: %s",
                         strerror(errno));
    }
    self->sender = sender_new(&base->config.profile, stream);
    return self->sender ? JPWL_OK : error_memory(error);
}

static void count(const channel *base, metrics *out)
{
    const sending *self = (const sending *)base;
    const sender_counters *counted = sender_count(self->sender);
    metrics_level(out, NULL, "publishers", base->clients);
    metrics_count(out, "frames", "sent", counted->frames);
    metrics_level(out, "frames", "queued", self->taken - self->settled);
    metrics_count(out, "frames", "refused", self->frames_refused);
    metrics_count(out, "frames", "thinned", counted->frames_thinned);
    metrics_count(out, "frames", "over_budget", counted->frames_over_budget);
    metrics_count(out, "frames", "measured", self->frames_measured + self->calibrating.runs);
    metrics_count(out, "datagrams", "sent", counted->datagrams);
    metrics_count(out, "datagrams", "resent", counted->datagrams_resent);
    metrics_count(out, "reports", "received", counted->reports);
    metrics_count(out, "reports", "rejected", counted->reports_rejected);
    metrics_overhead(out, counted->frame_bytes, counted->wire_bytes);
    link_estimate link = sender_estimate(self->sender, clock_now());
    metrics_ratio(out, "loss", link.loss, link.is_valid);
    metrics_real(out, NULL, "burst", link.is_valid ? link.burst : NAN);
    metrics_real(out, NULL, "round_trip_seconds",
                 link.is_valid ? (double)link.round_trip / (double)SECOND : NAN);
}

/* Measuring could take longer than there is. With feedback, a frame is in flight for as long as it
 * may be asked for again. */
static bool finish(channel *base)
{
    sending *self = (sending *)base;
    self->is_finishing = true;
    for (size_t i = 0; i < QUEUE_LENGTH; i++) {
        slot *job = &self->slots[i];
        if (job->stage == STAGE_MEASURING) {
            measurer_cancel(base->services->measurer, &job->measuring);
            error_describe(&job->measured.error, JPWL_ERR_CLOSED, "the daemon is stopping");
            start_coding(job);
        }
    }
    return self->settled == self->taken && sender_deadline(self->sender) == NEVER;
}

static void stop(channel *base)
{
    sending *self = (sending *)base;
    calibrator_leave(&base->services->calibrator, &self->calibrating);
    for (size_t i = 0; i < QUEUE_LENGTH; i++) {
        if (self->slots[i].stage == STAGE_MEASURING) {
            measurer_cancel(base->services->measurer, &self->slots[i].measuring);
        }
    }
}

static void release(channel *base)
{
    sending *self = (sending *)base;
    for (size_t i = 0; i < QUEUE_LENGTH; i++) {
        clear_slot(&self->slots[i]);
    }
    if (self->sender) {
        sender_free(self->sender);
    }
}

const channel_kind sending_kind = {
    .size = sizeof(sending),
    .start = start,
    .received = on_received,
    .writable = on_writable,
    .expired = advance,
    .finish = finish,
    .count = count,
    .stop = stop,
    .release = release,
};
