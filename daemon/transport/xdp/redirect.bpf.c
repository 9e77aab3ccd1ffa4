/* Runs in the kernel on every packet that the interface receives. It hands the datagrams that a
 * channel has claimed to the AF_XDP socket of their queue, and passes everything else on. */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/udp.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "redirect.h"

#define IPV4_FRAGMENT_BITS 0x3FFF

/* Each destination, with the longest UDP length that the sockets have room for. */
struct {
    __uint(type, BPF_MAP_TYPE_HASH);
    __uint(max_entries, REDIRECT_MAX_CLAIMS);
    __type(key, redirect_key);
    __type(value, __u32);
} claims SEC(".maps");

struct {
    __uint(type, BPF_MAP_TYPE_XSKMAP);
    __uint(max_entries, REDIRECT_MAX_QUEUES);
    __type(key, __u32);
    __type(value, __u32);
} sockets SEC(".maps");

/* These two note the destination address and return the UDP header, if one comes next. */
static __always_inline const struct udphdr *skip_ipv4(const struct iphdr *ip, const void *end,
                                                      redirect_key *key)
{
    if ((const void *)(ip + 1) > end || ip->version != 4 || ip->ihl != sizeof(*ip) / 4 ||
        ip->protocol != IPPROTO_UDP || (ip->frag_off & bpf_htons(IPV4_FRAGMENT_BITS))) {
        return NULL;
    }
    key->address[10] = key->address[11] = 0xFF;
    __builtin_memcpy(&key->address[12], &ip->daddr, sizeof(ip->daddr));
    return (const void *)(ip + 1);
}

static __always_inline const struct udphdr *skip_ipv6(const struct ipv6hdr *ip, const void *end,
                                                      redirect_key *key)
{
    if ((const void *)(ip + 1) > end || ip->nexthdr != IPPROTO_UDP) {
        return NULL;
    }
    __builtin_memcpy(key->address, &ip->daddr, sizeof(ip->daddr));
    return (const void *)(ip + 1);
}

SEC("xdp")
int jpwld_redirect(struct xdp_md *packet)
{
    /* NOLINTBEGIN(performance-no-int-to-ptr): the kernel gives these pointers as integers. */
    const struct ethhdr *ethernet = (const void *)(long)packet->data;
    const void *end = (const void *)(long)packet->data_end;
    /* NOLINTEND(performance-no-int-to-ptr) */
    const void *ip = ethernet + 1;
    if (ip > end) {
        return XDP_PASS;
    }

    redirect_key key = {0};
    const struct udphdr *udp = NULL;
    if (ethernet->h_proto == bpf_htons(ETH_P_IP)) {
        udp = skip_ipv4(ip, end, &key);
    } else if (ethernet->h_proto == bpf_htons(ETH_P_IPV6)) {
        udp = skip_ipv6(ip, end, &key);
    }
    if (!udp || (const void *)(udp + 1) > end) {
        return XDP_PASS;
    }

    key.port = udp->dest;
    const __u32 *longest = bpf_map_lookup_elem(&claims, &key);
    if (!longest || bpf_ntohs(udp->len) > *longest) {
        return XDP_PASS;
    }
    return (int)bpf_redirect_map(&sockets, packet->rx_queue_index, XDP_PASS);
}
