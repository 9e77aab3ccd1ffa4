/* What version 1 sent and stored must be read by every later version. The files in tests/fixtures
 * are never made again: a new version adds its own. */
#include <jpwl/codestream.h>
#include <stdio.h>

#include "base/reader.h"
#include "tests/support/frames.h"
#include "tests/support/unit.h"
#include "tests/support/wire.h"
#include "wire/feedback.h"

#define PCAP_HEADER_SIZE 24
#define UDP_PORT_OFFSET 22

/* The capture has one flow to each of these ports. */
enum {
    PORT_LONG = 5004,
    PORT_STANDARD,
    PORT_HARSH,
    PORT_ENCRYPTED,
    PORT_REPORT
};

static buffer read_fixture(const char *name)
{
    char path[4096];
    const char *top = getenv("top_srcdir");
    snprintf(path, sizeof(path), "%s/tests/fixtures/%s", top ? top : ".", name);
    FILE *file = fopen(path, "rb");
    buffer contents = {0};
    require(file && buffer_reserve(&contents, 1 << 20));
    contents.size = fread(contents.data, 1, contents.capacity, file);
    fclose(file);
    return contents;
}

/* The capture is big-endian, of raw IPv4 without options. */
static bool next_datagram(reader *capture, unsigned port, span *payload)
{
    while (reader_left(capture) > 0) {
        reader_u64(capture);
        uint32_t size = reader_u32(capture);
        reader_u32(capture);
        span ip = reader_span(capture, size);
        if (peek_u16(ip, UDP_PORT_OFFSET) == port) {
            *payload = span_from(ip, IPV4_UDP_HEADERS);
            return true;
        }
    }
    return false;
}

/* Loses the first `lost` of every ten datagrams. */
static received_frame replay(const char *name, unsigned port, unsigned lost)
{
    link_profile profile = profile_default();
    profile.has_key = port == PORT_ENCRYPTED;
    for (uint8_t i = 0; i < KEY_SIZE; i++) {
        profile.key[i] = i;
    }
    receiver *to = receiver_new(&profile, NULL);
    buffer file = read_fixture(name);
    reader capture = reader_at(buffer_span(&file), PCAP_HEADER_SIZE);
    span payload;
    for (unsigned number = 0; next_datagram(&capture, port, &payload); number++) {
        if (number % 10 >= lost) {
            assert_succeeds(receiver_accept(to, payload, 0, &error));
        }
    }
    nanoseconds now = 0;
    received_frame frame = wire_wait(to, &now);
    receiver_free(to);
    buffer_free(&file);
    return frame;
}

static void test_the_capture(void **state)
{
    (void)state;
    buffer sent = read_fixture("frame.jp2");
    for (unsigned port = PORT_LONG; port <= PORT_ENCRYPTED; port++) {
        received_frame frame = replay("wire-1.pcap", port, 1);
        assert_int_equal(frame.state, JPWL_FRAME_CORRECTED);
        assert_same_bytes(received_frame_form(&frame, JPWL_FORM_PART1), buffer_span(&sent));
        assert_int_equal(frame.metadata.timestamp, INT64_C(1700000000123456789));
        assert_same_bytes(metadata_messages(&frame.metadata), SPAN_OF("\xE3\x03hi"));
        received_frame_free(&frame);

        frame = replay("wire-1.pcap", port, port == PORT_HARSH ? 7 : 4);
        assert_int_equal(frame.state, JPWL_FRAME_DEGRADED);
        assert_true(frame_psnr(buffer_span(&sent), received_frame_form(&frame, JPWL_FORM_PART1)) >
                    20);
        received_frame_free(&frame);
    }
    buffer_free(&sent);
}

static feedback_report read_report(const char *name)
{
    buffer file = read_fixture(name);
    reader capture = reader_at(buffer_span(&file), PCAP_HEADER_SIZE);
    span payload;
    feedback_report heard;
    require(next_datagram(&capture, PORT_REPORT, &payload));
    assert_succeeds(feedback_decode(payload, &heard, &error));
    buffer_free(&file);
    return heard;
}

static void test_the_report(void **state)
{
    (void)state;
    feedback_report heard = read_report("wire-1.pcap");
    assert_true(heard.stream == 0xABCDEF && heard.counts.expected == 1000 &&
                heard.counts.lost == 50 && heard.counts.bursts == 40 && heard.newest.frame == 7 &&
                heard.newest.index == 99 && heard.held == 3 * MILLISECOND && heard.nack_count == 1);
    assert_true(heard.nacks[0].frame == 6 && heard.nacks[0].block == 2 &&
                heard.nacks[0].time_left == 80 * MILLISECOND && nack_has_row(heard.nacks, 9) &&
                !nack_has_row(heard.nacks, 8));
    assert_false(heard.reads_short);
}

/* The frame is number 70000, which the short headers have no room for. */
static void test_short_headers(void **state)
{
    (void)state;
    buffer sent = read_fixture("frame.jp2");
    received_frame frame = replay("wire-1-short.pcap", PORT_LONG, 1);
    assert_true(frame.state == JPWL_FRAME_CORRECTED && frame.number == 70000);
    assert_same_bytes(received_frame_form(&frame, JPWL_FORM_PART1), buffer_span(&sent));
    received_frame_free(&frame);
    buffer_free(&sent);

    feedback_report heard = read_report("wire-1-short.pcap");
    assert_true(heard.reads_short && heard.newest.frame == 70000);
}

static void test_the_protected_file(void **state)
{
    (void)state;
    buffer sent = read_fixture("frame.jp2");
    buffer stored = read_fixture("protected-1.jp2");
    for (size_t at = 100; at < stored.size; at += 97) {
        stored.data[at] ^= 0x81;
    }
    jpwl_result *result;
    assert_succeeds(jpwl_repair(stored.data, stored.size, JPWL_FORM_PART1, &result, &error));
    assert_same_bytes((span){jpwl_result_data(result), jpwl_result_size(result)},
                      buffer_span(&sent));
    jpwl_result_free(result);
    buffer_free(&stored);
    buffer_free(&sent);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_the_capture),
        cmocka_unit_test(test_the_report),
        cmocka_unit_test(test_short_headers),
        cmocka_unit_test(test_the_protected_file),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
