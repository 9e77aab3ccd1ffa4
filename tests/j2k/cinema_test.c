/* Every row of Table A.46, breached in turn. */
#include "j2k/cinema.h"
#include "tests/support/frames.h"
#include "tests/support/indexed.h"
#include "tests/support/protection.h"
#include "tests/support/unit.h"

static buffer cinema_frame(unsigned k)
{
    return frame_make(
        (recipe){.cinema = k, .depth = 12, .layers = 1, .resolutions = 5 + k / 2, .width = 320});
}

static cinema_report check(span frame, unsigned k)
{
    indexed found = {0};
    cinema_report report;
    assert_succeeds(codestream_parse(frame, &found.stream, &error));
    bool is_indexed =
        packet_index_build(&found.stream, &(index_options){0}, &found.index, NULL) == JPWL_OK;
    assert_succeeds(cinema_check(&found.stream, is_indexed ? &found.index : NULL,
                                 k == 2 ? RSIZ_CINEMA_2K : RSIZ_CINEMA_4K, &report, &error));
    indexed_free(&found);
    return report;
}

/* Frees `frame`, and returns the rule's bit. */
static uint32_t assert_breaks(buffer frame, unsigned k, const char *rule, const char *words)
{
    cinema_report report = check(buffer_span(&frame), k);
    buffer_free(&frame);
    size_t i = 0;
    while (strcmp(report.rules[i].name, rule) != 0) {
        require(++i < CINEMA_RULES);
    }
    assert_contains(report.rules[i].breach.text, words);
    return 1u << i;
}

static uint32_t break_fields(span frame, unsigned k)
{
    const struct {
        uint16_t marker;
        uint8_t offset; /* from the marker */
        uint8_t value;
        const char *rule;
        const char *words;
    } changes[] = {
        {MARKER_SIZ, 5, 0, "profile", "Rsiz is 0"},
        {MARKER_SIZ, 8, 17, "image size", "4416 x 120"},
        {MARKER_SIZ, 12, 9, "image size", "320 x 2424"},
        {MARKER_SIZ, 29, 60, "tiles", "2 tiles"},
        {MARKER_SIZ, 17, 1, "origin", "begins at 1, 0"},
        {MARKER_SIZ, 44, 2, "subsampling", "component 1"},
        {MARKER_SIZ, 46, 7, "bit depth", "8 bits"},
        {MARKER_SIZ, 40, 0x8B, "bit depth", "bits, signed"},
        {MARKER_COD, 7, 2, "layers", "2 layers"},
        {MARKER_COD, 10, 4, "code-block size", "64 x 32"},
        {MARKER_COD, 12, 1, "code-block style", "is 1"},
        {MARKER_COD, 14, 0x88, "precinct size", "128 x 128"},
        {MARKER_COD, 16, 0x87, "precinct size", "256 x 256"},
        {k == 2 ? MARKER_COD : MARKER_POC, k == 2 ? 5 : 10, LRCP, "progression", "not CPRL"},
        {MARKER_TLM, 7, 1, "tile-part lengths", "does not give"},
        {MARKER_TLM, 1, 0x64, "tile-part lengths", "missing"},
    };
    uint32_t broken = 0;
    for (size_t i = 0; i < ARRAY_LENGTH(changes); i++) {
        size_t at = main_segment(frame, changes[i].marker).start + changes[i].offset;
        broken |= assert_breaks(spliced(frame, at, at + 1, (span){&changes[i].value, 1}), k,
                                changes[i].rule, changes[i].words);
    }
    return broken;
}

