/* A discrete-event simulation: the clock jumps to whichever comes first of the sender's deadline,
 * the receiver's, and the next datagram's arrival. Coding takes no time. */
#include "sim/simulation.h"

#include <math.h>

#include "base/util.h"

jpwl_status simulation_open(const link_profile *profile, link_emulator link, simulation *self,
                            jpwl_error *error)
{
    *self = (simulation){.profile = *profile, .paths = {link}};
    self->from = sender_new(profile, 1);
    self->to = receiver_new(profile, NULL);
    return self->from && self->to ? JPWL_OK : error_memory(error);
}

void simulation_free(simulation *self)
{
    sender_free(self->from);
    receiver_free(self->to);
    for (size_t i = self->arrived; i < self->in_flight.count; i++) {
        buffer_free(&self->in_flight.items[i].bytes);
    }
    free(self->in_flight.items);
    free(self->waiting.items);
}

static void insert_in_order(simulation *self, datagram_in_flight next)
{
    datagram_in_flight *items = self->in_flight.items;
    size_t at = self->in_flight.count++;
    for (; at > self->arrived && items[at - 1].arrival > next.arrival; at--) {
        items[at] = items[at - 1];
    }
    items[at] = next;
}

static jpwl_status transmit(simulation *self, datagram_parts parts, bool is_returning,
                            jpwl_error *error)
{
    datagram_in_flight next = {.is_returning = is_returning, .path = (uint8_t)parts.path};
    buffer_reserve(&next.bytes, parts.header.size + parts.payload.size);
    buffer_put(&next.bytes, parts.header);
    buffer_put(&next.bytes, parts.payload);
    if (next.bytes.failed || !LIST_RESERVE(&self->in_flight, self->in_flight.count + 1)) {
        buffer_free(&next.bytes);
        return error_memory(error);
    }
    self->bytes_offered += next.bytes.size;
    link_emulator *link = is_returning ? &self->return_paths[parts.path] : &self->paths[parts.path];
    link = link == self->paths && self->shared_path ? self->shared_path : link;
    link_arrival arrival = link_emulator_carry(link, next.bytes.data, next.bytes.size,
                                               self->profile.path_headers, self->now);
    next.arrival = arrival.time;
    next.is_marked = arrival.is_marked;
    if (next.arrival == NEVER) {
        buffer_free(&next.bytes);
    } else {
        insert_in_order(self, next);
    }
    return JPWL_OK;
}

static jpwl_status admit_frames(simulation *self, jpwl_error *error)
{
    for (; self->admitted < self->waiting.count; self->admitted++) {
        waiting_frame *next = &self->waiting.items[self->admitted];
        admission decision =
            sender_admit(self->from, &next->timing, 0, self->now, &next->input.estimate);
        if (decision == ADMIT_LATER) {
            return JPWL_OK;
        }
        coded_frame *coded = NULL;
        if (decision == ADMIT_NOW) {
            next->input.interval = next->timing.is_live ? next->timing.interval : 0;
            TRY(encoder_encode(&self->profile, &next->input, &coded, error));
        } else if (!(coded = coded_frame_skipped(next->input.bytes.size))) {
            return error_memory(error);
        }
        coded->timing = next->timing;
        sender_enqueue(self->from, coded, self->now);
    }
    self->admitted = self->waiting.count = 0;
    return JPWL_OK;
}

static nanoseconds receiver_time(const simulation *self)
{
    return self->now + (nanoseconds)llround((double)self->now * self->clock_drift);
}

/* The receiver's deadline on the simulation's clock. It rounds up, so that the time does come. */
static nanoseconds receiver_event(const simulation *self)
{
    nanoseconds deadline = receiver_deadline(self->to);
    double wait = (double)elapsed(receiver_time(self), deadline) / (1 + self->clock_drift);
    return deadline == NEVER ? NEVER : self->now + (nanoseconds)ceil(wait);
}

static jpwl_status run_sender(simulation *self, jpwl_error *error)
{
    datagram_parts due[MAX_BURST];
    size_t count = sender_peek(self->from, self->now, due);
    for (size_t i = 0; i < count; i++) {
        TRY(transmit(self, due[i], false, error));
    }
    sender_advance(self->from, count, self->now);
    return JPWL_OK;
}

