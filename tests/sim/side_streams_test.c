/* Side streams through emulated links, beside pictures and without them. */
#include "tests/support/network.h"
#include "tests/support/unit.h"

#define SOUND 1u
#define PACKET_INTERVAL (20 * MILLISECOND)
#define PLAYOUT_AGE (280 * MILLISECOND) /* `playout` and the path's delay */
#define DESCRIPTION "type=audio\ncodec=opus\n"

/* A packet's timestamp is when it was published, and its bytes follow from that. */
typedef struct {
    network net; /* first, as the simulation's context points to it */
    size_t size;
    bool has_pictures;
    unsigned sent;
    unsigned received;
    unsigned gaps;
    nanoseconds last;
    nanoseconds least_age;
    nanoseconds most_age;
    nanoseconds first_description;
} rig;

static uint8_t *make_bytes(size_t size, nanoseconds published)
{
    uint8_t *bytes = malloc(size + 1);
    require(bytes);
    fill_randomly(&(random_source){published}, bytes, size);
    return bytes;
}

static void check_item(void *context, const side_item *item)
{
    rig *self = context;
    nanoseconds now = self->net.sim.now;
    assert_int_equal(item->packet.stream, SOUND);
    if (item->is_description) {
        assert_same_bytes(side_item_bytes(item), SPAN_OF(DESCRIPTION));
        self->first_description = MIN(self->first_description, now);
        return;
    }
    nanoseconds published = (nanoseconds)item->packet.timestamp;
    uint8_t *expected = make_bytes(self->size, published);
    assert_same_bytes(side_item_bytes(item), (span){expected, self->size});
    free(expected);
    assert_int_equal(item->packet.duration, PACKET_INTERVAL);
    assert_true(self->received == 0 || published > self->last);
    if (self->received > 0 && published != self->last + PACKET_INTERVAL) {
        assert_true(item->packet.flags & JPWL_PACKET_AFTER_LOSS);
        self->gaps++;
    }
    self->received++;
    self->last = published;
    self->least_age = MIN(self->least_age, now - published);
    self->most_age = MAX(self->most_age, now - published);
}

/* 128 kbit/s of sound. */
static rig rig_with(void **state, double capacity, double loss)
{
    rig self = {network_live(state, capacity), 320, .least_age = NEVER, .first_description = NEVER};
    self.net.sim.paths[0].loss = self.net.sim.return_paths[0].loss = loss;
    return self;
}

static void open_rig(rig *self)
{
    network_open(&self->net);
    self->net.sim.delivered_side = check_item;
    self->net.tally.least_age = NEVER;
}

static void push(rig *self, side_item item)
{
    assert_succeeds(sender_push_side(self->net.sim.from, &item, self->net.sim.now, &error));
}

static void describe(rig *self, const char *text)
{
    push(self, (side_item){{SOUND, .data = text, .size = strlen(text)}, true});
}

static void wait_for(rig *self, nanoseconds time)
{
    assert_succeeds(simulation_run(&self->net.sim, self->net.sim.now + time, &error));
}

/* With a picture for every second packet. */
static void play(rig *self, unsigned packets)
{
    for (unsigned i = 0; i < packets; i++, self->sent++) {
        nanoseconds now = self->net.sim.now;
        uint8_t *bytes = make_bytes(self->size, now);
        push(self,
             (side_item){.packet = {SOUND, 0, (int64_t)now, PACKET_INTERVAL, bytes, self->size}});
        free(bytes);
        if (self->has_pictures && i % 2 == 0) {
            encoder_input input = {self->net.frame, .interval = 2 * PACKET_INTERVAL};
            assert_succeeds(simulation_publish(&self->net.sim, &input, &error));
        }
        wait_for(self, PACKET_INTERVAL);
    }
}

static void finish_whole_and_on_time(rig *self, nanoseconds tolerance)
{
    wait_for(self, SECOND);
    assert_int_equal(self->received, self->sent);
    assert_in_range(self->least_age, PLAYOUT_AGE - tolerance, PLAYOUT_AGE + tolerance);
    assert_in_range(self->most_age, PLAYOUT_AGE - tolerance, PLAYOUT_AGE + tolerance);
    network_close(&self->net);
}

