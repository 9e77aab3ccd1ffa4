#include "wire/sender.h"

#include <math.h>

#include "base/util.h"
#include "wire/coded_frame.h"

/* Without a cap. A socket buffer of Linux's default size then holds two milliseconds. */
#define DEFAULT_RATE 500e6
#define BUFFER_CHARGE 1500  /* a shorter datagram takes about as much of a socket's buffer */
#define INTERVAL_SHARE 0.75 /* of the time to the next frame that a frame may take at most */

#define BURST_TIME MILLISECOND
#define CATCH_UP MILLISECOND /* after a late wake-up */

struct sender {
    link_profile profile;
    uint32_t stream;
    coded_frame *first;
    coded_frame *last;
    uint64_t pushed;
    uint32_t next_index; /* in the first frame */
    nanoseconds due;
    sender_counters counters;
    uint8_t headers[SENDER_BURST][DATAGRAM_HEADER_SIZE];
};

sender *sender_new(const link_profile *profile, uint32_t stream)
{
    sender *self = calloc(1, sizeof(*self));
    if (self) {
        self->profile = *profile;
        self->stream = stream & STREAM_MASK;
    }
    return self;
}

static void drop_first(sender *self)
{
    coded_frame *done = self->first;
    self->first = done->next;
    self->next_index = 0;
    coded_frame_free(done);
}

void sender_free(sender *self)
{
    while (self && self->first) {
        drop_first(self);
    }
    free(self);
}

uint64_t sender_push(sender *self, coded_frame *coded, nanoseconds now)
{
    if (self->first) {
        self->last->next = coded;
    } else {
        self->first = coded;
        self->due = MAX(self->due, now);
    }
    self->last = coded;
    return self->pushed++;
}

/* From one datagram of the frame to the next. */
static nanoseconds gap_of(const sender *self, const coded_frame *frame)
{
    frame_shape shape = frame->cells.shape;
    double size = shape.width + DATAGRAM_HEADER_SIZE + self->profile.path_headers;
    if (self->profile.rate) {
        return (nanoseconds)ceil(8 * size * (double)SECOND / (double)self->profile.rate);
    }
    double gap = 8 * fmax(size, BUFFER_CHARGE) * (double)SECOND / DEFAULT_RATE;
    if (frame->interval) {
        gap = fmin(gap, INTERVAL_SHARE * (double)frame->interval / shape_datagrams(shape));
    }
    return (nanoseconds)ceil(gap);
}

size_t sender_peek(sender *self, nanoseconds now, datagram_parts due[SENDER_BURST])
{
    const coded_frame *frame = self->first;
    if (!frame || now < self->due) {
        return 0;
    }
    nanoseconds gap = gap_of(self, frame);
    datagram_header header = {
        .stream = self->stream,
        .frame = (uint32_t)self->counters.frames,
        .index = self->next_index,
        .shape = frame->cells.shape,
        .pace = datagram_pace(gap),
    };
    size_t count = MIN(MAX(BURST_TIME / gap, 1), SENDER_BURST);
    count = MIN(count, shape_datagrams(header.shape) - self->next_index);
    for (size_t i = 0; i < count; i++, header.index++) {
        header.enough = frame->enough[shape_block_of(header.shape, header.index)];
        datagram_write_header(&header, frame->payload_crcs[header.index], self->headers[i]);
        due[i] =
            (datagram_parts){{self->headers[i], DATAGRAM_HEADER_SIZE},
                             {matrix_payload(&frame->cells, header.index), header.shape.width}};
    }
    return count;
}

void sender_advance(sender *self, size_t count, nanoseconds now)
{
    const coded_frame *frame = self->first;
    if (count == 0) {
        return;
    }
    self->due = MAX(self->due, now - MIN(now, CATCH_UP)) + count * gap_of(self, frame);
    self->next_index += (uint32_t)count;
    self->counters.datagrams += count;
    if (self->next_index == shape_datagrams(frame->cells.shape)) {
        self->counters.frames++;
        self->counters.frames_thinned += frame->is_thinned;
        self->counters.frames_over_budget += frame->is_over_budget;
        self->counters.frame_bytes += frame->published_size;
        self->counters.wire_bytes += shape_wire_bytes(frame->cells.shape);
        drop_first(self);
    }
}

nanoseconds sender_deadline(const sender *self)
{
    return self->first ? self->due : NEVER;
}

const sender_counters *sender_count(const sender *self)
{
    return &self->counters;
}
