/* Frames are reassembled side by side and delivered in order. There are two ways to time that.
 *
 * - By `latency`. A frame is delivered as soon as it is whole and those before it are delivered. If
 *   it is not whole `latency` after its end, it is decoded with what there is.
 * - By `playout`, as in SRT. Every frame is delivered that long after it was published, plus the
 *   path's least delay, and one that is not whole is decoded just before. Sender reports tell when
 *   it was published. Without them, the arrival of its first datagram stands in.
 *
 * A frame of which nothing has arrived has an entry too, once a later frame or a sender report
 * shows that it exists, so that it can be NACKed and counted like any other. */
#include "receive/reorder_buffer.h"

#include "base/util.h"
#include "link/timing.h"

/* Of a longer gap, only the last so many frames are awaited: over a second of them at 60 a second,
 * which is more than is worth asking for again. */
#define MOST_AWAITED 64u

/* The reordering window is a quarter more than the longest delay seen, as RACK's is a margin beyond
 * what is known (RFC 8985). It shrinks by this fraction with each frame, to half in 6 s of video.
 */
#define REORDERING_DECAY 200

/* The final decoding starts twice its usual time before the frame is due, and this much more for a
 * late wake-up. */
#define LEAST_DECODE_LEAD (4 * MILLISECOND)
#define DECODE_TIME_DECAY 16

void reorder_init(reorder_buffer *self, const link_profile *profile, receiver_counters *counters,
                  memory_pool *memory)
{
    memset(self, 0, offsetof(reorder_buffer, frames));
    self->profile = profile;
    self->counters = self->losses.status = counters;
    self->pool = memory;
    self->playout = profile->playout;
}

/* How far a frame number is ahead of the newest; the wire carries only its low 32 bits. */
static int64_t lead_of(const reorder_buffer *self, uint32_t frame)
{
    return (int32_t)(frame - (uint32_t)self->newest);
}

bool reorder_owns(const reorder_buffer *self, uint32_t stream, uint32_t frame)
{
    int64_t lead = lead_of(self, frame);
    return self->is_open && stream == self->stream && lead >= -2 * (int64_t)REORDER_MAX_FRAMES &&
           (lead >= 0 || (uint64_t)-lead <= self->newest);
}

static nanoseconds later_by(nanoseconds time, nanoseconds delay)
{
    return time == NEVER ? NEVER : time + delay;
}

/* A frame cannot have been published after it was first heard of, whatever a report says. The bound
 * leaves the clock's offset room to slew. */
static nanoseconds play_time_of(const reorder_buffer *self, const reassembly *frame)
{
    if (frame->published == NEVER) {
        return MIN(frame->start, frame->first_arrival) + self->playout;
    }
    nanoseconds due = (nanoseconds)MAX((int64_t)frame->published + self->clock.offset, 0);
    return MIN(due, frame->first_arrival + self->playout / 4) + self->playout;
}

static void schedule(const reorder_buffer *self, reassembly *frame, const reassembly *next)
{
    if (frame->is_forced) {
        frame->deadline = frame->play_time = 0;
    } else if (self->playout) {
        nanoseconds lead = MIN(2 * self->decode_time + LEAST_DECODE_LEAD, self->playout / 4);
        frame->play_time = MIN(play_time_of(self, frame), next ? next->play_time : NEVER);
        frame->deadline =
            elapsed(frame->phase == REASSEMBLY_COLLECTING ? lead : 0, frame->play_time);
    } else {
        frame->play_time = 0;
        frame->deadline = frame->is_skipped
                              ? 0
                              : later_by(MIN(frame->ended, frame->end_due), self->profile->latency);
    }
}

/* No frame is played after a later one, so this goes from the frame at `end - 1` backwards. */
static void schedule_before(reorder_buffer *self, size_t end)
{
    for (size_t i = end; i-- > 0 && self->frames[i]->phase != REASSEMBLY_DELIVERED;) {
        schedule(self, self->frames[i], i + 1 < self->count ? self->frames[i + 1] : NULL);
    }
}

static void remove_frame(reorder_buffer *self, size_t at)
{
    self->memory -= self->frames[at]->memory;
    reassembly_free(self->frames[at]);
    self->count--;
    memmove(self->frames + at, self->frames + at + 1, (self->count - at) * sizeof(reassembly *));
}

static void retire_first(reorder_buffer *self)
{
    loss_counter_retire(&self->losses, self->frames[0]);
    remove_frame(self, 0);
}

static size_t memory_limit(const reorder_buffer *self)
{
    return profile_matrix_limit(self->profile) + self->profile->max_frame_size;
}

static bool is_crowded(const reorder_buffer *self, size_t memory)
{
    return self->count >= REORDER_MAX_FRAMES * 3 / 4 ||
           self->memory + memory > memory_limit(self) / 4 * 3;
}