static void test_five_minutes_at_30_per_cent_loss_with_no_picture(void **state)
{
    rig self = rig_with(state, 0, 0.3);
    self.net.sim.profile.feedback = false;
    self.net.sim.paths[0].jitter = 5 * MILLISECOND;
    open_rig(&self);
    play(&self, 15000);
    print_message("%.0f kbit/s on the wire\n",
                  8e-3 * sender_estimate(self.net.sim.from, self.net.sim.now).side_rate);
    finish_whole_and_on_time(&self, 5 * MILLISECOND);
}

static void test_fades_bit_errors_and_a_key(void **state)
{
    for (unsigned kind = 0; kind < 3; kind++) {
        rig self = rig_with(state, 0, 0.1);
        simulation *sim = &self.net.sim;
        sim->paths[0].fade = kind == 0 ? 20 * MILLISECOND : 0;
        sim->paths[0].faded = 0.1;
        sim->paths[0].ber = sim->profile.ber = kind == 1 ? 1e-4 : 0;
        sim->profile.has_key = kind == 2;
        open_rig(&self);
        play(&self, 500);
        finish_whole_and_on_time(&self, MILLISECOND);
    }
}

static void test_beside_pictures_on_a_narrow_and_lossy_link(void **state)
{
    rig self = rig_with(state, 3, 0.3);
    self.has_pictures = true;
    open_rig(&self);
    /* Until congestion control has found the bottleneck, its queue makes everything late. */
    play(&self, 150);
    self.most_age = 0;
    play(&self, 300);
    assert_true(self.net.tally.shown > 150);
    finish_whole_and_on_time(&self, 40 * MILLISECOND);
}

static void test_they_count_against_the_rate(void **state)
{
    for (unsigned has_playout = 0; has_playout < 2; has_playout++) {
        rig self = rig_with(state, 0, 0);
        simulation *sim = &self.net.sim;
        self.has_pictures = true;
        sim->profile.feedback = false;
        sim->profile.playout *= has_playout;
        sim->profile.rate = 3000000;
        open_rig(&self);
        play(&self, 100);
        uint64_t datagrams = sender_count(sim->from)->datagrams;
        double bits = 8.0 * (double)(sim->bytes_offered + datagrams * IPV4_UDP_HEADERS);
        assert_in_range(bits / to_seconds(sim->now), 2400000, 3010000);
        wait_for(&self, SECOND);
        assert_int_equal(self.received, self.sent);
        assert_in_range(self.net.tally.shown, 48, 50);
        network_close(&self.net);
    }
}

static void test_the_smallest_and_the_largest_packets(void **state)
{
    const size_t sizes[] = {0, 1, 70000, JPWL_MAX_PACKET_SIZE};
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        rig self = rig_with(state, 0, 0.3);
        self.size = sizes[i];
        self.net.sim.profile.mtu = i % 2 ? 1500 : PROFILE_MIN_MTU;
        open_rig(&self);
        play(&self, 2);
        finish_whole_and_on_time(&self, MILLISECOND);
    }
}

static void test_an_outage_is_one_marked_gap(void **state)
{
    rig self = rig_with(state, 0, 0);
    open_rig(&self);
    play(&self, 50);
    self.net.sim.paths[0].loss = 1;
    play(&self, 1000);
    self.net.sim.paths[0].loss = 0;
    play(&self, 50);
    assert_int_equal(self.gaps, 1);
    assert_int_equal(receiver_count_side(self.net.sim.to)->gaps, 1);
    assert_in_range(self.most_age, PLAYOUT_AGE, PLAYOUT_AGE + 2 * PACKET_INTERVAL);
    network_close(&self.net);
}

static void test_a_late_joiner_has_the_description_within_a_second(void **state)
{
    rig self = rig_with(state, 0, 0.3);
    simulation *sim = &self.net.sim;
    open_rig(&self);
    describe(&self, DESCRIPTION);
    for (unsigned join = 0; join < 20; join++) {
        wait_for(&self, 37 * MILLISECOND);
        receiver_free(sim->to);
        sim->to = receiver_new(&sim->profile, NULL);
        self.first_description = NEVER;
        wait_for(&self, SECOND);
        assert_true(self.first_description != NEVER);
    }
    describe(&self, "");
    wait_for(&self, SECOND);
    assert_true(sender_deadline(sim->from) == NEVER);
    network_close(&self.net);
}

