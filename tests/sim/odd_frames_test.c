/* Frames that can be indexed only in part or not at all, and damage to chosen bytes of a frame. */
#include "receive/decoder.h"
#include "send/payloads.h"
#include "send/rate_fit.h"
#include "tests/support/frames.h"
#include "tests/support/indexed.h"
#include "tests/support/protection.h"
#include "tests/support/unit.h"
#include "tests/support/wire.h"

#define RSIZ_OFFSET 6
#define COD_LAYERS_OFFSET (SEGMENT_HEAD + 2)
#define SCOD_PART_2 0x08

static received_frame carry(span sent, double loss)
{
    link_profile profile = profile_default();
    simulation link;
    assert_succeeds(simulation_open(&profile, (link_emulator){.loss = loss}, &link, &error));
    received_frame frame = wire_carry(&link, sent);
    simulation_free(&link);
    return frame;
}

/* Returns the `plain` form of what arrives at 30% loss. */
static buffer assert_whole_and_then_degraded(span sent)
{
    received_frame frame = carry(sent, 0.05);
    assert_int_equal(frame.state, JPWL_FRAME_CORRECTED);
    assert_same_bytes(received_frame_form(&frame, JPWL_FORM_PART1), sent);
    received_frame_free(&frame);

    frame = carry(sent, 0.3);
    assert_int_equal(frame.state, JPWL_FRAME_DEGRADED);
    main_segment(received_frame_form(&frame, JPWL_FORM_PART1), MARKER_RED);
    main_segment(received_frame_form(&frame, JPWL_FORM_JPWL), MARKER_RED);
    buffer plain = {0};
    buffer_put(&plain, received_frame_form(&frame, JPWL_FORM_PLAIN));
    received_frame_free(&frame);
    return plain;
}

static void test_data_after_the_last_packet(void **state)
{
    (void)state;
    buffer sent = frame_make((recipe){.width = 480, .height = 360, .tile = 240, .layers = 4});
    size_t cod = main_segment(buffer_span(&sent), MARKER_COD).start;
    buffer_set_uint(&sent, cod + COD_LAYERS_OFFSET, 3, 2);
    buffer left = assert_whole_and_then_degraded(buffer_span(&sent));
    assert_true(frame_psnr(buffer_span(&sent), buffer_span(&left)) > 25);
    buffer_free(&left);
    buffer_free(&sent);
}

static void test_a_missing_tile_part(void **state)
{
    (void)state;
    buffer whole =
        frame_make((recipe){.width = 480, .height = 360, .tile = 240, .tile_parts = 'L'});
    indexed found = index_frame(buffer_span(&whole));
    tile_part missing = found.stream.parts.items[1];
    buffer sent = spliced(buffer_span(&whole), missing.start, missing.end, (span){0});
    buffer left = assert_whole_and_then_degraded(buffer_span(&sent));
    assert_true(frame_psnr(buffer_span(&whole), buffer_span(&left)) > 25);
    buffer_free(&left);
    buffer_free(&sent);
    indexed_free(&found);
    buffer_free(&whole);
}

/* Turns a frame into one that claims a Part 2 extension, and back. */
static void toggle_part_2(buffer *frame)
{
    frame->data[RSIZ_OFFSET] ^= 0x80;
    frame->data[main_segment(buffer_span(frame), MARKER_COD).start + SEGMENT_HEAD] ^= SCOD_PART_2;
}

static void assert_tiles_are_prefixes(span sent, span left)
{
    codestream before;
    codestream after;
    assert_succeeds(codestream_parse(sent, &before, &error));
    assert_succeeds(codestream_parse(left, &after, &error));
    assert_int_equal(after.parts.count, before.parts.count);
    for (size_t i = 0; i < after.parts.count; i++) {
        tile_part whole = before.parts.items[i];
        tile_part cut = after.parts.items[i];
        assert_in_range(cut.end - cut.body, (whole.end - whole.body) / 64,
                        whole.end - whole.body - 1);
        assert_true(
            span_starts_with(span_from(sent, whole.body), span_slice(left, cut.body, cut.end)));
    }
    codestream_free(&before);
    codestream_free(&after);
}

static void test_a_frame_with_no_index_arrives_cut_short(void **state)
{
    (void)state;
    for (unsigned sop = 0; sop <= 1; sop++) {
        buffer sent = frame_make((recipe){
            .width = 480, .height = 360, .tile = 240, .sop = sop, .plt = true, .tlm = true});
        toggle_part_2(&sent);
        buffer left = assert_whole_and_then_degraded(buffer_span(&sent));
        assert_tiles_are_prefixes(buffer_span(&sent), buffer_span(&left));
        toggle_part_2(&sent);
        toggle_part_2(&left);
        assert_true(!sop || frame_psnr(buffer_span(&sent), buffer_span(&left)) > 25);
        buffer_free(&left);
        buffer_free(&sent);
    }
}

