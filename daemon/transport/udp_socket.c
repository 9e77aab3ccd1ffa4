#include "daemon/transport/udp_socket.h"

#include <errno.h>
#include <linux/errqueue.h>
#include <netinet/udp.h>
#include <stdalign.h>
#include <unistd.h>

#include "daemon/transport/endpoint.h"

/* The kernel doubles this figure, which then holds 80 ms of a stream of 5 Gbit/s with its parity. A
 * virtual machine took up to 60 ms to fault in the memory for the first frames of such a stream,
 * and an overflow feeds itself: each damaged frame keeps its memory for `latency`, so the next
 * needs more. The buffer uses memory only while filled. */
#define RECEIVE_BUFFER_SIZE (32 << 20)

/* On a slow interface the send buffer is a queue that delays every frame, so it is small. The
 * kernel doubles this figure, which makes room for four GSO messages, and wakes the sender when
 * half are gone: the interface has two to send while the next are written. */
#define SEND_BUFFER_SIZE (128 << 10)

static bool set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof(value)) == 0;
}

/* The forcing option needs CAP_NET_ADMIN. The plain one is capped by net.core.[rw]mem_max. */
static void size_buffer(int fd, int force, int ask, int size)
{
    if (!set_option(fd, SOL_SOCKET, force, size)) {
        set_option(fd, SOL_SOCKET, ask, size);
    }
}

static bool bind_to_interface(int fd, const char *name)
{
    return name[0] == '\0' ||
           setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, name, (socklen_t)strlen(name)) == 0;
}

/* Both families' options are set, because an IPv6 socket uses the IPv4 ones for IPv4
 * destinations. */
void udp_socket_mark_packets(int fd, const transport_options *options)
{
    int traffic_class = transport_traffic_class(options);
    set_option(fd, SOL_IP, IP_TOS, traffic_class);
    set_option(fd, SOL_IPV6, IPV6_TCLASS, traffic_class);
    if (options->ttl) {
        set_option(fd, SOL_IP, IP_TTL, (int)options->ttl);
        set_option(fd, SOL_IP, IP_MULTICAST_TTL, (int)options->ttl);
        set_option(fd, SOL_IPV6, IPV6_UNICAST_HOPS, (int)options->ttl);
        set_option(fd, SOL_IPV6, IPV6_MULTICAST_HOPS, (int)options->ttl);
    }
}

bool udp_socket_sends_frames(const transport_options *options)
{
    return options->listens == options->is_reversed;
}

static bool tune_for_listening(int fd, const transport_options *options)
{
    if (options->address.ss_family == AF_INET) {
        set_option(fd, SOL_IP, IP_PKTINFO, 1);
    } else {
        set_option(fd, SOL_IPV6, IPV6_RECVPKTINFO, 1);
        set_option(fd, SOL_IPV6, IPV6_RECVTCLASS, 1);
    }
    set_option(fd, SOL_IP, IP_RECVTOS, 1); /* an IPv6 socket hears IPv4 too */
    size_buffer(fd, SO_RCVBUFFORCE, SO_RCVBUF, RECEIVE_BUFFER_SIZE);
    return set_option(fd, SOL_UDP, UDP_GRO, 1);
}

/* The socket stays unconnected, so that it opens without a route. These options make it hear ICMP
 * errors all the same, and make a send fail if the interface's queue drops the datagram. */
static void ask_for_errors(int fd)
{
    set_option(fd, SOL_IP, IP_RECVERR, 1);
    set_option(fd, SOL_IPV6, IPV6_RECVERR, 1);
}

static bool tune_for_sending(int fd, const transport_options *options)
{
    size_buffer(fd, SO_SNDBUFFORCE, SO_SNDBUF, SEND_BUFFER_SIZE);
    set_option(fd, SOL_SOCKET, SO_BROADCAST, !options->listens);
    set_option(fd, SOL_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO);
    set_option(fd, SOL_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_DO);

    endpoint destination = endpoint_of(&options->address);
    if (options->carry_damage && endpoint_family(&destination) == AF_INET) {
        set_option(fd, SOL_SOCKET, SO_NO_CHECK, 1);
        /* GSO requires checksums */
        return false;
    }
    return set_option(fd, SOL_UDP, UDP_SEGMENT, 0);
}

static jpwl_status status_of(int cause)
{
    if (cause == ENODEV || cause == EADDRNOTAVAIL) {
        return JPWL_ERR_AGAIN;
    }
    return cause == EADDRINUSE ? JPWL_ERR_CHANNEL : JPWL_ERR_SYSTEM;
}

static jpwl_status join_group(int fd, const transport_options *options, jpwl_error *error)
{
    unsigned named = options->interface[0] ? if_nametoindex(options->interface)
                                           : endpoint_zone_of(&options->address);
    struct group_req request = {
        .gr_interface = named ? named : options->group_interface,
        .gr_group = options->address,
    };
    int level = options->address.ss_family == AF_INET ? SOL_IP : SOL_IPV6;
    if (setsockopt(fd, level, MCAST_JOIN_GROUP, &request, sizeof(request)) != 0) {
        int cause = errno;
        endpoint group = endpoint_of(&options->address);
        return error_set(
            error, status_of(cause), "cannot join the group %s: %s", endpoint_describe(&group).text,
            cause == ENODEV ? "no route leads to it; name an interface" : strerror(cause));
    }
    /* Other receivers on this host may want the group too, each on an interface of its own. */
    set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    set_option(fd, SOL_IP, IP_MULTICAST_ALL, 0);
    return JPWL_OK;
}

