#include "wire/feed.h"

#include "base/util.h"

/* How far a frame number is ahead of the newest; the wire carries only its low 32 bits. */
static int32_t lead_of(const feed *self, const datagram_header *header)
{
    return (int32_t)(header->frame - (uint32_t)self->newest);
}

bool feed_owns(const feed *self, const datagram_header *header)
{
    int64_t lead = lead_of(self, header);
    return self->is_open && header->stream == self->stream &&
           lead >= -2 * (int64_t)FEED_MAX_FRAMES && (lead >= 0 || (uint64_t)-lead <= self->newest);
}

static void remove_frame(feed *self, size_t at)
{
    self->memory -= self->frames[at]->memory;
    assembly_free(self->frames[at]);
    self->count--;
    memmove(self->frames + at, self->frames + at + 1, (self->count - at) * sizeof(assembly *));
}

static void retire_first(feed *self)
{
    uint32_t expected = shape_datagrams(self->frames[0]->shape);
    self->counters->datagrams_expected += expected;
    self->counters->datagrams_lost += expected - self->frames[0]->arrived + self->frames[0]->resent;
    remove_frame(self, 0);
}

static bool is_crowded(const feed *self, size_t memory)
{
    return self->count >= FEED_MAX_FRAMES * 3 / 4 ||
           self->memory + memory > FEED_MAX_MEMORY * 3 / 4;
}

static jpwl_status make_room(feed *self, frame_shape shape, nanoseconds now, jpwl_error *error)
{
    if (matrix_size(shape) > MAX_MATRIX_SIZE) {
        return error_set(error, JPWL_ERR_LIMIT, "a datagram claims a frame of more than %u MiB",
                         MAX_MATRIX_SIZE >> 20);
    }
    size_t memory = assembly_memory(shape);
    while (self->count > 0 && is_crowded(self, memory) &&
           self->frames[0]->phase == ASSEMBLY_DELIVERED) {
        retire_first(self);
    }
    for (size_t i = 0; is_crowded(self, memory) && i < (self->count + 1) / 2; i++) {
        self->frames[i]->deadline = MIN(self->frames[i]->deadline, now);
    }
    if (self->count == FEED_MAX_FRAMES || self->memory + memory > FEED_MAX_MEMORY) {
        return error_set(error, JPWL_ERR_LIMIT,
                         "too many frames are being reassembled: the limits are %u and %zu MiB",
                         FEED_MAX_FRAMES, FEED_MAX_MEMORY >> 20);
    }
    return JPWL_OK;
}

/* The place of the first frame whose number is at least this. */
static size_t find_place(const feed *self, uint64_t number)
{
    size_t at = self->count;
    while (at > 0 && self->frames[at - 1]->number >= number) {
        at--;
    }
    return at;
}

static void mark_ended(assembly *frame, nanoseconds deadline)
{
    frame->has_ended = true;
    frame->deadline = MIN(frame->deadline, deadline);
}

static jpwl_status open_frame(feed *self, uint64_t number, frame_shape shape, nanoseconds now,
                              jpwl_error *error)
{
    TRY(make_room(self, shape, now, error));
    assembly *frame = assembly_new(number, shape, now);
    if (!frame) {
        return error_memory(error);
    }
    size_t at = find_place(self, number);
    memmove(self->frames + at + 1, self->frames + at, (self->count - at) * sizeof(assembly *));
    self->frames[at] = frame;
    self->count++;
    self->memory += frame->memory;
    self->next = MIN(self->next, number);
    frame->deadline = NEVER;
    if (at > 0) {
        mark_ended(self->frames[at - 1], now + self->latency);
    }
    if (number < self->newest) {
        mark_ended(frame, now + self->latency);
    } else {
        self->interval = now - self->newest_arrival;
        self->newest_arrival = now;
        self->newest = number;
    }
    return JPWL_OK;
}

static bool same_shape(frame_shape a, frame_shape b)
{
    return a.blocks == b.blocks && a.width == b.width && a.rows == b.rows &&
           a.manifest_k == b.manifest_k;
}

static assembly *find_frame(feed *self, uint64_t number, frame_shape shape)
{
    size_t at = find_place(self, number);
    if (at == self->count || self->frames[at]->number != number) {
        return NULL;
    }
    /* A frame that one damaged datagram opened may have the wrong shape: it was cut, say. */
    assembly *frame = self->frames[at];
    if (!same_shape(frame->shape, shape) && frame->phase == ASSEMBLY_GATHERING &&
        frame->arrived == 1 && frame->damaged == 1) {
        remove_frame(self, at);
        return NULL;
    }
    return frame;
}

