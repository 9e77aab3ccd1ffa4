/* A channel follows one sender at a time. Datagrams of another stream are either that sender after
 * a restart, or a second sender, and only time can tell which. So they are collected in a standby
 * buffer. If the current sender starts another frame, the other is shut out. If it stays silent,
 * the standby buffer takes over, and nothing that the new sender has sent is lost. Senders that
 * take turns more slowly than that are told apart by receive/known_senders.h. */
#include "receive/receiver.h"

#include "base/util.h"
#include "link/timing.h"
#include "receive/feedback_writer.h"
#include "receive/known_senders.h"
#include "wire/aead.h"

/* How long the current sender must have been silent: two of its frames, within these bounds, or
 * on a very slow link a few of its datagrams. */
#define SHORTEST_TAKEOVER (250 * MILLISECOND)
#define LONGEST_TAKEOVER SECOND
#define LONGEST_GAP (2 * SECOND)
#define GAPS_FOR_TAKEOVER 4

/* After the reports of so many frames and none of their data, chance is an unlikely cause: even at
 * 50% loss, three frames of only four datagrams all vanish once in 4096 times. */
#define FRAMES_FOR_WARNING 4

/* What sender reports have shown is forgotten after this time, or after the sender's usual pause.
 */
#define REPORT_LIFETIME (5 * SECOND)

/* No datagram is left unread for longer, as it may be a side stream's, or come from a sender that
 * has sped up. The value is a judgement: it saves over half of the wake-ups of a cinema frame. */
#define LONGEST_UNREAD (6 * MILLISECOND)

#define ONLY_SMALL_DATAGRAMS                                                                       \
    "only the sender's small datagrams arrive, so the path's MTU is probably below its mtu and "   \
    "ICMP is filtered; lower mtu at the sender, or turn on feedback at both ends"

struct receiver {
    link_profile profile;
    reorder_buffer buffers[2];
    reorder_buffer *current;
    reorder_buffer *standby;
    known_senders senders;
    receiver_counters counters;
    side_receiver side;

    /* From the current sender's reports. */
    nanoseconds last_report;
    nanoseconds rtt;
    uint32_t announced_frame;
    unsigned frames_without_data; /* that were announced since data last came */

    feedback_writer feedback;
    uint8_t report_bytes[MAX_FEEDBACK_SIZE + AEAD_OVERHEAD];

    aead_reader *decryptor; /* NULL without a key */
    aead_writer encryptor;
};

static void reset_feedback(receiver *self)
{
    self->feedback = (feedback_writer){.envelope = self->profile.has_key ? AEAD_OVERHEAD : 0};
}

receiver *receiver_new(const link_profile *profile, memory_pool *memory)
{
    receiver *self = calloc(1, sizeof(*self));
    if (!self) {
        return NULL;
    }
    self->profile = *profile;
    self->side.profile = &self->profile;
    for (size_t i = 0; i < ARRAY_LENGTH(self->buffers); i++) {
        reorder_init(&self->buffers[i], &self->profile, &self->counters, memory);
    }
    self->current = &self->buffers[0];
    self->standby = &self->buffers[1];
    reset_feedback(self);
    if (profile->has_key && !((self->decryptor = aead_reader_new(profile->key)) &&
                              aead_writer_init(&self->encryptor, profile->key))) {
        receiver_free(self);
        return NULL;
    }
    return self;
}

void receiver_free(receiver *self)
{
    if (self) {
        reorder_close(self->current);
        reorder_close(self->standby);
        side_receiver_free(&self->side);
        aead_reader_free(self->decryptor);
        aead_wipe(self, sizeof(*self));
        free(self);
    }
}

/* From when the current sender is taken to be gone. */
static nanoseconds sender_expiry(const receiver *self)
{
    const reorder_buffer *current = self->current;
    nanoseconds frames = MIN(MAX(2 * current->interval, SHORTEST_TAKEOVER), LONGEST_TAKEOVER);
    nanoseconds gap = MIN(datagram_gap(current->pace), LONGEST_GAP);
    return current->last_heard + MAX(frames, GAPS_FOR_TAKEOVER * gap);
}

/* With `playout`, the frames that it has left behind keep their times. */
static nanoseconds takeover_time(const receiver *self)
{
    return MAX(sender_expiry(self), reorder_end_of_playout(self->current));
}

static bool is_shut_out(const receiver *self, uint32_t stream, nanoseconds until, nanoseconds now)
{
    return known_senders_is_second(&self->senders, stream) &&
           now < MAX(until, self->current->last_heard + known_senders_patience(&self->senders));
}

static void follow_current(receiver *self)
{
    const reorder_buffer *current = self->current;
    known_senders_follow(&self->senders, current->stream, current->newest, current->newest_arrival);
}

