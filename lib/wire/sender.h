/* The sending end of a channel: numbers coded frames and paces their datagrams. It does no I/O,
 * reads no clock, and belongs to one thread. */
#ifndef WIRE_SENDER_H
#define WIRE_SENDER_H

#include "wire/encoder.h"

typedef struct sender sender;

/* One UDP payload, in two pieces. All the datagrams of a frame have the same size. */
typedef struct {
    span header;
    span payload;
} datagram_parts;

/* The most datagrams that are ever due at once. */
#define SENDER_BURST 44

typedef struct {
    uint64_t frames;             /* wholly on the wire; they leave in the order of their numbers */
    uint64_t frames_thinned;     /* of those, with packets dropped to fit `rate` */
    uint64_t frames_over_budget; /* of those, too small to be protected within `overhead` */
    uint64_t frame_bytes;        /* their size as published */
    uint64_t wire_bytes;         /* their UDP payload */
    uint64_t datagrams;
} sender_counters;

/* `stream` tells this run from every other; draw it at random. Returns NULL without memory. */
sender *sender_new(const link_profile *profile, uint32_t stream);
void sender_free(sender *self);

/* Takes over `coded` and returns its frame number, from 0. The caller bounds the queue. */
uint64_t sender_push(sender *self, coded_frame *coded, nanoseconds now);

/* Gives the datagrams that are due, all of one frame. They stay valid until the next call. */
size_t sender_peek(sender *self, nanoseconds now, datagram_parts due[SENDER_BURST]);

/* Records that the first `count` of them have left. */
void sender_advance(sender *self, size_t count, nanoseconds now);

/* When more will be due, which may be in the past, or NEVER. */
nanoseconds sender_deadline(const sender *self);

const sender_counters *sender_count(const sender *self);

#endif
