/* The frames of one run of one sender, in order. */
#ifndef WIRE_FEED_H
#define WIRE_FEED_H

#include "wire/assembly.h"

/* What a feed may hold. Near either limit its oldest frames stop waiting. */
#define FEED_MAX_FRAMES 1024u
#define FEED_MAX_MEMORY ((size_t)MAX_MATRIX_SIZE + (64u << 20))

/* Start with zeros but for `latency` and `counters`. */
typedef struct {
    nanoseconds latency;
    receiver_counters *counters;
    bool is_open;
    bool has_delivered;
    bool is_hurried;
    uint32_t stream;
    uint64_t next; /* to deliver */
    uint64_t newest;
    nanoseconds last_heard;
    uint8_t pace; /* of the last datagram */
    nanoseconds newest_arrival;
    nanoseconds interval; /* between the last two frames */
    size_t memory;
    size_t count;
    assembly *frames[FEED_MAX_FRAMES]; /* by number */
} feed;

/* Whether the datagram is of this sender, and not from implausibly long ago. */
bool feed_owns(const feed *self, const datagram_header *header);

/* A closed feed opens with the first datagram that it is given. */
jpwl_status feed_accept(feed *self, const datagram *arrival, nanoseconds now, jpwl_error *error);

assembly *feed_take_job(feed *self, nanoseconds now);
bool feed_take_frame(feed *self, nanoseconds now, received_frame *frame);
nanoseconds feed_deadline(const feed *self);

/* Whether every frame that it has heard of is delivered. */
bool feed_is_drained(const feed *self);

/* Stops waiting for anything, until the sender is heard again. */
void feed_hurry(feed *self, nanoseconds now);

/* Drops its frames, none of which may be with a worker. */
void feed_close(feed *self);

#endif