static void consider_takeover(receiver *self, nanoseconds now)
{
    if (!self->standby->is_open || now < takeover_time(self)) {
        return;
    }
    reorder_flush(self->current);
    if (reorder_is_drained(self->current)) {
        reorder_buffer *old = self->current;
        reorder_close(old);
        self->current = self->standby;
        self->standby = old;
        follow_current(self);
        self->rtt = self->frames_without_data = 0;
        reset_feedback(self);
    }
}

/* If the current sender has started another frame, any other stream is a second sender's. */
static void note_progress(receiver *self, uint64_t newest_before)
{
    if (!self->current->is_open || self->current->newest == newest_before) {
        return;
    }
    if (self->standby->is_open) {
        known_senders_shut_out(&self->senders, self->standby->stream, self->standby->last_heard);
        reorder_close(self->standby);
    }
    if (self->side.is_open && self->side.stream != self->current->stream &&
        self->side.last_heard > self->current->newest_arrival - self->current->interval) {
        known_senders_shut_out(&self->senders, self->side.stream, self->side.last_heard);
    }
    follow_current(self);
}

/* A value for note_progress() that differs once the first frame has begun. */
static uint64_t newest_frame(const receiver *self)
{
    return self->current->is_open ? self->current->newest : UINT64_MAX;
}

static void note_link(receiver *self, const sender_report *report, nanoseconds now)
{
    self->last_report = now;
    self->rtt = report->rtt;
    if (report->frame_count > 0 && !report->frames[0].is_skipped &&
        (!self->frames_without_data || report->newest_frame != self->announced_frame)) {
        self->announced_frame = report->newest_frame;
        self->frames_without_data++;
    }
}

static void accept_report(receiver *self, const sender_report *report, size_t size,
                          const datagram_source *from, nanoseconds now)
{
    if (reorder_owns(self->standby, report->stream, report->newest_frame)) {
        reorder_note_report(self->standby, report, now);
    } else if (!self->current->is_open ||
               reorder_owns(self->current, report->stream, report->newest_frame)) {
        uint64_t newest = newest_frame(self);
        reorder_note_report(self->current, report, now);
        note_link(self, report, now);
        if (self->profile.feedback && report->wants_feedback && self->current->is_open) {
            feedback_note_report(&self->feedback, report, size, from, now);
        }
        note_progress(self, newest);
    }
}

static jpwl_status accept_current(receiver *self, const parsed_datagram *arrival, size_t size,
                                  const datagram_source *from, nanoseconds now, jpwl_error *error)
{
    uint64_t newest = newest_frame(self);
    self->frames_without_data = 0;
    TRY(reorder_accept(self->current, arrival, now, error));
    if (self->profile.feedback && arrival->header.type != TYPE_DATA) {
        feedback_note_data(&self->feedback, &arrival->header, size, from, now);
    }
    note_progress(self, newest);
    return JPWL_OK;
}

static jpwl_status accept_standby(receiver *self, const parsed_datagram *arrival, nanoseconds now,
                                  jpwl_error *error)
{
    if (is_shut_out(self, arrival->header.stream, sender_expiry(self), now)) {
        return error_set(
            error, JPWL_ERR_PROTOCOL,
            "a second sender is using this port; it is ignored while the first goes on");
    }
    if (!reorder_owns(self->standby, arrival->header.stream, arrival->header.frame)) {
        if (!arrival->is_clean && arrival->was_repaired) {
            return error_set(error, JPWL_ERR_PROTOCOL,
                             "a damaged datagram belongs to no known frame");
        }
        reorder_close(self->standby);
    }
    return reorder_accept(self->standby, arrival, now, error);
}

/* A short header can be read only as one of a given buffer's stream. */
static jpwl_status read_for(const reorder_buffer *frames, span bytes, parsed_datagram *arrival,
                            jpwl_error *error)
{
    datagram_header known = {
        .stream = frames->stream, .frame = (uint32_t)frames->newest, .pace = frames->pace};
    return datagram_read(bytes, frames->is_open ? &known : NULL, arrival, error);
}

static jpwl_status accept_data(receiver *self, span bytes, size_t size, const datagram_source *from,
                               nanoseconds now, jpwl_error *error)
{
    const reorder_buffer *current = self->current;
    parsed_datagram arrival;
    jpwl_status status = read_for(current, bytes, &arrival, error);
    if (status != JPWL_OK && self->standby->is_open) {
        status = read_for(self->standby, bytes, &arrival, error);
    }
    TRY(status);
    arrival.header.shape.envelope = self->decryptor ? AEAD_OVERHEAD : 0;
    self->counters.datagrams_damaged += !arrival.is_clean || arrival.was_repaired;
    self->counters.datagrams_resent += arrival.header.type == TYPE_RETRANSMISSION;
    return !current->is_open || reorder_owns(current, arrival.header.stream, arrival.header.frame)
               ? accept_current(self, &arrival, size, from, now, error)
               : accept_standby(self, &arrival, now, error);
}