static jpwl_status make_room(reorder_buffer *self, frame_shape shape, jpwl_error *error)
{
    if (matrix_size(shape) > profile_matrix_limit(self->profile)) {
        return error_set(error, JPWL_ERR_LIMIT,
                         "a datagram claims a frame of more than %zu MiB with its parity; "
                         "if that is right, raise max-frame-size",
                         profile_matrix_limit(self->profile) >> 20);
    }
    size_t memory = reassembly_memory(shape);
    while (self->count > 0 && is_crowded(self, memory) &&
           self->frames[0]->phase == REASSEMBLY_DELIVERED) {
        retire_first(self);
    }
    for (size_t i = 0; is_crowded(self, memory) && i < (self->count + 1) / 2; i++) {
        self->frames[i]->is_forced = true;
        schedule(self, self->frames[i], NULL);
    }
    if (self->count == REORDER_MAX_FRAMES || self->memory + memory > memory_limit(self)) {
        return error_set(error, JPWL_ERR_LIMIT,
                         "too many frames are being reassembled: the limits are %u and %zu MiB",
                         REORDER_MAX_FRAMES, memory_limit(self) >> 20);
    }
    return JPWL_OK;
}

/* The place of the first frame whose number is at least this. */
static size_t find_place(const reorder_buffer *self, uint64_t number)
{
    size_t at = self->count;
    while (at > 0 && self->frames[at - 1]->number >= number) {
        at--;
    }
    return at;
}

static reassembly *find_frame(const reorder_buffer *self, uint64_t number)
{
    size_t at = find_place(self, number);
    return at < self->count && self->frames[at]->number == number ? self->frames[at] : NULL;
}

/* There must be room. Returns NULL without memory. */
static reassembly *insert_frame(reorder_buffer *self, uint64_t number, nanoseconds now)
{
    reassembly *frame = reassembly_new(number, now);
    if (frame) {
        size_t at = find_place(self, number);
        memmove(self->frames + at + 1, self->frames + at,
                (self->count - at) * sizeof(reassembly *));
        self->frames[at] = frame;
        self->count++;
    }
    return frame;
}

/* Adds the frames from `first` up to `end`. Any that there is no room for are simply lost. */
static void await_frames(reorder_buffer *self, uint64_t first, uint64_t end, nanoseconds now)
{
    for (uint64_t number = MAX(first, elapsed(MOST_AWAITED, end));
         number < end && !is_crowded(self, 0); number++) {
        insert_frame(self, number, now);
    }
}

/* Adds a frame that is new, and those between it and the ones that are known. */
static reassembly *add_frame(reorder_buffer *self, uint64_t number, nanoseconds now)
{
    reassembly *frame = insert_frame(self, number, now);
    if (!frame) {
        return NULL;
    }
    if (number > self->newest) {
        await_frames(self, self->newest + 1, number, now);
        self->interval = elapsed(self->newest_arrival, now);
        self->newest_arrival = now;
        self->newest = number;
        self->reordering -= self->reordering / REORDERING_DECAY;
    } else if (number < self->next) {
        await_frames(self, number + 1, self->next, now);
        self->next = number;
    }
    for (size_t i = 0; !self->frames_overlap && i + 1 < self->count; i++) {
        self->frames[i]->ended = MIN(self->frames[i]->ended, now);
    }
    schedule_before(self, self->count);
    return frame;
}

static void hear_sender(reorder_buffer *self, uint32_t stream, uint32_t frame, nanoseconds now)
{
    if (!self->is_open) {
        self->is_open = true;
        self->stream = stream;
        self->next = self->newest = frame;
        self->newest_arrival = now;
    }
    self->last_heard = now;
    self->is_flushing = false;
}

static bool is_past(const reorder_buffer *self, uint64_t number)
{
    return number < self->next && self->has_delivered;
}

static bool same_shape(frame_shape a, frame_shape b)
{
    return a.blocks == b.blocks && a.width == b.width && a.rows == b.rows &&
           a.manifest_k == b.manifest_k;
}

/* Gives the frame that the datagram belongs in, or NULL if it is too late for that. */
static jpwl_status frame_for(reorder_buffer *self, const datagram_header *header, nanoseconds now,
                             reassembly **found, jpwl_error *error)
{
    uint64_t number = self->newest + (uint64_t)lead_of(self, header->frame);
    reassembly *frame = *found = find_frame(self, number);
    /* A frame that one damaged datagram opened may have the wrong shape: it was cut, say. */
    if (frame && !same_shape(frame->shape, header->shape) &&
        frame->phase == REASSEMBLY_COLLECTING && frame->arrived == 1 && frame->damaged == 1) {
        remove_frame(self, find_place(self, number));
        frame = NULL;
    }
    if (frame && frame->shape.rows > 0) {
        return same_shape(frame->shape, header->shape)
                   ? JPWL_OK
                   : error_set(error, JPWL_ERR_PROTOCOL,
                               "a datagram differs in size or shape from the rest of its frame");
    }
    *found = NULL;
    if (is_past(self, number)) {
        return JPWL_OK;
    }
    TRY(make_room(self, header->shape, error));
    frame = frame ? frame : add_frame(self, number, now);
    if (!frame || !reassembly_open(frame, header->shape, self->pool)) {
        return error_memory(error);
    }
    self->memory += frame->memory;
    *found = frame;
    return JPWL_OK;
}