static nanoseconds next_arrival(const simulation *self)
{
    return self->arrived < self->in_flight.count ? self->in_flight.items[self->arrived].arrival
                                                 : NEVER;
}

static void run_links(simulation *self)
{
    while (next_arrival(self) <= self->now) {
        datagram_in_flight *next = &self->in_flight.items[self->arrived++];
        span bytes = buffer_span(&next->bytes);
        if (next->is_returning) {
            sender_accept(self->from, bytes, self->now, NULL);
        } else {
            datagram_source from = {{&next->path, 1}, next->is_marked};
            receiver_accept_from(self->to, bytes, &from, receiver_time(self), NULL);
        }
        buffer_free(&next->bytes);
    }
    /* The list is compacted once half of it has arrived, so that a long run does not grow it. */
    if (self->arrived > 0 && 2 * self->arrived >= self->in_flight.count) {
        self->in_flight.count -= self->arrived;
        memmove(self->in_flight.items, self->in_flight.items + self->arrived,
                self->in_flight.count * sizeof(datagram_in_flight));
        self->arrived = 0;
    }
}

static jpwl_status run_receiver(simulation *self, jpwl_error *error)
{
    nanoseconds now = receiver_time(self);
    for (decode_job *job; (job = receiver_take_job(self->to, now));) {
        decode_job_run(job, self->forms);
        receiver_finish_job(self->to, job, now);
    }
    for (received_frame frame; receiver_take_frame(self->to, now, &frame);) {
        if (self->delivered) {
            self->delivered(self->context, &frame);
        }
        received_frame_free(&frame);
    }
    for (side_delivery *taken; (taken = receiver_take_side(self->to, now));) {
        if (self->delivered_side) {
            self->delivered_side(self->context, &taken->item);
        }
        free(taken);
    }
    datagram_parts report = {0};
    for (span origin; receiver_take_feedback(self->to, now, &report.header, &origin);) {
        report.path = origin.data[0];
        TRY(transmit(self, report, true, error));
    }
    return JPWL_OK;
}

jpwl_status simulation_step(simulation *self, nanoseconds *next, jpwl_error *error)
{
    for (unsigned path = 0; !sender_is_acknowledged(self->from) && path < self->profile.paths;
         path++) {
        size_t queued =
            self->is_bottleneck_local ? link_emulator_backlog(&self->paths[path], self->now) : 0;
        sender_note_local_queue(self->from, path, queued, self->now);
    }
    TRY(run_sender(self, error));
    run_links(self);
    TRY(run_receiver(self, error));
    TRY(admit_frames(self, error));
    *next = MIN(MIN(sender_deadline(self->from), receiver_event(self)), next_arrival(self));
    *next = MAX(*next, self->now);
    return JPWL_OK;
}

jpwl_status simulation_run(simulation *self, nanoseconds end, jpwl_error *error)
{
    while (self->now < end) {
        nanoseconds next;
        TRY(simulation_step(self, &next, error));
        if (MIN(next, end) == NEVER) {
            break;
        }
        self->now = MIN(next, end);
    }
    return JPWL_OK;
}

jpwl_status simulation_publish(simulation *self, const encoder_input *frame, jpwl_error *error)
{
    LIST_PUSH(&self->waiting,
              (waiting_frame){*frame, sender_time_frame(self->from, frame->interval, self->now)});
    return self->waiting.failed ? error_memory(error) : admit_frames(self, error);
}

/* Notices of earlier frames, of which nothing arrived, are passed over. */
static void keep_if_awaited(void *context, received_frame *frame)
{
    received_frame *awaited = context;
    if (frame->number == awaited->number) {
        *awaited = *frame;
        *frame = (received_frame){0};
    }
}

jpwl_status simulation_carry(simulation *self, coded_frame *coded, unsigned forms,
                             received_frame *frame, jpwl_error *error)
{
    *frame = (received_frame){
        .number = sender_push(self->from, coded, self->now), .state = JPWL_FRAME_LOST, .run = 1};
    self->forms = forms;
    self->delivered = keep_if_awaited;
    self->context = frame;
    jpwl_status status = simulation_run(self, NEVER, error);
    self->delivered = NULL;
    if (status != JPWL_OK) {
        received_frame_free(frame);
    }
    return status;
}