/* Side streams follow the sender of the pictures, if there is one. */
static jpwl_status accept_side(receiver *self, const side_datagram *arrival, nanoseconds now,
                               jpwl_error *error)
{
    if (is_shut_out(self, arrival->stream, takeover_time(self), now)) {
        return error_set(
            error, JPWL_ERR_PROTOCOL,
            "a second sender's side streams are ignored while the first's frames go on");
    }
    if (self->current->is_open && arrival->stream == self->current->stream) {
        side_receiver_prefer(&self->side, arrival->stream);
    }
    return side_receiver_accept(&self->side, arrival, now, error);
}

jpwl_status receiver_accept_from(receiver *self, span bytes, const datagram_source *from,
                                 nanoseconds now, jpwl_error *error)
{
    size_t size = bytes.size;
    self->counters.datagram_bytes += size;
    jpwl_status status = aead_decrypt(self->decryptor, &bytes, error);
    sender_report report;
    if (status == JPWL_OK && sender_report_decode(bytes, &report)) {
        accept_report(self, &report, size, from, now);
        return JPWL_OK;
    }
    self->counters.datagrams++;
    side_datagram side;
    if (status == JPWL_OK) {
        status = side_datagram_decode(bytes, &side)
                     ? accept_side(self, &side, now, error)
                     : accept_data(self, bytes, size, from, now, error);
    }
    self->counters.datagrams_rejected += status != JPWL_OK;
    if (self->decryptor) {
        self->counters.datagrams_unauthenticated = self->decryptor->forged;
        self->counters.datagrams_replayed = self->decryptor->replayed;
    }
    return status;
}

jpwl_status receiver_accept(receiver *self, span bytes, nanoseconds now, jpwl_error *error)
{
    return receiver_accept_from(self, bytes, &(datagram_source){0}, now, error);
}

bool receiver_take_feedback(receiver *self, nanoseconds now, span *bytes, span *origin)
{
    feedback_report due;
    if (!feedback_take(&self->feedback, self->current, now, &due, origin)) {
        return false;
    }
    uint8_t plain[MAX_FEEDBACK_SIZE];
    size_t size = feedback_encode(&due, self->decryptor ? plain : self->report_bytes);
    if (self->decryptor) {
        aead_encrypt(&self->encryptor, (span){plain, size}, (span){0}, self->report_bytes);
        size += AEAD_OVERHEAD;
    }
    *bytes = (span){self->report_bytes, size};
    self->counters.reports++;
    self->counters.report_bytes += size;
    return true;
}

decode_job *receiver_take_job(receiver *self, nanoseconds now)
{
    consider_takeover(self, now);
    return reorder_take_job(self->current, now);
}

void receiver_finish_job(receiver *self, decode_job *job, nanoseconds now)
{
    reorder_finish_job(self->current, job, now);
}

bool receiver_take_frame(receiver *self, nanoseconds now, received_frame *frame)
{
    return reorder_take_frame(self->current, now, frame);
}

side_delivery *receiver_take_side(receiver *self, nanoseconds now)
{
    return side_receiver_take(&self->side, now);
}

nanoseconds receiver_deadline(const receiver *self)
{
    nanoseconds deadline =
        MIN(reorder_deadline(self->current), side_receiver_deadline(&self->side));
    /* Once the old frames are flushed, only their jobs are left to wait for. */
    if (self->standby->is_open &&
        (!self->current->is_flushing || reorder_is_drained(self->current))) {
        deadline = MIN(deadline, takeover_time(self));
    }
    return MIN(deadline, feedback_deadline(&self->feedback, self->current));
}

nanoseconds receiver_may_wait_until(const receiver *self, nanoseconds *gap)
{
    const reorder_buffer *current = self->current;
    *gap = datagram_gap(current->pace);
    nanoseconds before_deadline = elapsed(BURST_TIME, receiver_deadline(self));
    return MIN(MIN(reorder_next_need(current), before_deadline),
               current->last_heard + LONGEST_UNREAD);
}

bool receiver_is_drained(const receiver *self)
{
    return reorder_is_drained(self->current) && reorder_is_drained(self->standby);
}

receiver_link receiver_link_state(const receiver *self, nanoseconds now)
{
    if (now > self->last_report + MAX(REPORT_LIFETIME, known_senders_patience(&self->senders))) {
        return (receiver_link){0};
    }
    return (receiver_link){
        self->rtt, self->frames_without_data >= FRAMES_FOR_WARNING ? ONLY_SMALL_DATAGRAMS : NULL};
}

const receiver_counters *receiver_count(const receiver *self)
{
    return &self->counters;
}

const side_receiver_counters *receiver_count_side(const receiver *self)
{
    return &self->side.counters;
}
