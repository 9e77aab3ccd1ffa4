/* A channel follows one sender at a time. Datagrams of another are either that sender come back
 * after a restart, or a stranger; only time can tell. So they are gathered aside, in the rival
 * feed. If the current sender starts another frame, the rival is a stranger and is shut out. If it
 * stays silent, the rival takes over and has lost nothing. */
#include "wire/receiver.h"

#include "base/util.h"
#include "wire/reporter.h"
#include "wire/seal.h"

/* How long the current sender must have been silent: two of its frames, within these bounds, or
 * on a very slow link a few of its datagrams. */
#define SHORTEST_PATIENCE (250 * MILLISECOND)
#define LONGEST_PATIENCE SECOND
#define LONGEST_GAP (2 * SECOND)
#define GAPS_OF_PATIENCE 4

struct receiver {
    feed feeds[2];
    feed *current;
    feed *rival;
    bool is_contested; /* by `stranger` */
    uint32_t stranger;
    receiver_counters counters;

    bool gives_feedback;
    reporter feedback;
    uint8_t report_bytes[MAX_REPORT_SIZE + SEAL_OVERHEAD];

    unsealer *unseal; /* NULL without a key */
    sealer seal;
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
    self->gives_feedback = profile->feedback;
    if (profile->has_key &&
        !((self->unseal = unsealer_new(profile->key)) && sealer_init(&self->seal, profile->key))) {
        receiver_free(self);
        return NULL;
    }
    return self;
}

void receiver_free(receiver *self)
{
    if (self) {
        feed_close(self->current);
        feed_close(self->rival);
        unsealer_free(self->unseal);
        seal_forget(&self->seal, sizeof(self->seal));
        free(self);
    }
}

static nanoseconds takeover_time(const receiver *self)
{
    const feed *current = self->current;
    nanoseconds frames = MIN(MAX(2 * current->interval, SHORTEST_PATIENCE), LONGEST_PATIENCE);
    nanoseconds gap = MIN(datagram_gap(current->pace), LONGEST_GAP);
    return current->last_heard + MAX(frames, GAPS_OF_PATIENCE * gap);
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
        self->feedback = (reporter){0};
    }
}

static jpwl_status accept_current(receiver *self, const datagram *arrival, span origin,
                                  nanoseconds now, jpwl_error *error)
{
    uint64_t newest = self->current->newest;
    uint64_t useless = self->counters.datagrams_duplicate + self->counters.datagrams_late;
    TRY(feed_accept(self->current, arrival, now, error));
    if (self->gives_feedback && arrival->header.type != TYPE_DATA &&
        useless == self->counters.datagrams_duplicate + self->counters.datagrams_late) {
        reporter_note(&self->feedback, arrival, origin, now);
    }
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

static jpwl_status accept_any(receiver *self, span bytes, span origin, nanoseconds now,
                              jpwl_error *error)
{
    const feed *current = self->current;
    datagram_header known = {
        .stream = current->stream, .frame = (uint32_t)current->newest, .pace = current->pace};
    datagram arrival;
    TRY(unsealer_open(self->unseal, &bytes, error));
    TRY(datagram_read(bytes, current->is_open ? &known : NULL, &arrival, error));
    arrival.header.shape.envelope = self->unseal ? SEAL_OVERHEAD : 0;
    self->counters.datagrams_damaged += !arrival.is_clean || arrival.was_repaired;
    self->counters.datagrams_resent += arrival.header.type == TYPE_RESENT;
    return !current->is_open || feed_owns(current, &arrival.header)
               ? accept_current(self, &arrival, origin, now, error)
               : accept_rival(self, &arrival, now, error);
}

jpwl_status receiver_accept_from(receiver *self, span bytes, span origin, nanoseconds now,
                                 jpwl_error *error)
{
    self->counters.datagrams++;
    self->counters.datagram_bytes += bytes.size;
    jpwl_status status = accept_any(self, bytes, origin, now, error);
    self->counters.datagrams_rejected += status != JPWL_OK;
    if (self->unseal) {
        self->counters.datagrams_unauthenticated = self->unseal->forged;
        self->counters.datagrams_replayed = self->unseal->replayed;
    }
    return status;
}

jpwl_status receiver_accept(receiver *self, span bytes, nanoseconds now, jpwl_error *error)
{
    return receiver_accept_from(self, bytes, (span){0}, now, error);
}

bool receiver_take_report(receiver *self, nanoseconds now, span *bytes, span *origin)
{
    report due;
    if (!reporter_take(&self->feedback, self->current, now, &due)) {
        return false;
    }
    uint8_t plain[MAX_REPORT_SIZE];
    size_t size = report_encode(&due, self->unseal ? plain : self->report_bytes);
    if (self->unseal) {
        sealer_seal(&self->seal, (span){plain, size}, (span){0}, self->report_bytes);
        size += SEAL_OVERHEAD;
    }
    *bytes = (span){self->report_bytes, size};
    *origin = (span){self->feedback.origin, self->feedback.origin_size};
    self->counters.reports++;
    self->counters.report_bytes += size;
    return true;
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
    if (self->rival->is_open && (!self->current->is_hurried || feed_is_drained(self->current))) {
        deadline = MIN(deadline, takeover_time(self));
    }
    return MIN(deadline, reporter_deadline(&self->feedback, self->current));
}

bool receiver_is_drained(const receiver *self)
{
    return feed_is_drained(self->current) && feed_is_drained(self->rival);
}

const receiver_counters *receiver_count(const receiver *self)
{
    return &self->counters;
}
