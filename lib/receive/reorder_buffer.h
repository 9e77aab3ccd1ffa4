/* The frames of one run of one sender, in order, with the time at which each is due. */
#ifndef RECEIVE_REORDER_BUFFER_H
#define RECEIVE_REORDER_BUFFER_H

#include "link/profile.h"
#include "receive/loss_counter.h"
#include "receive/playout_clock.h"
#include "wire/sender_report.h"

/* A buffer may hold so many frames, in the memory of the largest matrix and `max-frame-size` more.
 * Near either limit its oldest frames stop waiting. */
#define REORDER_MAX_FRAMES 1024u

typedef struct {
    const link_profile *profile;
    receiver_counters *counters;
    memory_pool *pool;
    bool is_open;
    bool has_delivered;
    bool is_flushing;
    uint32_t stream;
    uint64_t next; /* to deliver */
    uint64_t newest;
    nanoseconds last_heard;
    uint8_t pace; /* of the last datagram */
    nanoseconds newest_arrival;
    nanoseconds interval; /* between the last two frames */

    nanoseconds playout; /* the longer of the two ends'; 0 if neither has one */
    playout_clock clock;
    bool frames_overlap;
    nanoseconds reordering;  /* by how much a datagram may be overtaken */
    nanoseconds decode_time; /* about the longest that a job has lately taken */
    loss_counter losses;

    size_t memory;
    size_t count;
    reassembly *frames[REORDER_MAX_FRAMES]; /* by number */
} reorder_buffer;

/* Makes it an empty, closed buffer. */
void reorder_init(reorder_buffer *self, const link_profile *profile, receiver_counters *counters,
                  memory_pool *memory);

/* Drops its frames, none of which may be with a worker. */
void reorder_close(reorder_buffer *self);

/* Whether a frame is of this sender, and not from implausibly long ago. */
bool reorder_owns(const reorder_buffer *self, uint32_t stream, uint32_t frame);

/* A closed buffer opens with the first datagram that it is given. */
jpwl_status reorder_accept(reorder_buffer *self, const parsed_datagram *arrival, nanoseconds now,
                           jpwl_error *error);

/* A closed buffer opens only if the report is of a frame that is about to begin. */
void reorder_note_report(reorder_buffer *self, const sender_report *report, nanoseconds now);

reassembly *reorder_take_job(reorder_buffer *self, nanoseconds now);
void reorder_finish_job(reorder_buffer *self, reassembly *job, nanoseconds now);
bool reorder_take_frame(reorder_buffer *self, nanoseconds now, received_frame *frame);
nanoseconds reorder_deadline(const reorder_buffer *self);

/* When, by the sender's pace, a datagram may next complete or end a frame; 0 if any one may. */
nanoseconds reorder_next_need(const reorder_buffer *self);

/* When the last frame that it holds is to be played; 0 if none waits for that. */
nanoseconds reorder_end_of_playout(const reorder_buffer *self);

/* Whether every frame that it has heard of is delivered. */
bool reorder_is_drained(const reorder_buffer *self);

/* Stops waiting for the frames that it has. */
void reorder_flush(reorder_buffer *self);

#endif
