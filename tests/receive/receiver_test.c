/* Order, time and hostile datagrams at the receiver. */
#include "fec/crc.h"
#include "tests/support/frames.h"
#include "tests/support/unit.h"
#include "tests/support/wire.h"
#include "wire/datagram.h"

typedef struct {
    link_profile profile;
    buffer frame;
    sender *from;
    receiver *to;
    nanoseconds now;
    datagram_set sets[8];
    size_t set_count;
} bench;

static int set_up(void **state)
{
    bench *self = calloc(1, sizeof(*self));
    require(self);
    self->profile = profile_default();
    self->frame = frame_make((recipe){.width = 320, .height = 240});
    self->from = sender_new(&self->profile, 1);
    self->to = receiver_new(&self->profile, NULL);
    self->now = SECOND;
    *state = self;
    return 0;
}

static int tear_down(void **state)
{
    bench *self = *state;
    for (size_t i = 0; i < self->set_count; i++) {
        buffer_free(&self->sets[i].bytes);
    }
    sender_free(self->from);
    receiver_free(self->to);
    buffer_free(&self->frame);
    free(self);
    return 0;
}

static const datagram_set *send_by(bench *self, sender *from)
{
    require(self->set_count < ARRAY_LENGTH(self->sets));
    coded_frame *coded = wire_encode(&self->profile, buffer_span(&self->frame), 0);
    self->sets[self->set_count] = wire_send(from, coded, &self->now);
    return &self->sets[self->set_count++];
}

static void deliver(bench *self, const datagram_set *set, size_t first, size_t end)
{
    for (size_t i = first; i < MIN(end, set->count); i++) {
        assert_succeeds(receiver_accept(self->to, wire_datagram(set, i), self->now, &error));
    }
}

/* Returns how long it had to wait. */
static nanoseconds expect(bench *self, uint64_t number, jpwl_frame_state state, uint32_t run)
{
    nanoseconds start = self->now;
    received_frame frame = wire_wait(self->to, &self->now);
    assert_int_equal(frame.number, number);
    assert_int_equal(frame.state, state);
    assert_int_equal(frame.run, run);
    if (state <= JPWL_FRAME_CORRECTED) {
        assert_same_bytes(received_frame_form(&frame, JPWL_FORM_PART1), buffer_span(&self->frame));
    }
    received_frame_free(&frame);
    return self->now - start;
}

static void expect_silence(bench *self)
{
    for (unsigned turns = 0; receiver_deadline(self->to) != NEVER; turns++) {
        require(turns < 100);
        self->now = MAX(self->now, receiver_deadline(self->to));
        assert_false(wire_poll(self->to, self->now, &(received_frame){0}));
    }
}

static void test_a_whole_frame_does_not_wait(void **state)
{
    bench *self = *state;
    const datagram_set *first = send_by(self, self->from);
    deliver(self, first, 0, first->count - 3);
    assert_int_equal(expect(self, 0, JPWL_FRAME_INTACT, 1), 0);
    deliver(self, first, first->count - 3, SIZE_MAX);

    deliver(self, send_by(self, self->from), 1, SIZE_MAX); /* one loss, then silence */
    assert_int_equal(expect(self, 1, JPWL_FRAME_CORRECTED, 1), 0);
    expect_silence(self);
    assert_int_equal(receiver_count(self->to)->datagrams_lost, 1);
    assert_int_equal(receiver_count(self->to)->datagrams_expected, 2 * first->count);
}

/* Plays a frame's datagrams `gap` apart but for the first `lost`, and reads them only when the
 * receiver needs them. Returns how many reads that took until the frame came out, which was then.
 */
static unsigned read_when_needed(bench *self, const datagram_set *set, size_t lost, nanoseconds gap,
                                 bool defers)
{
    nanoseconds start = self->now;
    unsigned reads = 0;
    received_frame frame;
    for (size_t next = lost; !wire_poll(self->to, self->now, &frame); reads++) {
        require(next < set->count);
        nanoseconds until = defers ? receiver_may_wait_until(self->to, &(nanoseconds){0}) : 0;
        self->now = MAX(start + next * gap, until);
        for (; next < set->count && start + next * gap <= self->now; next++) {
            assert_succeeds(
                receiver_accept(self->to, wire_datagram(set, next), start + next * gap, &error));
        }
    }
    assert_true(frame.state <= JPWL_FRAME_CORRECTED);
    received_frame_free(&frame);
    return reads;
}

