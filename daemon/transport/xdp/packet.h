/* Builds and parses the Ethernet, IP and UDP headers, which AF_XDP leaves to the application. In
 * this folder a packet is an Ethernet frame, not a JPEG 2000 packet. */
#ifndef DAEMON_TRANSPORT_XDP_PACKET_H
#define DAEMON_TRANSPORT_XDP_PACKET_H

#include <net/ethernet.h>

#include "daemon/transport/endpoint.h"
#include "link/profile.h"
#include "wire/datagram.h"

typedef struct {
    struct ether_addr source_mac;
    struct ether_addr next_hop_mac;
    endpoint source; /* of the same family as `destination` */
    endpoint destination;
    uint8_t ttl; /* 0 for the usual one */
    uint8_t traffic_class;
    bool omit_checksum; /* UDP's; IPv6 does not allow it and ignores this */
} packet_path;

/* The IP and UDP headers, which an MTU counts along with the payload. */
size_t packet_ip_overhead(const packet_path *path);

/* What the packets of a burst have in common, since its datagrams are of one size. */
typedef struct {
    uint8_t bytes[ETHER_HDR_LEN + IPV6_UDP_HEADERS];
    size_t size;
    size_t datagram_size;
    bool has_checksum;
    uint64_t sum; /* their part of it */
} packet_headers;

packet_headers packet_make_headers(const packet_path *path, size_t datagram_size);

/* Returns the size: ETHER_HDR_LEN, the IP overhead and the datagram, for which `out` has room. */
size_t packet_build(uint8_t *out, const packet_headers *headers, const datagram_parts *datagram);

typedef struct {
    endpoint source;
    endpoint destination;
    uint8_t traffic_class;
    span payload;
} parsed_packet;

/* Fails unless `packet` holds one whole UDP datagram. Checksums are not looked at: a damaged
 * payload is worth more to the decoder than none. */
bool packet_parse(span packet, parsed_packet *parsed);

/* The Ethernet address of a multicast group. */
struct ether_addr packet_group_mac(const endpoint *group);

#endif
