/* The receiving end of a channel: reassembles datagrams, hands out decoding jobs, and gives back
 * frames in order. It does no I/O, reads no clock, and belongs to one thread, except for
 * decode_job_run().
 *
 * After a batch of datagrams, after a job, and at the deadline: take jobs until there are none,
 * take side items and frames until there are none, take feedback until there is none, then ask for
 * the next deadline.
 */
#ifndef RECEIVE_RECEIVER_H
#define RECEIVE_RECEIVER_H

#include "link/profile.h"
#include "receive/received_frame.h"
#include "receive/side_receiver.h"

typedef struct receiver receiver;

/* Frames are kept in `memory`, which may be NULL. Returns NULL without memory. */
receiver *receiver_new(const link_profile *profile, memory_pool *memory);

/* Every job must have been finished. */
void receiver_free(receiver *self);

/* Copies what it needs of one UDP payload. A failure names why the datagram was rejected, and
 * harms nothing else. */
jpwl_status receiver_accept(receiver *self, span bytes, nanoseconds now, jpwl_error *error);

/* The same for a channel with feedback. */
jpwl_status receiver_accept_from(receiver *self, span bytes, const datagram_source *from,
                                 nanoseconds now, jpwl_error *error);

/* Gives a datagram to send back, if one is due, and where to. Both are valid until the next call.
 */
bool receiver_take_feedback(receiver *self, nanoseconds now, span *bytes, span *origin);

/* The next frame that is ready to be decoded, or NULL. Several jobs may be out at once. */
decode_job *receiver_take_job(receiver *self, nanoseconds now);

/* Takes back a job that has run. */
void receiver_finish_job(receiver *self, decode_job *job, nanoseconds now);

/* Moves the next frame in order into `frame`, if it is due. */
bool receiver_take_frame(receiver *self, nanoseconds now, received_frame *frame);

/* The next packet or description of a side stream, as side_receiver_take() gives it. */
side_delivery *receiver_take_side(receiver *self, nanoseconds now);

/* When time alone will bring the next job, frame, side item or feedback, or NEVER. */
nanoseconds receiver_deadline(const receiver *self);

/* Until when the datagrams that are about to come, `*gap` apart, can be left unread: if the sender
 * keeps its pace, they bring no frame or feedback sooner. It may be in the past. They must then be
 * accepted with the times at which they arrived. */
nanoseconds receiver_may_wait_until(const receiver *self, nanoseconds *gap);

/* Whether every frame of which anything has arrived has been taken. */
bool receiver_is_drained(const receiver *self);

/* What the sender's reports have shown of the link. */
typedef struct {
    nanoseconds rtt;     /* as the sender measures it; 0 if it has not said lately */
    const char *warning; /* why no frame arrives although the sender is heard, or NULL */
} receiver_link;

receiver_link receiver_link_state(const receiver *self, nanoseconds now);

const receiver_counters *receiver_count(const receiver *self);
const side_receiver_counters *receiver_count_side(const receiver *self);

#endif