static void test_unread_datagrams_do_not_delay_a_frame(void **state)
{
    bench *self = *state;
    buffer_free(&self->frame);
    self->frame = frame_make((recipe){.width = 640, .height = 480});
    self->profile.mtu = 256; /* for several blocks */
    self->sets[0] = wire_send(
        self->from, wire_encode(&self->profile, buffer_span(&self->frame), 40 * MILLISECOND),
        &self->now);
    const datagram_set *set = &self->sets[self->set_count++];
    parsed_datagram first;
    assert_succeeds(datagram_read(wire_datagram(set, 0), NULL, &first, &error));
    assert_true(first.header.shape.blocks > 1);
    for (size_t lost = 0; lost <= 3; lost += 3) {
        unsigned reads[2];
        nanoseconds times[2];
        for (size_t defers = 0; defers < 2; defers++) {
            receiver_free(self->to);
            self->to = receiver_new(&self->profile, NULL);
            self->now = SECOND;
            reads[defers] =
                read_when_needed(self, set, lost, datagram_gap(first.header.pace), defers);
            times[defers] = self->now;
        }
        assert_int_equal(times[1], times[0]);
        assert_true(reads[1] < reads[0] / 8);
    }
}

static void test_nothing_is_left_unread_while_a_frame_lacks_datagrams(void **state)
{
    bench *self = *state;
    const datagram_set *damaged = send_by(self, self->from);
    const datagram_set *next = send_by(self, self->from);
    nanoseconds gap;
    deliver(self, damaged, damaged->count / 2, damaged->count / 2 + 1);
    assert_true(receiver_may_wait_until(self->to, &gap) > self->now);
    deliver(self, damaged, damaged->count - 1, SIZE_MAX);
    assert_int_equal(receiver_may_wait_until(self->to, &gap), 0);
    deliver(self, next, 0, 1);
    assert_int_equal(receiver_may_wait_until(self->to, &gap), 0);
}

static void test_a_damaged_frame_waits_for_the_latency(void **state)
{
    bench *self = *state;
    const datagram_set *set = send_by(self, self->from);
    deliver(self, set, set->count / 3, SIZE_MAX);
    assert_int_equal(expect(self, 0, JPWL_FRAME_DEGRADED, 1), self->profile.latency);
    deliver(self, set, 0, 1);
    expect_silence(self);
}

/* The two ends need not agree on `latency`, however slow the link. */
static void test_the_wait_follows_the_senders_pace(void **state)
{
    bench *self = *state;
    self->profile.rate = 9600;
    sender *slow = sender_new(&self->profile, 2);
    const datagram_set *set = send_by(self, slow);
    received_frame frame;
    size_t count = 0;
    for (; !wire_poll(self->to, self->now, &frame); count++) {
        deliver(self, set, count, count + 1);
        self->now += 8 * (set->size + IPV4_UDP_HEADERS) * SECOND / 9600;
    }
    assert_int_equal(frame.state, JPWL_FRAME_INTACT);
    received_frame_free(&frame);
    sender_free(slow);
}

static void test_reordering_and_duplicates(void **state)
{
    bench *self = *state;
    const datagram_set *sets[] = {send_by(self, self->from), send_by(self, self->from),
                                  send_by(self, self->from)};
    for (size_t i = sets[0]->count; i-- > 0;) {
        for (size_t frame = 3; frame-- > 0;) {
            deliver(self, sets[frame], i, i + 1);
            deliver(self, sets[frame], i, i + 1);
        }
    }
    for (unsigned number = 0; number < 3; number++) {
        assert_int_equal(expect(self, number, JPWL_FRAME_INTACT, 1), 0);
    }
    assert_int_equal(receiver_count(self->to)->datagrams_duplicate, 3 * sets[0]->count);
    expect_silence(self);
    deliver(self, sets[1], 0, SIZE_MAX);
    assert_int_equal(receiver_count(self->to)->datagrams_late, sets[1]->count);
    expect_silence(self);
}

