#include "daemon/transport/udp_socket.h"

#include <errno.h>
#include <netinet/udp.h>
#include <unistd.h>

#include "daemon/transport/endpoint.h"

/* Room for a few cinema frames while the loop is held up. It costs memory only when in use. */
#define RECEIVE_BUFFER_SIZE (8 << 20)
#define SEND_BUFFER_SIZE (2 << 20)

static bool set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof(value)) == 0;
}

/* Forcing needs CAP_NET_ADMIN. Asking gets as much as net.core.[rw]mem_max allows. */
static void grow_buffer(int fd, int force, int ask, int size)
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

/* An IPv6 socket goes by the IPv4 options too, for the IPv4 packets that it sends. */
static void mark_packets(int fd, const transport_options *options)
{
    int traffic_class = (int)options->dscp << DSCP_SHIFT;
    set_option(fd, SOL_IP, IP_TOS, traffic_class);
    set_option(fd, SOL_IPV6, IPV6_TCLASS, traffic_class);
    if (options->ttl) {
        set_option(fd, SOL_IP, IP_TTL, (int)options->ttl);
        set_option(fd, SOL_IP, IP_MULTICAST_TTL, (int)options->ttl);
        set_option(fd, SOL_IPV6, IPV6_UNICAST_HOPS, (int)options->ttl);
        set_option(fd, SOL_IPV6, IPV6_MULTICAST_HOPS, (int)options->ttl);
    }
}

static bool tune_for_listening(int fd, const transport_options *options)
{
    if (options->two_way && options->address.ss_family == AF_INET) {
        set_option(fd, SOL_IP, IP_PKTINFO, 1);
    } else if (options->two_way) {
        set_option(fd, SOL_IPV6, IPV6_RECVPKTINFO, 1);
    }
    grow_buffer(fd, SO_RCVBUFFORCE, SO_RCVBUF, RECEIVE_BUFFER_SIZE);
    return set_option(fd, SOL_UDP, UDP_GRO, 1);
}

/* The socket stays unconnected: so it opens without a route, and the kernel keeps ICMP errors to
 * itself. On a connected one, each "port unreachable" would fail a later send. */
static bool tune_for_sending(int fd, const transport_options *options)
{
    grow_buffer(fd, SO_SNDBUFFORCE, SO_SNDBUF, SEND_BUFFER_SIZE);
    set_option(fd, SOL_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO);
    set_option(fd, SOL_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_DO);

    endpoint destination = endpoint_of(&options->address);
    if (options->carry_damage && endpoint_family(&destination) == AF_INET) {
        set_option(fd, SOL_SOCKET, SO_NO_CHECK, 1);
        return false; /* GSO insists on checksums */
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
    struct group_req request = {
        .gr_interface = options->interface[0] ? if_nametoindex(options->interface)
                                              : endpoint_zone_of(&options->address),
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
    if (bind(fd, (const struct sockaddr *)&local, sizeof(local)) == 0) {
        return JPWL_OK;
    }
    int cause = errno;
    endpoint named = endpoint_of(&local);
    const char *advice =
        cause == EACCES
            ? " (a port this low needs CAP_NET_BIND_SERVICE, which lasts only while jpwld starts)"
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
    mark_packets(fd, options);
    bool offloads =
        options->listens ? tune_for_listening(fd, options) : tune_for_sending(fd, options);
    jpwl_status status = bind_socket(fd, options, error);
    if (status != JPWL_OK) {
        close(fd);
        return status;
    }
    *opened = (udp_socket){fd, offloads};
    return JPWL_OK;
}

/* Only a connected socket will tell. Connecting one sends nothing. */
unsigned udp_socket_path_mtu(const transport_options *options)
{
    int fd = socket(options->address.ss_family, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0) {
        return 0;
    }
    bool ipv4 = options->address.ss_family == AF_INET;
    int mtu = 0;
    socklen_t size = sizeof(mtu);
    if (bind_to_interface(fd, options->interface) &&
        connect(fd, (const struct sockaddr *)&options->address, sizeof(options->address)) == 0) {
        getsockopt(fd, ipv4 ? SOL_IP : SOL_IPV6, ipv4 ? IP_MTU : IPV6_MTU, &mtu, &size);
    }
    close(fd);
    return (unsigned)mtu;
}

/* The kernel forgets a path's MTU after ten minutes, and learning it again would cost datagrams.
 * So IPv4 routers may fragment from now on, and for IPv6, where they cannot, the size is pinned. */
void udp_socket_allow_fragments(const udp_socket *self, unsigned path_mtu)
{
    set_option(self->fd, SOL_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT);
    set_option(self->fd, SOL_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_WANT);
    set_option(self->fd, SOL_IPV6, IPV6_MTU, (int)path_mtu);
}
