/* Timed delivery, fades, and what is counted as lost. */
#include <math.h>

#include "receive/playout_clock.h"
#include "tests/support/network.h"
#include "tests/support/unit.h"

#define PLAYOUT_AGE (280 * MILLISECOND) /* `playout` and the path's delay */

static void assert_on_time(network_tally tally, nanoseconds age, nanoseconds tolerance)
{
    assert_in_range(tally.least_age, age - tolerance, age + tolerance);
    assert_in_range(tally.most_age, age - tolerance, age + tolerance);
}

static void add_fades(network *net, unsigned milliseconds)
{
    net->sim.paths[0].fade = net->sim.return_paths[0].fade = milliseconds * MILLISECOND;
    net->sim.paths[0].faded = net->sim.return_paths[0].faded = 0.1;
}

static network_tally settle_and_run(network *net, unsigned seconds)
{
    network_open(net);
    network_run(net, A_SECOND);
    return network_run(net, seconds * A_SECOND);
}

static void test_degraded_frames_come_out_as_evenly_as_whole_ones(void **state)
{
    network net = network_live(state, 0);
    net.sim.profile.feedback = false;
    net.sim.paths[0].loss = 0.12;
    net.sim.paths[0].jitter = 8 * MILLISECOND;
    network_tally tally = settle_and_run(&net, 3);
    assert_true(tally.whole > 4 && tally.states[JPWL_FRAME_DEGRADED] > 4);
    assert_int_equal(tally.states[JPWL_FRAME_LOST], 0);
    assert_on_time(tally, PLAYOUT_AGE, 2 * MILLISECOND);
    network_close(&net);
}

static void test_either_end_may_set_playout(void **state)
{
    for (unsigned at_sender = 0; at_sender < 2; at_sender++) {
        network net = network_live(state, 0);
        net.sim.profile.feedback = false;
        link_profile receiving = net.sim.profile;
        (at_sender ? &receiving : &net.sim.profile)->playout = 0;
        network_open(&net);
        receiver_free(net.sim.to);
        net.sim.to = receiver_new(&receiving, NULL);
        assert_on_time(network_run(&net, A_SECOND), PLAYOUT_AGE, MILLISECOND);
        network_close(&net);
    }
}

static void test_the_clocks_drift_apart(void **state)
{
    for (int sign = -1; sign <= 1; sign += 2) {
        network net = network_live(state, 5);
        net.sim.clock_drift = sign * 500e-6;
        settle_and_run(&net, 16);
        network_tally tally = network_run(&net, 2 * A_SECOND);
        assert_on_time(tally, PLAYOUT_AGE, 8 * MILLISECOND);
        assert_true(tally.picture_rate > 0.75 * 5e6);
        network_close(&net);
    }
}

/* The clock alone, as a day of frames would take minutes. */
static void test_a_day_at_100_ppm(void **state)
{
    (void)state;
    for (int sign = -1; sign <= 1; sign += 2) {
        playout_clock clock = {0};
        random_source random = {1};
        int64_t worst = 0;
        for (nanoseconds sent = 0; sent < 86400 * SECOND; sent += FRAME_INTERVAL) {
            int64_t offset = (int64_t)(77 * SECOND) + sign * (int64_t)(sent / 10000);
            nanoseconds queued = random_below(&random, 20 * MILLISECOND);
            playout_clock_note(&clock, sent, sent + (nanoseconds)offset + queued,
                               260 * MILLISECOND);
            worst = sent > 10 * SECOND ? MAX(worst, llabs(clock.offset - offset)) : 0;
        }
        assert_true(worst < (int64_t)(3 * MILLISECOND));
    }
}

static void test_the_paths_delay_steps(void **state)
{
    const nanoseconds steps[] = {60 * MILLISECOND, 400 * MILLISECOND};
    for (size_t i = 0; i < 2 * ARRAY_LENGTH(steps); i++) {
        network net = network_live(state, i % 2 ? 6 : 0);
        settle_and_run(&net, 2);
        net.sim.paths[0].delay += steps[i / 2];
        assert_true(network_run(&net, 12 * A_SECOND).shown >=
                    (i < 2 ? 12 * A_SECOND - 4 : 9 * A_SECOND));
        network_tally tally = network_run(&net, A_SECOND);
        assert_on_time(tally, PLAYOUT_AGE + steps[i / 2], 25 * MILLISECOND);
        /* The queue is drained every 4 s, so a shorter mean would depend on where that falls. */
        assert_true(network_run(&net, 4 * A_SECOND).picture_rate > 0.75 * 6e6);
        net.sim.paths[0].delay -= steps[i / 2];
        network_run(&net, 6 * A_SECOND);
        tally = network_run(&net, A_SECOND);
        assert_int_equal(tally.shown, A_SECOND);
        assert_on_time(tally, PLAYOUT_AGE, 3 * MILLISECOND);
        network_close(&net);
    }
}

