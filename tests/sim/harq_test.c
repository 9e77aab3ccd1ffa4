/* Feedback on a budget that is little more than the loss itself, or less. */
#include "fec/crc.h"
#include "send/coded_frame.h"
#include "tests/support/frames.h"
#include "tests/support/network.h"
#include "tests/support/unit.h"

static buffer photo;

static int make_photo(void **state)
{
    (void)state;
    photo = frame_make(
        (recipe){.width = 1024, .height = 768, .layers = 6, .resolutions = 6, .ratio = 5});
    return 0;
}

static int free_photo(void **state)
{
    (void)state;
    buffer_free(&photo);
    return 0;
}

/* What plain retransmission takes with SRT's headers, if it has no control traffic and never
 * resends in vain. */
static double retransmission_overhead(double loss)
{
    return 1416.0 / 1392 / (1 - loss) - 1;
}

static network with_budget(nanoseconds delay, double loss, double overhead)
{
    network net = network_with_feedback(buffer_span(&photo), delay, loss);
    net.sim.profile.overhead = overhead;
    return net;
}

/* The overhead is counted on the link, from the first frame on, and in both directions. */
static network_tally run_within_budget(network *net, unsigned frames)
{
    network_open(net);
    network_run(net, A_SECOND);
    network_tally tally = network_run(net, frames);
    double overhead =
        (double)net->sim.bytes_offered / (double)sender_count(net->sim.from)->frame_bytes - 1;
    print_message("%u of %u whole, overhead %.2f%% of %.2f%%\n", tally.whole, frames,
                  100 * overhead, 100 * net->sim.profile.overhead);
    assert_true(overhead <= net->sim.profile.overhead);
    assert_int_equal(tally.states[JPWL_FRAME_LOST], 0);
    return tally;
}

static void assert_good_pictures(const network *net)
{
    if (net->poorest.size > 0) {
        assert_true(frame_psnr(net->frame, buffer_span(&net->poorest)) > 30);
    }
}

static void test_whole_frames_cost_no_more_than_retransmission(void **state)
{
    (void)state;
    const struct {
        unsigned delay; /* milliseconds */
        double loss;
        double burst;
        double whole; /* the least share */
    } cases[] = {
        {0, 0, 1, 1},        {0, 0.02, 1, 1},    {0, 0.05, 1, 1},
        {0, 0.2, 1, 0.92},   {5, 0.08, 3, 0.85}, {20, 0.1, 1, 0.9},
        {50, 0.05, 1, 0.88}, {50, 0.3, 1, 0.75}, {150, 0.1, 1, 0.6},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        network net = with_budget(cases[i].delay * MILLISECOND, cases[i].loss,
                                  retransmission_overhead(cases[i].loss));
        net.sim.paths[0].burst = cases[i].burst;
        assert_true(run_within_budget(&net, 3 * A_SECOND).whole >= cases[i].whole * 3 * A_SECOND);
        network_close(&net);
    }
}

static void test_below_the_mean_loss_some_frames_soften_for_the_others(void **state)
{
    (void)state;
    for (nanoseconds delay = 0; delay <= 100 * MILLISECOND; delay += 50 * MILLISECOND) {
        network net = with_budget(delay, 0.3, 0.3);
        assert_true(run_within_budget(&net, 2 * A_SECOND).whole >= 2 * A_SECOND / 3);
        assert_true(sender_count(net.sim.from)->frames_truncated >= 2 * A_SECOND / 3);
        assert_int_equal(sender_count(net.sim.from)->frames_over_budget, 0);
        assert_good_pictures(&net);
        network_close(&net);
    }
}

static void test_a_frame_that_misses_is_still_a_good_picture(void **state)
{
    (void)state;
    network net = with_budget(50 * MILLISECOND, 0.2, 0.3);
    assert_true(run_within_budget(&net, 2 * A_SECOND).whole >= 2 * A_SECOND - 3);
    net.sim.return_paths[0].loss = 1; /* so nothing is resent */
    network_tally tally = network_run(&net, A_SECOND / 2);
    assert_true(tally.states[JPWL_FRAME_DEGRADED] > 2 && tally.states[JPWL_FRAME_LOST] == 0);
    assert_good_pictures(&net);
    network_close(&net);
}

static void test_retransmission_has_room_within_the_rate(void **state)
{
    (void)state;
    network net = with_budget(0, 0.3, 0.3);
    net.sim.profile.rate = 30000000;
    network_tally tally = run_within_budget(&net, 2 * A_SECOND);
    assert_true(tally.states[JPWL_FRAME_DEGRADED] >= 2 * A_SECOND - 1); /* no queue builds up */
    assert_true(sender_count(net.sim.from)->datagrams_resent > 0);
    assert_true(8 * net.sim.bytes_offered * SECOND / net.sim.now < net.sim.profile.rate);
    assert_good_pictures(&net);
    network_close(&net);
}

static void test_a_new_receiver_follows_short_headers(void **state)
{
    (void)state;
    for (unsigned has_key = 0; has_key < 2; has_key++) {
        double envelope = has_key ? 0.026 : 0;
        network net = with_budget(0, 0, 0.02 + envelope);
        net.sim.profile.has_key = has_key;
        run_within_budget(&net, has_key ? A_SECOND : 260); /* more than one byte can count */
        receiver_free(net.sim.to);
        net.sim.to = receiver_new(&net.sim.profile, NULL);
        assert_int_equal(network_run(&net, 2).whole, 2);
        const receiver_counters *counted = receiver_count(net.sim.to);
        assert_int_equal(counted->datagrams_rejected, 0);
        assert_true((double)counted->wire_bytes < (1.02 + envelope) * (double)counted->frame_bytes);
        network_close(&net);
    }
}