static uint32_t break_segments(span frame, unsigned k)
{
    span poc = SPAN_OF("\xFF\x5F\0\x09\0\0\0\1\7\3\4");
    span deep_coc = SPAN_OF("\xFF\x53\0\x09\1\0\7\3\3\0\0");
    return assert_breaks(with_main_segments(frame, SPAN_OF("\xFF\x5E\0\5\0\0\1")), k,
                         "region of interest", "RGN") |
           assert_breaks(with_main_segments(frame, SPAN_OF("\xFF\x60\0\3\0")), k, "packed headers",
                         "PPM") |
           assert_breaks(with_part_segments(frame, 1, SPAN_OF("\xFF\x61\0\3\0")), k,
                         "packed headers", "PPT") |
           assert_breaks(with_part_segments(frame, 0, main_segment(frame, MARKER_QCD).whole), k,
                         "marker places", "QCD") |
           assert_breaks(with_main_segments(frame, deep_coc), k, "decomposition levels",
                         "7 levels") |
           assert_breaks(with_main_segments(frame, deep_coc), k, "decomposition levels", "differ") |
           assert_breaks(with_main_segments(frame, poc), k, "progression", "POC") |
           assert_breaks(with_part_segments(frame, 0, poc), k, "progression", "POC") |
           assert_breaks(frame_make((recipe){.components = 1}), k, "components", "1 components") |
           assert_breaks(frame_make((recipe){0}), k, "tile-parts", "1 tile-parts") |
           assert_breaks(
               frame_make((recipe){
                   .tile_parts = 'R', .order = RLCP, .layers = 1, .resolutions = 3 * k / 2}),
               k, "tile-parts", "belong in another");
}

static buffer padded(span frame, size_t comments)
{
    buffer padding = {0};
    for (size_t i = 0; i < comments; i++) {
        size_t opened = segment_open(&padding, MARKER_COM);
        buffer_put_zeros(&padding, 60000);
        segment_close(&padding, opened);
    }
    buffer out = with_part_segments(frame, 2, buffer_span(&padding));
    buffer_free(&padding);
    return out;
}

static void test_each_rule_is_checked(void **state)
{
    (void)state;
    for (unsigned k = 2; k <= 4; k += 2) {
        buffer frame = cinema_frame(k);
        span sound = buffer_span(&frame);
        assert_int_equal(check(sound, k).breaches, 0);
        assert_int_equal(check(sound, k).frame_rate, k == 2 ? 48 : 24);
        uint32_t broken = break_fields(sound, k) | break_segments(sound, k) |
                          assert_breaks(padded(sound, 18), k, "component bytes", "1041666") |
                          assert_breaks(padded(sound, 22), k, "frame bytes", "1302083");
        assert_int_equal(broken, (1u << CINEMA_RULES) - 1);
        buffer larger = padded(sound, 9);
        assert_int_equal(check(buffer_span(&larger), k).frame_rate, 24);
        buffer_free(&larger);
        buffer_free(&frame);
    }
}

static void assert_still_conforms(buffer received, span original, unsigned k)
{
    assert_degrades(buffer_span(&received), original);
    outcome plain = repair_outcome(buffer_span(&received), JPWL_FORM_PLAIN);
    cinema_report report = check(buffer_span(&plain.bytes), k);
    for (size_t i = 0; i < CINEMA_RULES; i++) {
        assert_string_equal(report.rules[i].breach.text, "");
    }
    buffer_free(&plain.bytes);
    buffer_free(&received);
}

static void test_a_degraded_frame_still_conforms(void **state)
{
    (void)state;
    for (unsigned k = 2; k <= 4; k += 2) {
        buffer frame = cinema_frame(k);
        buffer sent = protected_copy(buffer_span(&frame), WITH_RS(37, 32));
        span bytes = buffer_span(&sent);
        indexed layout = index_frame(bytes);
        for (size_t i = 0; i < layout.stream.parts.count; i++) {
            const tile_part *part = &layout.stream.parts.items[i];
            const size_t places[] = {part->start, part->body, (part->body + part->end) / 2};
            for (size_t p = 0; p < ARRAY_LENGTH(places); p++) {
                buffer ruined = spliced(bytes, 0, 0, (span){0});
                ruin(&ruined, places[p], MIN(places[p] + 80, part->end));
                assert_still_conforms(ruined, buffer_span(&frame), k);
                assert_still_conforms(spliced(bytes, places[p] + 2, bytes.size, (span){0}),
                                      buffer_span(&frame), k);
            }
        }
        indexed_free(&layout);
        buffer_free(&sent);
        buffer_free(&frame);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_each_rule_is_checked),
        cmocka_unit_test(test_a_degraded_frame_still_conforms),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
