#include "j2k/jp2.h"
#include "j2k/packet_lengths.h"
#include "j2k/rewrite.h"
#include "j2k/tlm.h"
#include "tests/support/frames.h"
#include "tests/support/unit.h"

typedef struct {
    codestream stream;
    packet_index index;
} indexed;

static indexed index_frame(span frame)
{
    indexed result;
    span inner;
    assert_succeeds(jp2_unwrap(frame, &(wrapper){0}, &inner, &error));
    assert_succeeds(codestream_parse(inner, &result.stream, &error));
    assert_succeeds(packet_index_build(&result.stream, &(index_options){0}, &result.index, &error));
    return result;
}

static void indexed_free(indexed *self)
{
    codestream_free(&self->stream);
    packet_index_free(&self->index);
}

static bool has_marker(reader header, uint16_t marker)
{
    return segment_find(&header, marker, &(segment){0});
}

/* The packets fill each tile-part, and agree with TLM, PLM, PLT and SOP wherever those are. */
static void assert_consistent(const indexed *frame)
{
    const codestream *stream = &frame->stream;
    const packet *packets = frame->index.packets.items;
    for (size_t i = 0; i < stream->parts.count; i++) {
        uint32_t at = stream->parts.items[i].body;
        for (size_t p = frame->index.part_first[i]; p < frame->index.part_first[i + 1]; p++) {
            assert_int_equal(packets[p].start, at);
            if (packet_size(&packets[p]) > 0 && peek_u16(stream->bytes, at) == MARKER_SOP) {
                assert_int_equal(peek_u16(stream->bytes, at + 4), packets[p].sequence % 65536);
            }
            at = packets[p].end;
        }
        assert_int_equal(at, stream->parts.items[i].end);
    }
    assert_int_equal(tlm_is_true(stream), has_marker(codestream_main_header(stream), MARKER_TLM));

    anchor_list listed = {0};
    assert_succeeds(packet_lengths_read(stream, &listed, &error));
    bool has_lengths = has_marker(codestream_main_header(stream), MARKER_PLM) ||
                       has_marker(codestream_part_header(stream, stream->parts.items), MARKER_PLT);
    assert_int_equal(listed.count, has_lengths ? frame->index.packets.count : 0);
    for (size_t p = 0; p < listed.count; p++) {
        assert_int_equal(listed.items[p].offset, packets[p].end);
    }
    free(listed.items);
}

static void test_packets_are_where_the_encoder_says(void **state)
{
    (void)state;
    for (size_t i = 0; frame_kind(i); i++) {
        recipe how = *frame_kind(i);
        print_message("%s\n", how.name);
        how.plt = !how.remux;
        buffer frame = frame_make(how);
        indexed found = index_frame(buffer_span(&frame));
        assert_consistent(&found);
        assert_int_equal(found.index.packets.count,
                         found.index.precinct_count * (how.layers ? how.layers : 3));
        indexed_free(&found);
        buffer_free(&frame);
    }
}

static void test_emptied_frames_are_valid(void **state)
{
    (void)state;
    random_source random = {1};
    for (size_t i = 0; frame_kind(i); i++) {
        print_message("%s\n", frame_kind(i)->name);
        buffer frame = frame_make(*frame_kind(i));
        for (unsigned percent = 0; percent <= 100; percent += percent < 10 ? 10 : 45) {
            indexed before = index_frame(buffer_span(&frame));
            for (size_t p = 0; p < before.index.packets.count; p++) {
                before.index.packets.items[p].harm = random_below(&random, 100) < percent;
            }
            buffer emptied = {0};
            assert_succeeds(packet_index_spread_harm(&before.index, NULL, &error));
            assert_succeeds(
                rewrite_emptied(&before.stream, &before.index, (span){0}, &emptied, &error));
            indexed after = index_frame(buffer_span(&emptied));
            assert_consistent(&after);
            assert_int_equal(after.index.packets.count, before.index.packets.count);
            double psnr = frame_psnr(buffer_span(&frame), buffer_span(&emptied));
            assert_true(percent == 0 ? psnr == 99 : percent < 100 || psnr < 30);
            indexed_free(&before);
            indexed_free(&after);
            buffer_free(&emptied);
        }
        buffer_free(&frame);
    }
}

/* Some hundred bytes that declare 2^30 precincts. */
static void test_hostile_geometry_is_refused(void **state)
{
    (void)state;
    buffer frame =
        frame_make((recipe){.precinct = 4, .block = 4, .components = 1, .width = 16, .height = 16});
    for (size_t at = 8; at <= 28; at += at == 12 ? 12 : 4) { /* Xsiz, Ysiz, XTsiz, YTsiz */
        buffer_set_uint(&frame, at, 1 << 17, 4);
    }
    indexed found;
    assert_succeeds(codestream_parse(buffer_span(&frame), &found.stream, &error));
    assert_refuses(packet_index_build(&found.stream, &(index_options){0}, &found.index, &error),
                   JPWL_ERR_LIMIT, "packets");
    indexed_free(&found);
    buffer_free(&frame);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_packets_are_where_the_encoder_says),
        cmocka_unit_test(test_emptied_frames_are_valid),
        cmocka_unit_test(test_hostile_geometry_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