static coded_frame *encode_for(const link_profile *profile, span frame, link_estimate link)
{
    coded_frame *coded;
    link.is_valid = true;
    link.burst = MAX(link.burst, 1);
    assert_succeeds(
        encoder_encode(profile, &(encoder_input){frame, .estimate = link}, &coded, &error));
    return coded;
}

static void test_short_headers_need_a_reader_and_no_bit_errors(void **state)
{
    (void)state;
    for (unsigned variant = 0; variant < 4; variant++) {
        link_profile profile = with_budget(0, 0, 0.02).sim.profile;
        profile.ber = variant & 1 ? 1e-7 : 0;
        coded_frame *coded =
            encode_for(&profile, buffer_span(&photo), (link_estimate){.reads_short = variant & 2});
        assert_int_equal(coded->cells.shape.is_short, variant == 2);
        coded_frame_free(coded);
    }
}

static void test_a_short_header_vouches_for_all_that_it_stands_for(void **state)
{
    (void)state;
    datagram_header sent = {.type = TYPE_SHORT,
                            .stream = 0xABCDEF,
                            .frame = 3,
                            .index = 700,
                            .shape = {.blocks = 5, .rows = 200, .manifest_k = 80},
                            .rows_needed = 190};
    uint8_t bytes[SHORT_HEADER_SIZE + 40] = {0};
    span whole = {bytes, sizeof(bytes)};
    datagram_write_header(&sent, crc32c(0, span_from(whole, SHORT_HEADER_SIZE)), bytes);
    datagram_header known = {.stream = sent.stream, .frame = UINT32_MAX - 100};
    parsed_datagram found;
    assert_succeeds(datagram_read(whole, &known, &found, &error));
    assert_true(found.header.frame == 3 && found.header.index == 700 && found.payload.size == 40);

    for (size_t bit = 0; bit < 8 * sizeof(bytes); bit++) {
        bytes[bit / 8] ^= (uint8_t)(1u << bit % 8);
        assert_int_equal(datagram_read(whole, &known, &found, NULL), JPWL_ERR_PROTOCOL);
        bytes[bit / 8] ^= (uint8_t)(1u << bit % 8);
    }
    const datagram_header strangers[] = {{.stream = 1, .frame = 3},
                                         {.stream = sent.stream, .frame = 3 + 256}};
    for (size_t i = 0; i <= ARRAY_LENGTH(strangers); i++) {
        assert_refuses(datagram_read(whole, i < ARRAY_LENGTH(strangers) ? &strangers[i] : NULL,
                                     &found, &error),
                       JPWL_ERR_PROTOCOL, "short header");
    }
}

/* Reports may be forged, and a frame of one packet cannot be thinned. */
static void test_no_report_makes_a_frame_outgrow_its_budget(void **state)
{
    (void)state;
    link_profile profile = with_budget(0, 0, 0.3).sim.profile;
    buffer one_packet = frame_make(
        (recipe){.width = 640, .height = 480, .components = 1, .layers = 1, .resolutions = 1});
    for (unsigned variant = 0; variant < 8; variant++) {
        span frame = buffer_span(variant & 1 ? &one_packet : &photo);
        link_estimate link = {.loss = PROFILE_MAX_LOSS,
                              .burst = variant & 2 ? PROFILE_MAX_BURST : 1,
                              .rtt = variant & 4 ? SECOND : 1};
        coded_frame *coded = encode_for(&profile, frame, link);
        assert_true((double)shape_wire_bytes(coded->cells.shape) < 1.4 * (double)frame.size);
        coded_frame_free(coded);
    }
    buffer_free(&one_packet);
}

/* A truncated frame has fewer blocks to share a burst, and so needs far more parity than the whole
 * frame's forecast says. */
static void test_truncation_under_long_bursts_keeps_to_the_tokens(void **state)
{
    (void)state;
    link_profile profile = with_budget(0, 0, 0.3).sim.profile;
    buffer small = frame_make((recipe){.width = 480, .height = 320, .layers = 1, .ratio = 8});
    for (unsigned tenths = 3; tenths <= 9; tenths++) {
        for (unsigned burst = 10; burst <= 160; burst *= 2) {
            link_estimate link = {
                .loss = tenths / 10.0, .deviation = 0.03, .burst = burst, .rtt = 300 * MILLISECOND};
            coded_frame *coded = encode_for(&profile, buffer_span(&small), link);
            assert_true((double)shape_wire_bytes(coded->cells.shape) < 1.33 * (double)small.size);
            coded_frame_free(coded);
        }
    }
    buffer_free(&small);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_whole_frames_cost_no_more_than_retransmission),
        cmocka_unit_test(test_below_the_mean_loss_some_frames_soften_for_the_others),
        cmocka_unit_test(test_a_frame_that_misses_is_still_a_good_picture),
        cmocka_unit_test(test_retransmission_has_room_within_the_rate),
        cmocka_unit_test(test_a_new_receiver_follows_short_headers),
        cmocka_unit_test(test_short_headers_need_a_reader_and_no_bit_errors),
        cmocka_unit_test(test_a_short_header_vouches_for_all_that_it_stands_for),
        cmocka_unit_test(test_no_report_makes_a_frame_outgrow_its_budget),
        cmocka_unit_test(test_truncation_under_long_bursts_keeps_to_the_tokens),
    };
    return cmocka_run_group_tests(tests, make_photo, free_photo);
}