/* A first transmission that comes after its frame has ended was overtaken. */
static void learn_reordering(reorder_buffer *self, const reassembly *frame, nanoseconds now)
{
    nanoseconds lateness = elapsed(frame->ended, now);
    nanoseconds most = (self->playout ? self->playout : self->profile->latency) / 2;
    self->reordering = MIN(MAX(self->reordering, lateness + lateness / 4), most);
}

jpwl_status reorder_accept(reorder_buffer *self, const parsed_datagram *arrival, nanoseconds now,
                           jpwl_error *error)
{
    const datagram_header *header = &arrival->header;
    /* Without the CRC, a repaired header may be a miscorrection. */
    bool is_certain = arrival->is_clean || !arrival->was_repaired;
    if (!is_certain && (!self->is_open || lead_of(self, header->frame) > 1)) {
        return error_set(error, JPWL_ERR_PROTOCOL, "a damaged datagram belongs to no known frame");
    }
    hear_sender(self, header->stream, header->frame, now);
    self->pace = header->pace;
    reassembly *frame;
    TRY(frame_for(self, header, now, &frame, error));
    if (!frame) {
        self->counters->datagrams_late++;
        return JPWL_OK;
    }
    frame->shape.is_short |= header->shape.is_short;
    if (header->type == TYPE_RETRANSMISSION) {
        self->counters->wire_bytes += shape_datagram_size(header->shape);
    } else if (!frame->arrived_at_once[header->index]) {
        loss_counter_note_arrival(&self->losses, frame);
        learn_reordering(self, frame, now);
    }
    self->counters->datagrams_duplicate += !reassembly_add(frame, arrival, now);
    if (!self->playout && frame->phase != REASSEMBLY_DELIVERED) {
        schedule(self, frame, NULL);
    } else if (frame->arrived == 1) {
        schedule_before(self, self->count);
    }
    return JPWL_OK;
}

void reorder_note_report(reorder_buffer *self, const sender_report *report, nanoseconds now)
{
    if (report->frame_count == 0 || (!self->is_open && report->frames[0].is_finished)) {
        return;
    }
    hear_sender(self, report->stream, report->newest_frame, now);
    self->playout = MAX(self->profile->playout, MIN(report->playout, PROFILE_MAX_PLAYOUT));
    self->frames_overlap = report->frames_overlap;
    playout_clock_note(&self->clock, report->clock, now, self->playout);
    loss_counter_note_withheld(&self->losses, report->withheld);

    uint64_t newest = self->newest + (uint64_t)lead_of(self, report->newest_frame);
    if (!find_frame(self, newest) && !is_past(self, newest) &&
        make_room(self, (frame_shape){0}, NULL) == JPWL_OK) {
        add_frame(self, newest, now);
    }
    for (size_t back = 0; back < report->frame_count && back <= newest; back++) {
        reassembly *frame = find_frame(self, newest - back);
        const reported_frame *said = &report->frames[back];
        if (frame) {
            frame->published = MIN(frame->published, elapsed(said->age, report->clock));
            frame->ended = said->is_finished ? MIN(frame->ended, now) : frame->ended;
            frame->is_skipped = said->is_skipped && frame->arrived == 0;
        }
    }
    schedule_before(self, self->count);
}

reassembly *reorder_take_job(reorder_buffer *self, nanoseconds now)
{
    for (size_t i = 0; i < self->count; i++) {
        if (reassembly_start(self->frames[i], now)) {
            return self->frames[i];
        }
    }
    return NULL;
}

void reorder_finish_job(reorder_buffer *self, reassembly *job, nanoseconds now)
{
    self->decode_time -= self->decode_time / DECODE_TIME_DECAY;
    self->decode_time = MAX(self->decode_time, elapsed(job->job_start, now));
    reassembly_finish(job);
    schedule_before(self, find_place(self, job->number) + 1);
}

static size_t first_undelivered(const reorder_buffer *self)
{
    size_t at = 0;
    while (at < self->count && self->frames[at]->phase == REASSEMBLY_DELIVERED) {
        at++;
    }
    return at;
}

/* When the next frame can be delivered or given up. Frames that have no entry are given up with the
 * one that follows them. */