static void test_a_restarted_sender_is_followed(void **state)
{
    rig self = rig_with(state, 0, 0);
    simulation *sim = &self.net.sim;
    open_rig(&self);
    play(&self, 20);
    wait_for(&self, SECOND);
    sender_free(sim->from);
    sim->from = sender_new(&sim->profile, 2);
    play(&self, 20);
    finish_whole_and_on_time(&self, MILLISECOND);
}

/* Sends a packet that fails check_item(), straight to the receiver. */
static void intrude(rig *self, sender *stranger)
{
    simulation *sim = &self->net.sim;
    side_item item = {.packet.stream = SOUND + 1};
    assert_succeeds(sender_push_side(stranger, &item, sim->now, &error));
    datagram_parts due[MAX_BURST];
    while (sender_peek(stranger, sim->now, due)) {
        receiver_accept(sim->to, due->header, sim->now, NULL);
        sender_advance(stranger, 1, sim->now);
    }
}

static void test_side_streams_follow_the_sender_of_the_pictures(void **state)
{
    rig self = rig_with(state, 0, 0);
    open_rig(&self);
    sender *stranger = sender_new(&self.net.sim.profile, 2);
    for (unsigned frame = 0; frame < 2 * A_SECOND; frame++) {
        self.net.sim.delivered_side = frame < A_SECOND ? NULL : check_item;
        intrude(&self, stranger);
        network_run_together(&self.net, 1, 1);
    }
    assert_true(receiver_count(self.net.sim.to)->datagrams_rejected > 0);
    sender_free(stranger);
    play(&self, 20);
    finish_whole_and_on_time(&self, MILLISECOND);
}

static void test_a_flood_is_dropped_at_the_sender(void **state)
{
    rig self = rig_with(state, 0, 0);
    open_rig(&self);
    uint8_t *bytes = make_bytes(JPWL_MAX_PACKET_SIZE, 0);
    side_item item = {.packet = {SOUND, .data = bytes, .size = JPWL_MAX_PACKET_SIZE}};
    for (unsigned i = 0; i < 16; i++) {
        sender_push_side(self.net.sim.from, &item, 0, NULL);
    }
    assert_refuses(sender_push_side(self.net.sim.from, &item, 0, &error), JPWL_ERR_LIMIT, "faster");
    free(bytes);
    network_close(&self.net);
}

static void test_none_go_to_a_receiver_that_says_it_cannot_read_them(void **state)
{
    rig self = rig_with(state, 0, 0);
    open_rig(&self);
    sender *from = self.net.sim.from;
    uint8_t report[MAX_FEEDBACK_SIZE];
    size_t size = feedback_encode(&(feedback_report){.stream = 1}, report);
    assert_succeeds(sender_accept(from, (span){report, size}, 0, &error));
    side_item item = {.packet.stream = SOUND};
    assert_refuses(sender_push_side(from, &item, 0, &error), JPWL_ERR_UNSUPPORTED, "too old");
    assert_succeeds(sender_push_side(from, &item, 2 * SECOND, &error));
    network_close(&self.net);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_five_minutes_at_30_per_cent_loss_with_no_picture),
        cmocka_unit_test(test_fades_bit_errors_and_a_key),
        cmocka_unit_test(test_beside_pictures_on_a_narrow_and_lossy_link),
        cmocka_unit_test(test_they_count_against_the_rate),
        cmocka_unit_test(test_the_smallest_and_the_largest_packets),
        cmocka_unit_test(test_an_outage_is_one_marked_gap),
        cmocka_unit_test(test_a_late_joiner_has_the_description_within_a_second),
        cmocka_unit_test(test_a_restarted_sender_is_followed),
        cmocka_unit_test(test_side_streams_follow_the_sender_of_the_pictures),
        cmocka_unit_test(test_a_flood_is_dropped_at_the_sender),
        cmocka_unit_test(test_none_go_to_a_receiver_that_says_it_cannot_read_them),
    };
    return cmocka_run_group_tests(tests, network_make_frame, network_free_frame);
}