static void test_lost_frames_are_reported_in_order(void **state)
{
    bench *self = *state;
    deliver(self, send_by(self, self->from), 0, SIZE_MAX);
    send_by(self, self->from);
    send_by(self, self->from);
    deliver(self, send_by(self, self->from), 0, 2);
    deliver(self, send_by(self, self->from), 0, SIZE_MAX);
    expect(self, 0, JPWL_FRAME_INTACT, 1);
    expect(self, 1, JPWL_FRAME_LOST, 2);
    expect(self, 3, JPWL_FRAME_LOST, 1);
    expect(self, 4, JPWL_FRAME_INTACT, 1);
    assert_int_equal(receiver_count(self->to)->frames[JPWL_FRAME_LOST], 3);
}

/* What arrives while a worker has the frame is kept for the next try. */
static void test_datagrams_during_a_job(void **state)
{
    bench *self = *state;
    self->profile.codes = CODES_STANDARD;
    const datagram_set *set = send_by(self, self->from);
    deliver(self, set, set->count / 2, SIZE_MAX);
    decode_job *job = receiver_take_job(self->to, self->now);
    require(job);
    deliver(self, set, 0, set->count / 2);
    decode_job_run(job, ALL_FORMS);
    receiver_finish_job(self->to, job, self->now);
    assert_int_equal(expect(self, 0, JPWL_FRAME_INTACT, 1), 0);
}

static void test_a_sender_restarts_in_mid_frame(void **state)
{
    bench *self = *state;
    deliver(self, send_by(self, self->from), 0, SIZE_MAX);
    deliver(self, send_by(self, self->from), 0, 5);
    expect(self, 0, JPWL_FRAME_INTACT, 1);
    sender *again = sender_new(&self->profile, 2);
    deliver(self, send_by(self, again), 0, SIZE_MAX);
    expect(self, 1, JPWL_FRAME_LOST, 1);
    expect(self, 0, JPWL_FRAME_INTACT, 1);
    deliver(self, send_by(self, again), 0, SIZE_MAX);
    assert_int_equal(expect(self, 1, JPWL_FRAME_INTACT, 1), 0);
    sender_free(again);
}

/* However long the old frames would have been awaited, they do not hold up the new ones. */
static void test_a_restart_cuts_the_wait_short(void **state)
{
    bench *self = *state;
    self->profile.latency = 60 * SECOND;
    receiver_free(self->to);
    self->to = receiver_new(&self->profile, NULL);
    deliver(self, send_by(self, self->from), 0, 5);
    send_by(self, self->from);
    deliver(self, send_by(self, self->from), 0, 5);
    sender *again = sender_new(&self->profile, 2);
    deliver(self, send_by(self, again), 0, SIZE_MAX);
    nanoseconds waited = 0;
    for (unsigned number = 0; number < 3; number++) {
        waited += expect(self, number, JPWL_FRAME_LOST, 1);
    }
    assert_true(waited + expect(self, 0, JPWL_FRAME_INTACT, 1) <= SECOND);
    sender_free(again);
}

static void test_a_second_sender_is_shut_out(void **state)
{
    bench *self = *state;
    sender *stranger = sender_new(&self->profile, 2);
    const datagram_set *ours = send_by(self, self->from);
    deliver(self, ours, 0, 10);
    deliver(self, send_by(self, stranger), 0, SIZE_MAX);
    deliver(self, ours, 10, SIZE_MAX);
    deliver(self, send_by(self, self->from), 0, SIZE_MAX);
    assert_refuses(
        receiver_accept(self->to, wire_datagram(send_by(self, stranger), 0), self->now, &error),
        JPWL_ERR_PROTOCOL, "second sender");
    expect(self, 0, JPWL_FRAME_INTACT, 1);
    expect(self, 1, JPWL_FRAME_INTACT, 1);
    expect_silence(self);
    sender_free(stranger);
}

/* Sends a frame, waits, and returns whether the frame came out. */
static bool carry_still(bench *self, sender *from, nanoseconds wait)
{
    datagram_set set =
        wire_send(from, wire_encode(&self->profile, buffer_span(&self->frame), 0), &self->now);
    bool is_named = false;
    for (size_t i = 0; i < set.count; i++) {
        jpwl_error cause;
        is_named |=
            receiver_accept(self->to, wire_datagram(&set, i), self->now, &cause) != JPWL_OK &&
            strstr(cause.message, "second sender");
    }
    buffer_free(&set.bytes);
    unsigned whole = 0;
    for (nanoseconds end = self->now + wait; self->now < end; self->now += 10 * MILLISECOND) {
        for (received_frame frame; wire_poll(self->to, self->now, &frame);) {
            whole += frame.state == JPWL_FRAME_INTACT;
            received_frame_free(&frame);
        }
    }
    assert_int_equal(whole + is_named, 1);
    return whole;
}