static jpwl_status bind_address(int fd, const transport_options *options, jpwl_error *error)
{
    struct sockaddr_storage local = options->listens ? options->address : options->source;
    local.ss_family = options->address.ss_family;
    if (local.ss_family == AF_INET6) {
        set_option(fd, SOL_IPV6, IPV6_V6ONLY, 0);
    }
    int cause = bind(fd, (const struct sockaddr *)&local, sizeof(local)) == 0 ? 0 : errno;
    if (cause == EACCES && options->low_ports) {
        cause = port_helper_bind(options->low_ports, fd, &local);
    }
    if (cause == 0) {
        return JPWL_OK;
    }
    endpoint named = endpoint_of(&local);
    const char *advice = cause == EACCES   ? " (a port this low needs CAP_NET_BIND_SERVICE, and to "
                                             "be configured when jpwld starts)"
                         : cause == EINVAL ? " (an address of link scope needs an interface)"
                                           : "";
    return error_set(error, status_of(cause), "cannot %s %s: %s%s",
                     options->listens ? "listen on" : "send from", endpoint_describe(&named).text,
                     strerror(cause), advice);
}

static jpwl_status bind_socket(int fd, const transport_options *options, jpwl_error *error)
{
    if (!bind_to_interface(fd, options->interface)) {
        int cause = errno;
        return error_set(error, status_of(cause), "cannot use interface %s: %s", options->interface,
                         strerror(cause));
    }
    endpoint address = endpoint_of(&options->address);
    if (options->listens && endpoint_is_multicast(&address)) {
        TRY(join_group(fd, options, error));
    }
    return bind_address(fd, options, error);
}

jpwl_status udp_socket_open(const transport_options *options, udp_socket *opened, jpwl_error *error)
{
    int family = options->address.ss_family;
    int fd = socket(family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0) {
        return error_set(error, JPWL_ERR_SYSTEM, "cannot open a UDP socket for IPv%d: %s",
                         family == AF_INET ? 4 : 6, strerror(errno));
    }
    udp_socket_mark_packets(fd, options);
    if (options->listens || options->two_way) {
        set_option(fd, SOL_SOCKET, SO_TIMESTAMPNS, 1);
    }
    if (!options->listens || options->is_reversed) {
        ask_for_errors(fd);
    }
    bool coalesces = (options->listens || options->is_reversed) && tune_for_listening(fd, options);
    bool offloads = udp_socket_sends_frames(options) ? tune_for_sending(fd, options) : coalesces;
    jpwl_status status = bind_socket(fd, options, error);
    if (status != JPWL_OK) {
        close(fd);
        return status;
    }
    int receive_buffer = 0;
    getsockopt(fd, SOL_SOCKET, SO_RCVBUF, &receive_buffer, &(socklen_t){sizeof(receive_buffer)});
    *opened = (udp_socket){fd, offloads, (size_t)receive_buffer};
    return JPWL_OK;
}

/* Connecting a UDP socket sends nothing, but has the kernel route it; and IP_MTU works only on a
 * connected one. */
udp_route udp_socket_find_route(const transport_options *options, const struct sockaddr_storage *to)
{
    int fd = socket(options->address.ss_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0) {
        return (udp_route){0};
    }
    transport_options any_port = *options;
    struct sockaddr_storage *local = options->listens ? &any_port.address : &any_port.source;
    if (local->ss_family != AF_UNSPEC) {
        endpoint host = {.address = endpoint_of(local).address};
        *local = endpoint_for_socket(&host, local->ss_family, endpoint_zone_of(local));
    }
    udp_socket_mark_packets(fd, options);
    set_option(fd, SOL_SOCKET, SO_BROADCAST, 1);
    bind_socket(fd, &any_port, NULL);
    int cause = connect(fd, (const struct sockaddr *)to, sizeof(*to)) == 0 ? 0 : errno;
    bool ipv4 = options->address.ss_family == AF_INET;
    int mtu = 0;
    getsockopt(fd, ipv4 ? SOL_IP : SOL_IPV6, ipv4 ? IP_MTU : IPV6_MTU, &mtu,
               &(socklen_t){sizeof(mtu)});
    close(fd);
    return (udp_route){cause, (unsigned)mtu};
}

/* The kernel forgets a path's MTU after ten minutes, and learning it again would cost datagrams.
 * So IPv4 routers may fragment from now on, and for IPv6, where they cannot, the size is pinned. */
void udp_socket_allow_fragments(const udp_socket *self, unsigned path_mtu)
{
    set_option(self->fd, SOL_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);
    set_option(self->fd, SOL_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_WANT);
    set_option(self->fd, SOL_IPV6, IPV6_MTU, (int)path_mtu);
}

/* Room for an error, its sender's address, and what every received message comes with. */
#define ERROR_CONTROL_SIZE 512

bool udp_socket_take_error(const udp_socket *self, udp_error *taken)
{
    *taken = (udp_error){0};
    alignas(struct cmsghdr) char control[ERROR_CONTROL_SIZE];
    struct msghdr message = {.msg_name = &taken->destination,
                             .msg_namelen = sizeof(taken->destination),
                             .msg_control = control,
                             .msg_controllen = sizeof(control)};
    if (recvmsg(self->fd, &message, MSG_ERRQUEUE) < 0) {
        return false;
    }
    for (struct cmsghdr *each = CMSG_FIRSTHDR(&message); each; each = CMSG_NXTHDR(&message, each)) {
        if ((each->cmsg_level == SOL_IP && each->cmsg_type == IP_RECVERR) ||
            (each->cmsg_level == SOL_IPV6 && each->cmsg_type == IPV6_RECVERR)) {
            struct sock_extended_err error;
            memcpy(&error, CMSG_DATA(each), sizeof(error));
            taken->number = (int)error.ee_errno;
            taken->is_icmp =
                error.ee_origin == SO_EE_ORIGIN_ICMP || error.ee_origin == SO_EE_ORIGIN_ICMP6;
        }
    }
    return true;
}
