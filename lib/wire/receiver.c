/* A channel follows one sender at a time. Datagrams of another are either that sender come back
 * after a restart, or a stranger; only time can tell. So they are gathered aside, in the rival
 * feed. If the current sender starts another frame, the rival is a stranger and is shut out. If it
 * stays silent, the rival takes over and has lost nothing. */
#include "wire/receiver.h"

#include "base/util.h"
#include "wire/feed.h"

/* How long the current sender must have been silent: two of its frames, within these bounds. */
#define SHORTEST_PATIENCE (250 * MILLISECOND)
#define LONGEST_PATIENCE SECOND

struct receiver {
    feed feeds[2];
    feed *current;
    feed *rival;
    bool is_contested; /* by `stranger` */
    uint32_t stranger;
    receiver_counters counters;
};

receiver *receiver_new(const link_profile *profile)
{
    receiver *self = calloc(1, sizeof(*self));
    if (!self) {
        return NULL;
    }
    for (size_t i = 0; i < ARRAY_LENGTH(self->feeds); i++) {
        self->feeds[i].latency = profile->latency;
        self->feeds[i].counters = &self->counters;
    }
    self->current = &self->feeds[0];
    self->rival = &self->feeds[1];
    return self;
}

void receiver_free(receiver *self)
{
    if (self) {
        feed_close(self->current);
        feed_close(self->rival);
        free(self);
    }
}

static nanoseconds takeover_time(const receiver *self)
{
    const feed *current = self->current;
    return current->last_heard +
           MIN(MAX(2 * current->interval, SHORTEST_PATIENCE), LONGEST_PATIENCE);
}

static void consider_takeover(receiver *self, nanoseconds now)
{
    if (!self->rival->is_open || now < takeover_time(self)) {
        return;
    }
    feed_hurry(self->current, now);
    if (feed_is_drained(self->current)) {
        feed *old = self->current;
        feed_close(old);
        self->current = self->rival;
        self->rival = old;
        self->is_contested = false;
    }
}

static jpwl_status accept_current(receiver *self, const datagram *arrival, nanoseconds now,
                                  jpwl_error *error)
{
    uint64_t newest = self->current->newest;
    TRY(feed_accept(self->current, arrival, now, error));
    if (self->rival->is_open && self->current->newest != newest) {
        self->is_contested = true;
        self->stranger = self->rival->stream;
        feed_close(self->rival);
    }
    return JPWL_OK;
}

static jpwl_status accept_rival(receiver *self, const datagram *arrival, nanoseconds now,
                                jpwl_error *error)
{
    if (self->is_contested && arrival->header.stream == self->stranger &&
        now < takeover_time(self)) {
        return error_set(
            error, JPWL_ERR_PROTOCOL,
            "a second sender is using this port; it is ignored while the first goes on");
    }
    if (!feed_owns(self->rival, &arrival->header)) {
        if (!arrival->is_clean && arrival->was_repaired) {
            return error_set(error, JPWL_ERR_PROTOCOL,
                             "a damaged datagram belongs to no known frame");
        }
        feed_close(self->rival);
    }
    return feed_accept(self->rival, arrival, now, error);
}

static jpwl_status accept_any(receiver *self, span bytes, nanoseconds now, jpwl_error *error)
{
    datagram arrival;
    TRY(datagram_read(bytes, &arrival, error));
    self->counters.datagrams_damaged += !arrival.is_clean || arrival.was_repaired;
    return !self->current->is_open || feed_owns(self->current, &arrival.header)
               ? accept_current(self, &arrival, now, error)
               : accept_rival(self, &arrival, now, error);
}

jpwl_status receiver_accept(receiver *self, span bytes, nanoseconds now, jpwl_error *error)
{
    self->counters.datagrams++;
    self->counters.datagram_bytes += bytes.size;
    jpwl_status status = accept_any(self, bytes, now, error);
    self->counters.datagrams_rejected += status != JPWL_OK;
    return status;
}

decode_job *receiver_take_job(receiver *self, nanoseconds now)
{
    consider_takeover(self, now);
    return feed_take_job(self->current, now);
}

void receiver_finish_job(receiver *self, decode_job *job)
{
    (void)self;
    assembly_finish(job);
}

bool receiver_take_frame(receiver *self, nanoseconds now, received_frame *frame)
{
    return feed_take_frame(self->current, now, frame);
}

nanoseconds receiver_deadline(const receiver *self)
{
    nanoseconds deadline = feed_deadline(self->current);
    /* Once the old frames are hurried, only their jobs are left to wait for. */
    if (self->rival->is_open && (deadline != NEVER || feed_is_drained(self->current))) {
        deadline = MIN(deadline, takeover_time(self));
    }
    return deadline;
}

const receiver_counters *receiver_count(const receiver *self)
{
    return &self->counters;
}
