#include "tests/daemon/transport/harness.h"

#include "base/reader.h"
#include "daemon/transport/xdp/packet.h"

#define IP_AT 14
#define IPV4_UDP_AT 34
#define LARGEST 1600

static packet_path path_between(const char *source, const char *destination)
{
    transport_options near = sending_to(source, 0x1234);
    transport_options far = sending_to(destination, 5004);
    return (packet_path){
        .source_mac = {{2, 0, 0, 0, 0, 1}},
        .next_hop_mac = {{2, 0, 0, 0, 0, 2}},
        .source = endpoint_of(&near.address),
        .destination = endpoint_of(&far.address),
    };
}

static packet_path ipv4_path(void)
{
    return path_between("192.0.2.1", "192.0.2.2");
}

static packet_path ipv6_path(void)
{
    return path_between("2001:db8::1", "2001:db8::2");
}

static span build(uint8_t out[LARGEST], packet_path path, span payload)
{
    size_t cut = payload.size / 3;
    datagram_parts parts = {.header = span_slice(payload, 0, cut),
                            .payload = span_from(payload, cut)};
    packet_headers headers = packet_make_headers(&path, payload.size);
    return (span){out, packet_build(out, &headers, &parts)};
}

static bool parses(span packet)
{
    return packet_parse(packet, &(parsed_packet){0});
}

/* RFC 1071, a byte at a time. Over data with its checksum, this gives FFFF. */
static size_t plain_sum(size_t sum, span bytes)
{
    for (size_t i = 0; i < bytes.size; i++) {
        sum += (size_t)bytes.data[i] << (i % 2 ? 0 : 8);
        sum = (sum & 0xFFFF) + (sum >> 16);
    }
    return sum;
}

static void assert_round_trip(packet_path path, span payload)
{
    uint8_t bytes[LARGEST];
    span packet = build(bytes, path, payload);
    assert_int_equal(packet.size, IP_AT + packet_ip_overhead(&path) + payload.size);

    span udp = span_from(packet, packet.size - payload.size - 8);
    size_t sum = plain_sum(IPPROTO_UDP + udp.size, endpoint_address(&path.source));
    sum = plain_sum(sum, endpoint_address(&path.destination));
    assert_int_equal(plain_sum(sum, udp), 0xFFFF);
    assert_int_not_equal(peek_u16(udp, 6), 0);
    if (endpoint_family(&path.source) == AF_INET) {
        assert_int_equal(plain_sum(0, span_slice(packet, IP_AT, IPV4_UDP_AT)), 0xFFFF);
    }

    parsed_packet parsed;
    assert_true(packet_parse(packet, &parsed));
    assert_true(endpoint_equal(&parsed.source, &path.source));
    assert_true(endpoint_equal(&parsed.destination, &path.destination));
    assert_true(span_equal(parsed.payload, payload));
}

static void lays_out_ipv4(void **state)
{
    (void)state;
    packet_path path = ipv4_path();
    path.omit_checksum = true;
    span expected = SPAN_OF("\x02\0\0\0\0\x02\x02\0\0\0\0\x01\x08\x00"
                            "\x45\x00\x00\x1F\x00\x00\x40\x00\x40\x11\xB6\xCA"
                            "\xC0\x00\x02\x01\xC0\x00\x02\x02"
                            "\x12\x34\x13\x8C\x00\x0B\x00\x00xyz");
    uint8_t bytes[LARGEST];
    assert_int_equal(build(bytes, path, SPAN_OF("xyz")).size, expected.size);
    assert_memory_equal(bytes, expected.data, expected.size);
}