/* A second sender's first still cannot be told from a restart. After that it is shut out, until the
 * first has missed two of its own. */
static void test_senders_of_stills_take_turns(void **state)
{
    bench *self = *state;
    for (unsigned seconds = 1; seconds <= 9; seconds *= 3) {
        nanoseconds wait = seconds * SECOND;
        sender *first = sender_new(&self->profile, 10 * seconds);
        sender *second = sender_new(&self->profile, 10 * seconds + 1);
        for (unsigned round = 0; round < 4; round++) {
            assert_true(carry_still(self, first, wait));
            assert_int_equal(carry_still(self, second, wait), round == 0);
        }
        self->now += wait;
        assert_false(carry_still(self, second, 3 * wait));
        assert_true(carry_still(self, second, wait));
        assert_false(carry_still(self, first, wait));
        sender_free(first);
        sender_free(second);
    }
}

static void test_a_sender_of_stills_restarts_beside_two_others(void **state)
{
    bench *self = *state;
    sender *others[] = {sender_new(&self->profile, 2), sender_new(&self->profile, 3)};
    for (unsigned round = 0; round < 6; round++) {
        if (round >= 3) {
            sender_free(self->from);
            self->from = sender_new(&self->profile, 10 + round);
        }
        assert_true(carry_still(self, self->from, SECOND));
        for (size_t i = 0; i < ARRAY_LENGTH(others); i++) {
            assert_int_equal(carry_still(self, others[i], SECOND), round == 0);
        }
    }
    sender_free(others[0]);
    sender_free(others[1]);
}

static void test_a_sender_of_groups_of_stills_is_followed(void **state)
{
    bench *self = *state;
    sender *second = sender_new(&self->profile, 2);
    for (unsigned round = 0; round < 5; round++) {
        assert_true(carry_still(self, self->from, 50 * MILLISECOND + (round == 1) * SECOND));
        assert_true(carry_still(self, self->from, 2 * SECOND));
        assert_int_equal(carry_still(self, second, 2 * SECOND), round == 0);
    }
    sender_free(second);
}

/* Sends the datagrams under another frame number. */
static void deliver_as(bench *self, const datagram_set *set, uint32_t number)
{
    for (size_t i = 0; i < set->count; i++) {
        parsed_datagram parsed;
        assert_succeeds(datagram_read(wire_datagram(set, i), NULL, &parsed, &error));
        parsed.header.frame = number;
        datagram_write_header(&parsed.header, crc32c(0, parsed.payload),
                              set->bytes.data + i * set->size);
    }
    deliver(self, set, 0, SIZE_MAX);
}

static void test_an_hours_outage_across_the_wrap(void **state)
{
    bench *self = *state;
    const datagram_set *set = send_by(self, self->from);
    deliver_as(self, set, UINT32_MAX - 1);
    expect(self, UINT32_MAX - 1, JPWL_FRAME_INTACT, 1);
    self->now += 3600 * SECOND;
    deliver_as(self, set, 86399);
    expect(self, UINT32_MAX, JPWL_FRAME_LOST, 86400);
    expect(self, UINT32_MAX + UINT64_C(86400), JPWL_FRAME_INTACT, 1);
}

static jpwl_status forge(bench *self, datagram_header header, jpwl_error *error)
{
    static uint8_t bytes[UINT16_MAX];
    header.type = TYPE_DATA;
    span payload = {bytes + DATAGRAM_HEADER_SIZE, header.shape.width};
    datagram_write_header(&header, crc32c(0, payload), bytes);
    return receiver_accept(self->to, (span){bytes, DATAGRAM_HEADER_SIZE + payload.size}, self->now,
                           error);
}