jpwl_status feed_accept(feed *self, const datagram *arrival, nanoseconds now, jpwl_error *error)
{
    const datagram_header *header = &arrival->header;
    /* Without the CRC, a repaired header may be a miscorrection. */
    bool is_certain = arrival->is_clean || !arrival->was_repaired;
    if (!is_certain && (!self->is_open || lead_of(self, header) > 1)) {
        return error_set(error, JPWL_ERR_PROTOCOL, "a damaged datagram belongs to no known frame");
    }
    if (!self->is_open) {
        self->is_open = true;
        self->stream = header->stream;
        self->next = self->newest = header->frame;
        self->newest_arrival = now;
    }
    self->last_heard = now;
    self->pace = header->pace;
    self->is_hurried = false;
    uint64_t number = self->newest + (uint64_t)(int64_t)lead_of(self, header);
    assembly *frame = find_frame(self, number, header->shape);
    if (!frame && number < self->next && self->has_delivered) {
        self->counters->datagrams_late++;
        return JPWL_OK;
    }
    if (!frame) {
        TRY(open_frame(self, number, header->shape, now, error));
        frame = self->frames[find_place(self, number)];
    }
    if (!same_shape(frame->shape, header->shape)) {
        return error_set(error, JPWL_ERR_PROTOCOL,
                         "a datagram differs in size or shape from the rest of its frame");
    }
    frame->shape.is_short |= header->shape.is_short;
    if (header->type == TYPE_RESENT) {
        self->counters->wire_bytes += shape_datagram_size(header->shape);
    }
    self->counters->datagrams_duplicate += !assembly_add(frame, arrival, now, self->latency);
    return JPWL_OK;
}

assembly *feed_take_job(feed *self, nanoseconds now)
{
    for (size_t i = 0; i < self->count; i++) {
        if (assembly_start(self->frames[i], now)) {
            return self->frames[i];
        }
    }
    return NULL;
}

static assembly *first_undelivered(const feed *self)
{
    for (size_t i = 0; i < self->count; i++) {
        if (self->frames[i]->phase != ASSEMBLY_DELIVERED) {
            return self->frames[i];
        }
    }
    return NULL;
}

/* When the frames before this one, of which nothing has come, are given up. */
static nanoseconds gap_deadline(const feed *self, const assembly *after)
{
    return self->is_hurried || is_crowded(self, 0) ? 0 : after->first_arrival + self->latency;
}

static void deliver(feed *self, assembly *settled, received_frame *frame)
{
    *frame = settled->result;
    settled->result = (received_frame){0};
    settled->phase = ASSEMBLY_DELIVERED;
    size_t kept = 2 * (size_t)shape_datagrams(settled->shape);
    self->memory -= settled->memory - kept;
    settled->memory = kept;
    if (frame->state != JPWL_FRAME_LOST) {
        self->counters->frame_bytes += settled->published_size;
        self->counters->wire_bytes += shape_wire_bytes(settled->shape);
    }
}

bool feed_take_frame(feed *self, nanoseconds now, received_frame *frame)
{
    while (self->count > 0 && self->frames[0]->phase == ASSEMBLY_DELIVERED &&
           now >= self->frames[0]->deadline) {
        retire_first(self);
    }
    assembly *first = first_undelivered(self);
    if (first && first->number > self->next && now >= gap_deadline(self, first)) {
        *frame = (received_frame){.number = self->next,
                                  .state = JPWL_FRAME_LOST,
                                  .run = (uint32_t)(first->number - self->next),
                                  .first_arrival = first->first_arrival};
        error_describe(&frame->cause, JPWL_ERR_UNCORRECTABLE, "none of its datagrams arrived");
    } else if (first && first->number == self->next && first->phase == ASSEMBLY_SETTLED) {
        deliver(self, first, frame);
    } else {
        return false;
    }
    self->has_delivered = true;
    self->next += frame->run;
    self->counters->frames[frame->state] += frame->run;
    return true;
}

nanoseconds feed_deadline(const feed *self)
{
    const assembly *first = first_undelivered(self);
    nanoseconds deadline = first && first->number > self->next ? gap_deadline(self, first) : NEVER;
    for (size_t i = 0; i < self->count; i++) {
        const assembly *frame = self->frames[i];
        if (frame->phase == ASSEMBLY_GATHERING || (frame->phase == ASSEMBLY_DELIVERED && i == 0)) {
            deadline = MIN(deadline, frame->deadline);
        }
    }
    return deadline;
}

bool feed_is_drained(const feed *self)
{
    return first_undelivered(self) == NULL;
}

void feed_close(feed *self)
{
    while (self->count > 0 && self->frames[0]->phase == ASSEMBLY_DELIVERED) {
        retire_first(self);
    }
    while (self->count > 0) {
        self->counters->datagrams_rejected += self->frames[self->count - 1]->arrived;
        remove_frame(self, self->count - 1);
    }
    self->is_open = self->has_delivered = false;
    self->interval = 0;
}

void feed_hurry(feed *self, nanoseconds now)
{
    for (size_t i = 0; i < self->count; i++) {
        mark_ended(self->frames[i], now);
    }
    self->is_hurried = true;
}