static nanoseconds delivery_time(const reorder_buffer *self)
{
    size_t at = first_undelivered(self);
    if (at == self->count) {
        return NEVER;
    }
    const reassembly *frame = self->frames[at];
    if (frame->phase == REASSEMBLY_AWAITED) {
        return frame->deadline;
    }
    return frame->number > self->next           ? 0
           : frame->phase == REASSEMBLY_DECODED ? frame->play_time
                                                : NEVER;
}

/* One notice stands for all the consecutive frames of which nothing arrived in time. */
static void give_up_missing(reorder_buffer *self, size_t at, nanoseconds now, received_frame *frame)
{
    uint64_t end = self->frames[at]->number;
    *frame = (received_frame){.number = self->next,
                              .state = JPWL_FRAME_LOST,
                              .first_arrival = self->frames[at]->first_arrival};
    error_describe(&frame->cause, JPWL_ERR_UNCORRECTABLE,
                   self->frames[at]->is_skipped
                       ? "the sender skipped it, as it would have been late"
                       : "none of its datagrams arrived");
    loss_counter_retire_missing(&self->losses, end - self->next);
    for (; at < self->count; at++, end++) {
        reassembly *missing = self->frames[at];
        if (missing->phase != REASSEMBLY_AWAITED || missing->number != end ||
            now < missing->deadline) {
            break;
        }
        missing->phase = REASSEMBLY_DELIVERED;
    }
    frame->run = (uint32_t)(end - self->next);
}

static void deliver(reorder_buffer *self, reassembly *decoded, received_frame *frame)
{
    *frame = decoded->result;
    decoded->result = (received_frame){0};
    decoded->phase = REASSEMBLY_DELIVERED;
    self->memory -= matrix_size(decoded->shape);
    decoded->memory -= matrix_size(decoded->shape);
    if (frame->state != JPWL_FRAME_LOST) {
        self->counters->frame_bytes += decoded->published_size;
        self->counters->wire_bytes += shape_wire_bytes(decoded->shape);
    }
}

bool reorder_take_frame(reorder_buffer *self, nanoseconds now, received_frame *frame)
{
    while (self->count > 0 && self->frames[0]->phase == REASSEMBLY_DELIVERED &&
           now >= self->frames[0]->deadline) {
        retire_first(self);
    }
    if (now < delivery_time(self)) {
        return false;
    }
    size_t at = first_undelivered(self);
    if (self->frames[at]->phase == REASSEMBLY_AWAITED || self->frames[at]->number > self->next) {
        give_up_missing(self, at, now, frame);
    } else {
        deliver(self, self->frames[at], frame);
    }
    self->has_delivered = true;
    self->next += frame->run;
    self->counters->frames[frame->state] += frame->run;
    return true;
}

nanoseconds reorder_deadline(const reorder_buffer *self)
{
    nanoseconds deadline = delivery_time(self);
    for (size_t i = 0; i < self->count; i++) {
        const reassembly *frame = self->frames[i];
        if (frame->phase == REASSEMBLY_COLLECTING ||
            (frame->phase == REASSEMBLY_DELIVERED && i == 0)) {
            deadline = MIN(deadline, frame->deadline);
        }
    }
    return deadline;
}

nanoseconds reorder_next_need(const reorder_buffer *self)
{
    for (size_t i = 0; i + 1 < self->count; i++) {
        if (self->frames[i]->phase < REASSEMBLY_DECODED) {
            return 0;
        }
    }
    const reassembly *newest = self->count > 0 ? self->frames[self->count - 1] : NULL;
    if (!newest || newest->ended != NEVER || newest->end_due == NEVER) {
        return 0;
    }
    uint32_t lacking = reassembly_lacking(newest);
    nanoseconds ready = lacking ? self->last_heard + lacking * datagram_gap(self->pace) : NEVER;
    return MIN(ready, newest->end_due);
}

nanoseconds reorder_end_of_playout(const reorder_buffer *self)
{
    return reorder_is_drained(self) ? 0 : self->frames[self->count - 1]->play_time;
}

bool reorder_is_drained(const reorder_buffer *self)
{
    return first_undelivered(self) == self->count;
}

void reorder_close(reorder_buffer *self)
{
    while (self->count > 0 && self->frames[0]->phase == REASSEMBLY_DELIVERED) {
        retire_first(self);
    }
    while (self->count > 0) {
        self->counters->datagrams_rejected += self->frames[self->count - 1]->arrived;
        remove_frame(self, self->count - 1);
    }
    reorder_init(self, self->profile, self->counters, self->pool);
}

void reorder_flush(reorder_buffer *self)
{
    for (size_t i = 0; i < self->count; i++) {
        self->frames[i]->is_forced = true;
    }
    schedule_before(self, self->count);
    self->is_flushing = true;
}
