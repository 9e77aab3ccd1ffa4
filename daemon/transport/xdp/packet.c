#include "daemon/transport/xdp/packet.h"

#include <assert.h>
#include <netinet/ip.h>

#include "base/buffer.h"
#include "base/reader.h"

#define IPV4_HEADER_SIZE 20u
#define IPV4_CHECKSUM_AT 10
#define IPV4_VERSION_AND_LENGTH 0x45 /* no options */
#define IPV6_HEADER_SIZE 40u
#define IPV6_CLASS_SHIFT 20 /* the flow label is below it */
#define UDP_HEADER_SIZE 8u
#define UDP_CHECKSUM_AT 6

/* The compiler maps this to the vector registers that every x86-64 and arm64 has. */
typedef uint32_t word_vector __attribute__((vector_size(16)));

static word_vector add_halves(word_vector pairs)
{
    return (pairs & UINT16_MAX) + (pairs >> 16);
}

/* The Internet checksum comes out the same in any byte order and grouping (RFC 1071, section 2), so
 * add native 16-bit words, sixteen at a time. An IP packet is too short to overflow a lane. Every
 * part but the last must have an even size. */
static uint64_t checksum_add(uint64_t sum, span bytes)
{
    word_vector lanes = {0};
    size_t at = 0;
    for (word_vector pairs[2]; bytes.size - at >= sizeof(pairs); at += sizeof(pairs)) {
        memcpy(&pairs[0], bytes.data + at, sizeof(*pairs));
        memcpy(&pairs[1], bytes.data + at + sizeof(*pairs), sizeof(*pairs));
        lanes += add_halves(pairs[0]) + add_halves(pairs[1]);
    }
    for (uint16_t word; bytes.size - at >= sizeof(word); at += sizeof(word)) {
        memcpy(&word, bytes.data + at, sizeof(word));
        sum += word;
    }
    if (at < bytes.size) {
        sum += htons((uint16_t)(bytes.data[at] << 8));
    }
    return sum + lanes[0] + lanes[1] + lanes[2] + lanes[3];
}

/* In network byte order. */
static uint16_t checksum_finish(uint64_t sum)
{
    while (sum > UINT16_MAX) {
        sum = (sum >> 16) + (sum & UINT16_MAX);
    }
    return (uint16_t)~sum;
}

static uint8_t *put_bytes(uint8_t *out, span bytes)
{
    return bytes.size ? mempcpy(out, bytes.data, bytes.size) : out;
}

static bool is_ipv4(const packet_path *path)
{
    return endpoint_family(&path->destination) == AF_INET;
}

static uint8_t ttl_of(const packet_path *path)
{
    uint8_t usual = endpoint_is_multicast(&path->destination) ? IP_DEFAULT_MULTICAST_TTL : IPDEFTTL;
    return path->ttl ? path->ttl : usual;
}

static uint8_t *put_ethernet(uint8_t *out, const packet_path *path)
{
    out = put_bytes(out, (span){path->next_hop_mac.ether_addr_octet, ETHER_ADDR_LEN});
    out = put_bytes(out, (span){path->source_mac.ether_addr_octet, ETHER_ADDR_LEN});
    return append_uint(out, is_ipv4(path) ? ETHERTYPE_IP : ETHERTYPE_IPV6, 2);
}

static uint8_t *put_addresses(uint8_t *out, const packet_path *path)
{
    out = put_bytes(out, endpoint_address(&path->source));
    return put_bytes(out, endpoint_address(&path->destination));
}

static uint8_t *put_ipv4(uint8_t *header, const packet_path *path, size_t udp_size)
{
    uint8_t *out = append_uint(header, IPV4_VERSION_AND_LENGTH, 1);
    out = append_uint(out, path->traffic_class, 1);
    out = append_uint(out, IPV4_HEADER_SIZE + udp_size, 2);
    out = append_uint(out, 0, 2); /* never fragmented, so it needs no identification (RFC 6864) */
    out = append_uint(out, IP_DF, 2);
    out = append_uint(out, ttl_of(path), 1);
    out = append_uint(out, IPPROTO_UDP, 1);
    out = append_uint(out, 0, 2);
    out = put_addresses(out, path);
    uint16_t checksum = checksum_finish(checksum_add(0, (span){header, IPV4_HEADER_SIZE}));
    memcpy(header + IPV4_CHECKSUM_AT, &checksum, sizeof(checksum));
    return out;
}

static uint8_t *put_ipv6(uint8_t *out, const packet_path *path, size_t udp_size)
{
    out =
        append_uint(out, UINT32_C(6) << 28 | (uint32_t)path->traffic_class << IPV6_CLASS_SHIFT, 4);
    out = append_uint(out, udp_size, 2);
    out = append_uint(out, IPPROTO_UDP, 1);
    out = append_uint(out, ttl_of(path), 1);
    return put_addresses(out, path);
}