static void lays_out_ipv6_with_a_checksum_regardless(void **state)
{
    (void)state;
    packet_path path = ipv6_path();
    path.omit_checksum = true;
    span expected = SPAN_OF("\x02\0\0\0\0\x02\x02\0\0\0\0\x01\x86\xDD"
                            "\x60\x00\x00\x00\x00\x0B\x11\x40"
                            "\x20\x01\x0D\xB8\0\0\0\0\0\0\0\0\0\0\0\x01"
                            "\x20\x01\x0D\xB8\0\0\0\0\0\0\0\0\0\0\0\x02"
                            "\x12\x34\x13\x8C\x00\x0B");
    uint8_t bytes[LARGEST];
    assert_true(span_starts_with(build(bytes, path, SPAN_OF("xyz")), expected));
    assert_round_trip(path, SPAN_OF("xyz"));
}

static void checksums_hold_at_every_size(void **state)
{
    (void)state;
    uint8_t mixed[1472];
    uint8_t ones[sizeof(mixed)]; /* a carry from every addition */
    for (size_t i = 0; i < sizeof(mixed); i++) {
        mixed[i] = (uint8_t)(i * i + 41 * i);
        ones[i] = 0xFF;
    }
    for (size_t size = 0; size <= sizeof(mixed); size++) {
        assert_round_trip(ipv4_path(), (span){mixed, size});
        assert_round_trip(ipv6_path(), (span){mixed, size});
        assert_round_trip(ipv4_path(), (span){ones, size});
    }
}

/* One of these sums to zero, which on the wire would mean no checksum. */
static void checksums_hold_at_every_value(void **state)
{
    (void)state;
    packet_path path = ipv6_path();
    for (unsigned value = 0; value <= UINT16_MAX; value++) {
        uint8_t payload[] = {(uint8_t)(value >> 8), (uint8_t)value};
        assert_round_trip(path, (span){payload, sizeof(payload)});
    }
}

static void keeps_damage_and_drops_padding(void **state)
{
    (void)state;
    uint8_t bytes[LARGEST] = {0};
    span packet = build(bytes, ipv4_path(), SPAN_OF("abc"));
    bytes[packet.size - 1] = 'X';
    parsed_packet parsed;
    assert_true(packet_parse((span){bytes, ETH_ZLEN}, &parsed));
    assert_true(span_equal(parsed.payload, SPAN_OF("abX")));
}

static void refuses_every_truncation(void **state)
{
    (void)state;
    packet_path paths[] = {ipv4_path(), ipv6_path()};
    for (size_t i = 0; i < 2; i++) {
        uint8_t bytes[LARGEST];
        span packet = build(bytes, paths[i], SPAN_OF("payload"));
        for (size_t size = 0; size < packet.size; size++) {
            assert_false(parses(span_slice(packet, 0, size)));
        }
    }
}

static bool parses_with(packet_path path, size_t at, uint8_t value)
{
    uint8_t bytes[LARGEST];
    span packet = build(bytes, path, SPAN_OF("payload"));
    bytes[at] = value;
    return parses(packet);
}

static void refuses_what_is_not_one_datagram(void **state)
{
    (void)state;
    assert_false(parses_with(ipv4_path(), IP_AT - 1, 0x06)); /* ARP */
    assert_false(parses_with(ipv4_path(), IP_AT, 0x46));     /* options */
    assert_false(parses_with(ipv4_path(), IP_AT + 6, 0x20)); /* a first fragment */
    assert_false(parses_with(ipv4_path(), IP_AT + 7, 0x01)); /* a later one */
    assert_false(parses_with(ipv4_path(), IP_AT + 9, IPPROTO_TCP));
    assert_false(parses_with(ipv4_path(), IPV4_UDP_AT + 5, 7)); /* shorter than its header */
    assert_false(parses_with(ipv6_path(), IP_AT + 6, IPPROTO_FRAGMENT));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lays_out_ipv4),
        cmocka_unit_test(lays_out_ipv6_with_a_checksum_regardless),
        cmocka_unit_test(checksums_hold_at_every_size),
        cmocka_unit_test(checksums_hold_at_every_value),
        cmocka_unit_test(keeps_damage_and_drops_padding),
        cmocka_unit_test(refuses_every_truncation),
        cmocka_unit_test(refuses_what_is_not_one_datagram),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
