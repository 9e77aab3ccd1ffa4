/* Live streams that are interrupted: an end restarts, or the sender gives frames up. */
#include "link/timing.h"
#include "tests/support/network.h"
#include "tests/support/unit.h"

typedef struct {
    const simulation *sim;
    nanoseconds start; /* of each sender's run, one after the other */
    unsigned whole;
} playout_check;

static void expect_on_time(void *context, received_frame *frame)
{
    playout_check *self = context;
    self->start += frame->number == 0 && self->whole > 0 ? A_SECOND * FRAME_INTERVAL : 0;
    nanoseconds due = self->start + frame->number * FRAME_INTERVAL + self->sim->profile.playout +
                      self->sim->paths[0].delay;
    assert_in_range(self->sim->now, due - MILLISECOND, due + MILLISECOND);
    self->whole += frame->state == JPWL_FRAME_INTACT;
}

static void test_frames_keep_their_times_when_the_sender_restarts(void **state)
{
    for (unsigned milliseconds = 300; milliseconds < 1000; milliseconds *= 3) {
        network net = network_live(state, 0);
        net.sim.profile.playout = milliseconds * MILLISECOND;
        network_open(&net);
        playout_check check = {.sim = &net.sim};
        net.sim.delivered = expect_on_time;
        net.sim.context = &check;
        network_run(&net, A_SECOND);
        sender_free(net.sim.from);
        net.sim.from = sender_new(&net.sim.profile, 2);
        network_run(&net, A_SECOND);
        assert_succeeds(simulation_run(&net.sim, NEVER, &error));
        assert_int_equal(check.whole, 2 * A_SECOND);
        network_close(&net);
    }
}

static void test_the_receiver_restarts_behind_a_bottleneck(void **state)
{
    network net = network_live(state, 5);
    network_open(&net);
    network_run(&net, 2 * A_SECOND);
    receiver_free(net.sim.to);
    net.sim.to = receiver_new(&net.sim.profile, NULL);
    network_run(&net, 2 * A_SECOND);
    network_tally tally = network_run(&net, 2 * A_SECOND);
    assert_int_equal(tally.states[JPWL_FRAME_LOST], 0);
    assert_true(tally.picture_rate > 0.7 * 5e6 && tally.most_queue < 100 * MILLISECOND);
    network_close(&net);
}

static void test_skipped_frames_are_not_taken_for_loss(void **state)
{
    for (unsigned run = 1; run <= 4; run += 3) {
        network net = network_with_feedback(buffer_span(*state), 20 * MILLISECOND, 0);
        network_open(&net);
        network_run(&net, A_SECOND);
        for (unsigned round = 0; round < 8; round++) {
            for (unsigned i = 0; i < run; i++) {
                sender_enqueue(net.sim.from, coded_frame_skipped(net.frame.size), net.sim.now);
            }
            assert_succeeds(simulation_run(&net.sim, net.sim.now + FRAME_INTERVAL, &error));
            network_run_together(&net, 1, 3);
        }
        assert_true(sender_estimate(net.sim.from, net.sim.now).loss < 0.01);
        assert_int_equal(receiver_count(net.sim.to)->datagrams_lost, 0);
        network_close(&net);
    }
}

static void test_a_stall_within_a_frame_is_not_taken_for_loss(void **state)
{
    network net = network_with_feedback(buffer_span(*state), 20 * MILLISECOND, 0);
    net.sim.profile.mtu = 300;
    network_open(&net);
    encoder_input input = {net.frame, .interval = FRAME_INTERVAL};
    assert_succeeds(simulation_publish(&net.sim, &input, &error));
    assert_succeeds(simulation_run(&net.sim, FRAME_INTERVAL / 4, &error));
    net.sim.paths[0].delay += 60 * MILLISECOND;
    assert_succeeds(simulation_run(&net.sim, 300 * MILLISECOND, &error));
    link_estimate link = sender_estimate(net.sim.from, net.sim.now);
    assert_true(link.is_valid && link.loss == 0);
    network_close(&net);
}

static void send_due(sender *from, nanoseconds now)
{
    datagram_parts due[MAX_BURST];
    for (size_t count; (count = sender_peek(from, now, due));) {
        sender_advance(from, count, now);
    }
}

/* Ever newer frames are offered until one is only just in time. It cannot leave, as the reports of
 * the others hold up the path, and it stays just in time while the link's queue drains. */
static void test_a_frame_that_is_nearly_too_late_does_not_spin_the_sender(void **state)
{
    network net = network_live(state, 8);
    net.sim.profile.feedback = false;
    net.sim.is_bottleneck_local = true;
    network_open(&net);
    network_run(&net, 2 * A_SECOND);
    sender *from = net.sim.from;
    while (sender_completed(from) < 2 * A_SECOND) {
        assert_succeeds(simulation_run(&net.sim, net.sim.now + BURST_TIME, &error));
    }
    nanoseconds now = net.sim.now;
    nanoseconds published = now - net.sim.profile.playout;
    for (uint64_t number = 0; number < sender_completed(from); send_due(from, now)) {
        assert_true(published < now);
        coded_frame *coded = coded_frame_skipped(0);
        coded->cells.shape = (frame_shape){.blocks = 1, .rows = 2, .width = 1};
        coded->timing = (frame_timing){published += 200 * MICROSECOND, .is_live = true};
        number = sender_enqueue(from, coded, now);
    }
    unsigned wake_ups = 0;
    for (nanoseconds end = now + 5 * BURST_TIME; (now = sender_deadline(from)) < end; wake_ups++) {
        send_due(from, now);
    }
    assert_in_range(wake_ups, 1, 5);
    network_close(&net);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_frames_keep_their_times_when_the_sender_restarts),
        cmocka_unit_test(test_the_receiver_restarts_behind_a_bottleneck),
        cmocka_unit_test(test_skipped_frames_are_not_taken_for_loss),
        cmocka_unit_test(test_a_stall_within_a_frame_is_not_taken_for_loss),
        cmocka_unit_test(test_a_frame_that_is_nearly_too_late_does_not_spin_the_sender),
    };
    return cmocka_run_group_tests(tests, network_make_frame, network_free_frame);
}
