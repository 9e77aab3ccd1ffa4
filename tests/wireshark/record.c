/* record one-way|feedback|harq|sealed|playout|call|side: runs two ends over a simulated link.
 * Every datagram goes to standard output for "text2pcap -D", and the sender's and the receiver's
 * own counts go to standard error as shell assignments. */
#include <err.h>
#include <inttypes.h>
#include <stdio.h>

#include "call/call_table.h"
#include "call/caller.h"
#include "tests/support/frames.h"
#include "tests/support/unit.h"
#include "tests/support/wire.h"

#define STREAM 0xABCDEF
#define FRAMES 6
#define INTERVAL (40 * MILLISECOND)
#define TICK (MILLISECOND / 4)

typedef struct {
    sender *from;
    receiver *to;
    nanoseconds now;
    uint64_t written; /* by the sender */
    bool has_outage;  /* which takes all that is sent of the last frame but one */
} recording;

static void dump(char direction, span datagram)
{
    printf("%c 000000", direction);
    for (size_t i = 0; i < datagram.size; i++) {
        printf(" %02x", datagram.data[i]);
    }
    printf("\n");
}

/* The last frame loses every second datagram, more than the sender has been led to expect. */
static void carry_data(recording *self)
{
    datagram_parts due[MAX_BURST];
    size_t count = sender_peek(self->from, self->now, due);
    const sender_counters *counted = sender_count(self->from);
    for (size_t i = 0; i < count; i++) {
        buffer whole = {0};
        buffer_put(&whole, due[i].header);
        buffer_put(&whole, due[i].payload);
        dump('O', buffer_span(&whole));
        self->written++;
        bool is_lost = self->has_outage
                           ? sender_completed(self->from) == FRAMES - 2
                           : counted->frames == FRAMES - 1 && (counted->datagrams + i) % 2 == 0;
        if (!is_lost) {
            assert_succeeds(receiver_accept_from(self->to, buffer_span(&whole),
                                                 &(datagram_source){.origin = SPAN_OF("sender")},
                                                 self->now, &error));
        }
        buffer_free(&whole);
    }
    sender_advance(self->from, count, self->now);
}

static void answer(recording *self)
{
    for (received_frame frame; wire_poll(self->to, self->now, &frame);) {
        received_frame_free(&frame);
    }
    span feedback;
    span origin;
    if (receiver_take_feedback(self->to, self->now, &feedback, &origin)) {
        dump('I', feedback);
        assert_succeeds(sender_accept(self->from, feedback, self->now, &error));
    }
}

/* A call that is challenged, one that is accepted, and the hang-up. */
static int record_call(void)
{
    call_table *table = call_table_new(NULL, 1);
    caller client;
    require(table && caller_open(&client, NULL));
    span call;
    for (nanoseconds now = SECOND; caller_take_call(&client, now, &call); now += TICK) {
        call_outcome outcome;
        dump('I', call);
        assert_succeeds(call_table_accept(table, call, SPAN_OF("caller"), now, &outcome, &error));
        dump('O', outcome.answer);
        require(caller_accept(&client, outcome.answer, now));
    }
    dump('I', caller_hang_up(&client));
    caller_close(&client);
    call_table_free(table);
    return 0;
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        errx(2, "usage: record one-way|feedback|harq|sealed|playout|probe|call|side");
    }
    if (strcmp(argv[1], "call") == 0) {
        return record_call();
    }
    link_profile profile = profile_default();
    profile.mtu = strcmp(argv[1], "probe") == 0 ? 1400 : 600;
    bool is_side = strcmp(argv[1], "side") == 0;
    profile.feedback = strcmp(argv[1], "one-way") != 0 && !is_side;
    profile.has_key = strcmp(argv[1], "sealed") == 0;
    profile.overhead = strcmp(argv[1], "harq") == 0 ? 0.05 : profile.overhead;
    profile.playout = strcmp(argv[1], "playout") == 0 ? 300 * MILLISECOND : 0;
    buffer picture = frame_make((recipe){.width = 320, .height = 240});
    recording self = {sender_new(&profile, STREAM), receiver_new(&profile, NULL), SECOND,
                      .has_outage = profile.playout > 0};
    require(self.from && self.to);

    for (nanoseconds passed = 0; passed < SECOND; passed += TICK, self.now += TICK) {
        bool is_due = passed % INTERVAL == 0 && passed / INTERVAL < FRAMES;
        if (is_due && is_side) {
            side_item item = {.packet = {1, .data = picture.data, .size = 500}};
            assert_succeeds(sender_push_side(self.from, &item, self.now, &error));
        } else if (is_due) {
            encoder_input input = {buffer_span(&picture), INTERVAL,
                                   .estimate = sender_estimate(self.from, self.now)};
            coded_frame *coded;
            if (profile.playout && passed == INTERVAL) {
                coded = coded_frame_skipped(picture.size);
            } else {
                assert_succeeds(encoder_encode(&profile, &input, &coded, &error));
            }
            sender_push(self.from, coded, self.now);
        }
        carry_data(&self);
        answer(&self);
    }
    const sender_counters *counted = sender_count(self.from);
    fprintf(stderr, "sent=%" PRIu64 " resent=%" PRIu64 " reports=%" PRIu64 "\n", counted->datagrams,
            counted->datagrams_resent, counted->reports);
    fprintf(stderr, "sender_reports=%" PRIu64 "\n", self.written - counted->datagrams);
    sender_free(self.from);
    receiver_free(self.to);
    buffer_free(&picture);
    return 0;
}