/* Overwrites every codeword that has data from `start` up to `end` of the protected stream. */
static void ruin_codewords(const interleave_map *map, const matrix *cells, size_t start, size_t end)
{
    random_source random = {start};
    for (size_t r = 0; r < map->runs.count; r++) {
        codeword_run run = map->runs.items[r];
        for (size_t i = 0; i < (size_t)run.count * run.code.n; i++) {
            size_t offset = run.offset + i / run.code.n * run.code.k;
            uint8_t *cell =
                r < map->first_packed
                    ? cells->cells + i % run.code.n * cells->stride + run.place + i / run.code.n
                    : interleave_map_cell(map, cells, interleave_map_seek(map, run.place + i));
            *cell ^= offset < end && offset + run.code.k > start
                         ? (uint8_t)(1 + random_below(&random, 255))
                         : 0;
        }
    }
}

/* Decodes the frame with the headers of its first `parts` tile-parts ruined. */
static received_frame lose_headers(span sent, size_t parts)
{
    link_profile profile = profile_default();
    frame_budget budget = frame_budget_choose(&profile, &(link_estimate){0}, sent.size, 0);
    source_frame source;
    frame_plan plan;
    coded_frame *coded = calloc(1, sizeof(*coded));
    assert_succeeds(source_frame_open(sent, NULL, &source, &error));
    assert_succeeds(rate_fit_plan(&budget, &(frame_metadata){0}, &source, &plan, &error));
    assert_succeeds(payloads_write(&plan, NULL, coded, &error));
    for (size_t i = 0; i < parts; i++) {
        tile_part part = source.stream.parts.items[i];
        size_t body = plan.laid_out.bodies[i];
        size_t start = body + (part.end - part.body) - plan.laid_out.part_lengths[i];
        ruin_codewords(&plan.map, &coded->cells, start, body);
    }

    uint8_t states[RS_MAX_N];
    assert_int_equal(plan.shape.blocks, 1);
    memset(states, ROW_NOISY, sizeof(states));
    received_frame frame = {0};
    decoder_input input = {&coded->cells, states, ALL_FORMS, .is_final = true};
    decoder_decode(&input, &frame, &(size_t){0});
    coded_frame_free(coded);
    planner_free(&plan);
    source_frame_free(&source);
    return frame;
}

static void test_a_lost_header_costs_only_its_own_tile_part(void **state)
{
    (void)state;
    buffer sent = frame_make((recipe){
        .width = 320, .height = 256, .tile = 160, .tile_parts = 'C', .order = 4, .plt = true});
    indexed whole = index_frame(buffer_span(&sent));
    received_frame frame = lose_headers(buffer_span(&sent), 1);
    assert_int_equal(frame.state, JPWL_FRAME_DEGRADED);
    assert_in_range(frame.packets_emptied, 1, whole.index.part_first[1]);

    codestream protected;
    assert_succeeds(
        codestream_parse(received_frame_form(&frame, JPWL_FORM_JPWL), &protected, &error));
    assert_int_equal(protected.parts.count, whole.stream.parts.count);
    codestream_free(&protected);

    indexed left = index_frame(received_frame_form(&frame, JPWL_FORM_PLAIN));
    assert_consistent(&left);
    assert_true(frame_psnr(buffer_span(&sent), left.stream.bytes) > 0);
    assert_int_equal(left.stream.parts.count, whole.stream.parts.count);
    for (size_t i = 1; i < whole.stream.parts.count; i++) {
        tile_part before = whole.stream.parts.items[i];
        tile_part after = left.stream.parts.items[i];
        assert_same_bytes(span_slice(left.stream.bytes, after.start, after.end),
                          span_slice(whole.stream.bytes, before.start, before.end));
    }
    indexed_free(&left);
    indexed_free(&whole);
    received_frame_free(&frame);
    buffer_free(&sent);
}

static void test_a_frame_with_nothing_to_see_is_lost(void **state)
{
    (void)state;
    buffer sent = frame_make((recipe){.width = 320, .height = 160, .tile = 160});
    for (size_t parts = 1; parts <= 2; parts++) {
        received_frame frame = lose_headers(buffer_span(&sent), parts);
        assert_int_equal(frame.state, parts == 1 ? JPWL_FRAME_DEGRADED : JPWL_FRAME_LOST);
        assert_contains(frame.cause.message, parts == 1 ? "" : "nothing is left");
        received_frame_free(&frame);
    }
    buffer_free(&sent);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_data_after_the_last_packet),
        cmocka_unit_test(test_a_missing_tile_part),
        cmocka_unit_test(test_a_frame_with_no_index_arrives_cut_short),
        cmocka_unit_test(test_a_lost_header_costs_only_its_own_tile_part),
        cmocka_unit_test(test_a_frame_with_nothing_to_see_is_lost),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