static void test_spreading_rides_out_fades_with_no_return_path(void **state)
{
    for (unsigned fade = 20; fade <= 60; fade += 40) {
        network plain = network_live(state, 0);
        plain.sim.profile.feedback = false;
        add_fades(&plain, fade);
        network spread = plain;
        spread.sim.profile.fade = fade * MILLISECOND;
        assert_true(settle_and_run(&plain, 10).states[JPWL_FRAME_LOST] > 10);
        network_tally tally = settle_and_run(&spread, 10);
        assert_true(tally.states[JPWL_FRAME_LOST] <= (fade == 20 ? 0 : 5) &&
                    tally.overhead <= 0.302);
        assert_on_time(tally, PLAYOUT_AGE, MILLISECOND);
        network_close(&plain);
        network_close(&spread);
    }
}

static void test_retransmission_makes_up_for_fades(void **state)
{
    for (unsigned fade = 20; fade <= 100; fade += 80) {
        network net = network_live(state, 0);
        net.sim.profile.fade = fade * MILLISECOND; /* which feedback makes needless */
        add_fades(&net, fade);
        settle_and_run(&net, 1); /* the token bucket starts empty */
        network_tally tally = network_run(&net, 10 * A_SECOND);
        assert_true(fade == 20 ? tally.whole >= 10 * A_SECOND - 2
                               : tally.shown >= 10 * A_SECOND - 4);
        network_close(&net);
    }
}

static void test_a_frame_of_which_nothing_arrived_is_retransmitted(void **state)
{
    for (unsigned variant = 0; variant < 4; variant++) {
        bool is_the_last = variant & 1;
        network net = network_live(state, 0);
        net.sim.profile.playout = variant & 2 ? net.sim.profile.playout : 0;
        settle_and_run(&net, 1);
        net.sim.paths[0].loss = 1;
        network_run(&net, 1);
        net.sim.paths[0].loss = 0;
        net.sim.return_paths[0].loss = 0.5;
        network_run_together(&net, 1, is_the_last ? 0 : 1);
        assert_succeeds(simulation_run(&net.sim, NEVER, &error));
        const receiver_counters *counted = receiver_count(net.sim.to);
        assert_int_equal(counted->frames[JPWL_FRAME_CORRECTED], 1);
        assert_int_equal(counted->frames[JPWL_FRAME_INTACT], 2 * A_SECOND + !is_the_last);
        network_close(&net);
    }
}

static void test_an_outage_counts_as_loss_and_the_counters_agree(void **state)
{
    network net = network_live(state, 0);
    net.sim.profile = profile_default();
    const unsigned phases[] = {20, 35, 45};
    network_open(&net);
    const receiver_counters *counted = receiver_count(net.sim.to);
    for (size_t phase = 0; phase < ARRAY_LENGTH(phases); phase++) {
        net.sim.paths[0].loss = phase == 1;
        for (unsigned frame = 0; frame < phases[phase]; frame++) {
            network_run_together(&net, 1, 1);
            assert_int_equal(counted->datagrams_expected,
                             counted->datagrams + counted->datagrams_lost);
        }
    }
    assert_true(fabs((double)counted->datagrams_lost / (double)counted->datagrams_expected - 0.35) <
                0.01);
    network_close(&net);
}

static void test_what_the_sender_withheld_is_not_loss(void **state)
{
    capacity_trace trace = {0};
    capacity_trace_add(&trace, 6e6, 0, 2 * SECOND);
    capacity_trace_add(&trace, 6e6, 2600 * MILLISECOND, 5 * SECOND);
    network net = network_live(state, 0);
    net.sim.paths[0].trace = &trace;
    net.sim.paths[0].queue = 0;
    assert_true(settle_and_run(&net, 3).states[JPWL_FRAME_LOST] > 6);
    const receiver_counters *counted = receiver_count(net.sim.to);
    assert_true(sender_count(net.sim.from)->frames_skipped > 0);
    /* What stalled in the queue came too late, and that is lost to the picture. The size of a frame
     * of which nothing came in time is only estimated. */
    assert_true(counted->datagrams_lost <= counted->datagrams_late * 6 / 5);
    network_close(&net);
    free(trace.items);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_degraded_frames_come_out_as_evenly_as_whole_ones),
        cmocka_unit_test(test_either_end_may_set_playout),
        cmocka_unit_test(test_the_clocks_drift_apart),
        cmocka_unit_test(test_a_day_at_100_ppm),
        cmocka_unit_test(test_the_paths_delay_steps),
        cmocka_unit_test(test_spreading_rides_out_fades_with_no_return_path),
        cmocka_unit_test(test_retransmission_makes_up_for_fades),
        cmocka_unit_test(test_a_frame_of_which_nothing_arrived_is_retransmitted),
        cmocka_unit_test(test_an_outage_counts_as_loss_and_the_counters_agree),
        cmocka_unit_test(test_what_the_sender_withheld_is_not_loss),
    };
    return cmocka_run_group_tests(tests, network_make_frame, network_free_frame);
}