static void test_bad_datagrams_are_named_and_harmless(void **state)
{
    bench *self = *state;
    const datagram_set *set = send_by(self, self->from);
    deliver(self, set, 0, 10);
    assert_refuses(receiver_accept(self->to, SPAN_OF("hello"), self->now, &error),
                   JPWL_ERR_PROTOCOL, "5 bytes");
    assert_refuses(
        receiver_accept(self->to, SPAN_OF("GET / HTTP/1.1 and some more"), self->now, &error),
        JPWL_ERR_PROTOCOL, "not ours");
    assert_refuses(
        receiver_accept(self->to, span_slice(wire_datagram(set, 10), 0, 99), self->now, &error),
        JPWL_ERR_PROTOCOL, "size");
    assert_refuses(
        forge(self, (datagram_header){1, 0, 20, {1, 10, 20, 5, 0, false}, 9, 0, 0}, &error),
        JPWL_ERR_PROTOCOL, "contradicts");
    assert_refuses(
        forge(self, (datagram_header){1, 1, 0, {4096, 60000, 255, 5, 0, false}, 9, 0, 0}, &error),
        JPWL_ERR_LIMIT, "256 MiB");
    deliver(self, set, 10, SIZE_MAX);
    expect(self, 0, JPWL_FRAME_INTACT, 1);
    assert_int_equal(receiver_count(self->to)->datagrams_rejected, 5);
}

static void test_a_channel_raises_its_limit_on_size(void **state)
{
    bench *self = *state;
    datagram_header header = {9, 0, 0, {800, 1400, 255, 5, 0, false}, 9, 0, 0}; /* 272 MiB */
    assert_refuses(forge(self, header, &error), JPWL_ERR_LIMIT, "max-frame-size");
    self->profile.max_frame_size = 80u << 20;
    receiver_free(self->to);
    self->to = receiver_new(&self->profile, NULL);
    assert_succeeds(forge(self, header, &error));
    header.frame++;
    assert_refuses(forge(self, header, &error), JPWL_ERR_LIMIT, "400 MiB");

    coded_frame *coded;
    encoder_input input = {.bytes = buffer_span(&self->frame)};
    self->profile.max_frame_size = self->frame.size - 1;
    assert_refuses(encoder_encode(&self->profile, &input, &coded, &error), JPWL_ERR_LIMIT,
                   "max-frame-size");
}

static void test_a_flood_of_frames_is_bounded(void **state)
{
    bench *self = *state;
    uint32_t accepted = 0;
    datagram_header header = {9, 0, 0, {100, 1400, 255, 5, 0, false}, 9, 255, 0};
    for (; header.frame < 1000; header.frame++) {
        accepted += forge(self, header, NULL) == JPWL_OK;
    }
    assert_in_range(accepted, 1, 10); /* 36 MB each */

    deliver(self, send_by(self, self->from), 0, SIZE_MAX);
    for (uint32_t number = 0; number < accepted; number++) {
        expect(self, number, JPWL_FRAME_LOST, 1);
    }
    expect(self, 0, JPWL_FRAME_INTACT, 1);
}

#define BENCH_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        BENCH_TEST(test_a_whole_frame_does_not_wait),
        BENCH_TEST(test_unread_datagrams_do_not_delay_a_frame),
        BENCH_TEST(test_nothing_is_left_unread_while_a_frame_lacks_datagrams),
        BENCH_TEST(test_a_damaged_frame_waits_for_the_latency),
        BENCH_TEST(test_the_wait_follows_the_senders_pace),
        BENCH_TEST(test_reordering_and_duplicates),
        BENCH_TEST(test_lost_frames_are_reported_in_order),
        BENCH_TEST(test_datagrams_during_a_job),
        BENCH_TEST(test_a_sender_restarts_in_mid_frame),
        BENCH_TEST(test_a_restart_cuts_the_wait_short),
        BENCH_TEST(test_a_second_sender_is_shut_out),
        BENCH_TEST(test_senders_of_stills_take_turns),
        BENCH_TEST(test_a_sender_of_stills_restarts_beside_two_others),
        BENCH_TEST(test_a_sender_of_groups_of_stills_is_followed),
        BENCH_TEST(test_an_hours_outage_across_the_wrap),
        BENCH_TEST(test_bad_datagrams_are_named_and_harmless),
        BENCH_TEST(test_a_channel_raises_its_limit_on_size),
        BENCH_TEST(test_a_flood_of_frames_is_bounded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