/* The part of UDP's checksum that does not depend on the datagram: the pseudo-header and header. */
static uint64_t sum_udp_headers(const uint8_t *udp, size_t udp_size, const packet_path *path)
{
    uint64_t sum = (uint64_t)htons(IPPROTO_UDP) + htons((uint16_t)udp_size);
    sum = checksum_add(sum, endpoint_address(&path->source));
    sum = checksum_add(sum, endpoint_address(&path->destination));
    return checksum_add(sum, (span){udp, UDP_HEADER_SIZE});
}

size_t packet_ip_overhead(const packet_path *path)
{
    return (is_ipv4(path) ? IPV4_HEADER_SIZE : IPV6_HEADER_SIZE) + UDP_HEADER_SIZE;
}

packet_headers packet_make_headers(const packet_path *path, size_t datagram_size)
{
    packet_headers made = {.datagram_size = datagram_size,
                           .has_checksum = !path->omit_checksum || !is_ipv4(path)};
    size_t udp_size = UDP_HEADER_SIZE + datagram_size;
    uint8_t *ip = put_ethernet(made.bytes, path);
    uint8_t *udp = is_ipv4(path) ? put_ipv4(ip, path, udp_size) : put_ipv6(ip, path, udp_size);

    uint8_t *end = append_uint(udp, path->source.port, 2);
    end = append_uint(end, path->destination.port, 2);
    end = append_uint(end, udp_size, 2);
    end = append_uint(end, 0, 2);
    made.size = (size_t)(end - made.bytes);
    made.sum = sum_udp_headers(udp, udp_size, path);
    return made;
}

size_t packet_build(uint8_t *out, const packet_headers *headers, const datagram_parts *datagram)
{
    assert(datagram->header.size + datagram->payload.size == headers->datagram_size);
    uint8_t *body = put_bytes(out, (span){headers->bytes, headers->size});
    put_bytes(put_bytes(body, datagram->header), datagram->payload);
    if (headers->has_checksum) {
        uint16_t checksum =
            checksum_finish(checksum_add(headers->sum, (span){body, headers->datagram_size}));
        if (checksum == 0) {
            checksum = UINT16_MAX; /* zero would mean that there is none (RFC 768) */
        }
        memcpy(body - UDP_HEADER_SIZE + UDP_CHECKSUM_AT, &checksum, sizeof(checksum));
    }
    return headers->size + headers->datagram_size;
}

/* These two read up to the addresses, and return whether a UDP header comes after those. */
static bool read_ipv4(reader *in, uint8_t *traffic_class)
{
    bool plain = reader_u8(in) == IPV4_VERSION_AND_LENGTH;
    *traffic_class = reader_u8(in);
    reader_span(in, 4); /* total length, identification */
    bool whole = (reader_u16(in) & (IP_MF | IP_OFFMASK)) == 0;
    reader_u8(in); /* time to live */
    bool udp = reader_u8(in) == IPPROTO_UDP;
    reader_u16(in); /* checksum */
    return plain && whole && udp;
}

static bool read_ipv6(reader *in, uint8_t *traffic_class)
{
    *traffic_class = (uint8_t)(reader_u32(in) >> IPV6_CLASS_SHIFT);
    reader_u16(in); /* payload length */
    bool udp = reader_u8(in) == IPPROTO_UDP;
    reader_u8(in); /* hop limit */
    return udp;
}

bool packet_parse(span packet, parsed_packet *parsed)
{
    reader in = reader_at(packet, 2 * ETHER_ADDR_LEN);
    uint16_t type = reader_u16(&in);
    uint8_t traffic_class = 0;
    if (!(type == ETHERTYPE_IP ? read_ipv4(&in, &traffic_class)
                               : type == ETHERTYPE_IPV6 && read_ipv6(&in, &traffic_class))) {
        return false;
    }
    size_t address_size = type == ETHERTYPE_IP ? sizeof(struct in_addr) : sizeof(struct in6_addr);
    span source = reader_span(&in, address_size);
    span destination = reader_span(&in, address_size);
    uint16_t source_port = reader_u16(&in);
    uint16_t destination_port = reader_u16(&in);
    uint16_t udp_size = reader_u16(&in);
    reader_u16(&in); /* checksum */
    if (in.failed || udp_size < UDP_HEADER_SIZE) {
        return false;
    }
    *parsed = (parsed_packet){
        .source = endpoint_make(source, source_port),
        .destination = endpoint_make(destination, destination_port),
        .traffic_class = traffic_class,
        .payload = reader_span(&in, udp_size - UDP_HEADER_SIZE), /* Ethernet's padding may follow */
    };
    return !in.failed;
}

/* RFC 1112, section 6.4, and RFC 2464, section 7. */
struct ether_addr packet_group_mac(const endpoint *group)
{
    const uint8_t *low = group->address.s6_addr + 12;
    if (endpoint_family(group) == AF_INET) {
        return (struct ether_addr){{0x01, 0x00, 0x5E, low[1] & 0x7F, low[2], low[3]}};
    }
    return (struct ether_addr){{0x33, 0x33, low[0], low[1], low[2], low[3]}};
}
