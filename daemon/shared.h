/* Bytes with several holders, so that a frame is never copied to be passed around. */
#ifndef DAEMON_SHARED_H
#define DAEMON_SHARED_H

#include <stdatomic.h>

#include "base/buffer.h"

/* The first member of whatever owns the bytes. */
typedef struct shared {
    atomic_uint references;
    void (*destroy)(struct shared *self);
} shared;

/* One reference. A zeroed one holds nothing. */
typedef struct {
    shared *owner;
    span bytes;
} shared_span;

/* Takes over the contents of `bytes`. Without memory they are freed, and the result has no owner.
 */
shared_span shared_from_buffer(buffer *bytes);

/* Another reference, to `bytes` within what `owner` holds. Any thread may hold and release. */
shared_span shared_hold(shared *owner, span bytes);

/* Gives up the reference and zeroes it. */
void shared_release(shared_span *held);

#endif
