#include "daemon/transport/xdp/netlink.h"

#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <stdalign.h>
#include <sys/param.h>

#include "base/reader.h"

typedef struct {
    alignas(struct nlmsghdr) char bytes[8192];
} message_space;

typedef struct {
    route route;
    bool has_source;
    bool leaves_host;
    unsigned interface_index;
} route_answer;

typedef struct {
    uint16_t state;
    uint8_t flags;
    bool has_mac;
    struct ether_addr mac;
} neighbour_answer;

/* Sends the request in `space` and gives the answer to `read`. Returns 0 or an errno. */
static int exchange(message_space *space, mnl_cb_t read, void *answer)
{
    struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (!socket) {
        return errno;
    }
    const struct nlmsghdr *request = (const struct nlmsghdr *)space->bytes;
    ssize_t size = mnl_socket_sendto(socket, request, request->nlmsg_len);
    if (size >= 0) {
        size = mnl_socket_recvfrom(socket, space->bytes, sizeof(space->bytes));
    }
    bool failed = size < 0 || mnl_cb_run(space->bytes, (size_t)size, 0, 0, read, answer) < 0;
    int cause = failed ? errno : 0;
    mnl_socket_close(socket);
    return cause;
}

static struct nlmsghdr *begin_request(message_space *space, uint16_t type, uint16_t flags)
{
    struct nlmsghdr *request = mnl_nlmsg_put_header(space->bytes);
    request->nlmsg_type = type;
    request->nlmsg_flags = NLM_F_REQUEST | flags;
    return request;
}

static span attribute_bytes(const struct nlattr *attribute)
{
    return (span){mnl_attr_get_payload(attribute), mnl_attr_get_payload_len(attribute)};
}

static bool read_address(span bytes, endpoint *address)
{
    bool valid = bytes.size == sizeof(struct in_addr) || bytes.size == sizeof(struct in6_addr);
    if (valid) {
        *address = endpoint_make(bytes, 0);
    }
    return valid;
}

static int read_metric(const struct nlattr *attribute, void *data)
{
    route *found = data;
    if (mnl_attr_get_type(attribute) == RTAX_MTU &&
        mnl_attr_validate(attribute, MNL_TYPE_U32) == 0) {
        found->mtu = MIN(found->mtu, mnl_attr_get_u32(attribute));
    }
    return MNL_CB_OK;
}

static int read_route_attribute(const struct nlattr *attribute, void *data)
{
    route_answer *answer = data;
    reader in = reader_of(attribute_bytes(attribute));
    switch (mnl_attr_get_type(attribute)) {
    case RTA_PREFSRC:
        answer->has_source = read_address(reader_rest(&in), &answer->route.source);
        break;
    case RTA_GATEWAY:
        read_address(reader_rest(&in), &answer->route.next_hop);
        break;
    case RTA_VIA: /* a gateway of the other family */
        reader_span(&in, sizeof(sa_family_t));
        read_address(reader_rest(&in), &answer->route.next_hop);
        break;
    case RTA_OIF:
        answer->interface_index = mnl_attr_get_u32(attribute);
        break;
    case RTA_METRICS:
        return mnl_attr_parse_nested(attribute, read_metric, &answer->route);
    default:
        break;
    }
    return MNL_CB_OK;
}

static int read_route(const struct nlmsghdr *message, void *data)
{
    const struct rtmsg *header = mnl_nlmsg_get_payload(message);
    ((route_answer *)data)->leaves_host = header->rtm_type != RTN_LOCAL;
    return mnl_attr_parse(message, sizeof(*header), read_route_attribute, data);
}

jpwl_status netlink_find_route(const interface *link, const endpoint *destination, route *found,
                               jpwl_error *error)
{
    span address = endpoint_address(destination);
    message_space space;
    struct nlmsghdr *request = begin_request(&space, RTM_GETROUTE, 0);
    struct rtmsg *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));
    header->rtm_family = endpoint_family(destination);
    header->rtm_dst_len = (uint8_t)(8 * address.size);
    mnl_attr_put(request, RTA_DST, address.size, address.data);
    mnl_attr_put_u32(request, RTA_OIF, link->index);

    route_answer answer = {.route = {.next_hop = endpoint_make(address, 0), .mtu = link->mtu}};
    int cause = exchange(&space, read_route, &answer);
    if (cause != 0) {
        return error_set(error, JPWL_ERR_SYSTEM, "no route through %s: %s", link->name,
                         strerror(cause));
    }
    if (!answer.leaves_host) {
        return error_set(error, JPWL_ERR_SYSTEM, "XDP cannot send to the host's own address");
    }
    if (answer.interface_index != link->index) {
        return error_set(error, JPWL_ERR_SYSTEM, "the route does not go through %s", link->name);
    }
    if (!answer.has_source) {
        return error_set(error, JPWL_ERR_AGAIN, "%s has no address to send from", link->name);
    }
    *found = answer.route;
    return JPWL_OK;
}

static int read_neighbour_attribute(const struct nlattr *attribute, void *data)
{
    neighbour_answer *answer = data;
    span bytes = attribute_bytes(attribute);
    if (mnl_attr_get_type(attribute) == NDA_LLADDR && bytes.size == sizeof(answer->mac)) {
        memcpy(&answer->mac, bytes.data, bytes.size);
        answer->has_mac = true;
    }
    return MNL_CB_OK;
}

static int read_neighbour(const struct nlmsghdr *message, void *data)
{
    const struct ndmsg *header = mnl_nlmsg_get_payload(message);
    neighbour_answer *answer = data;
    answer->state = header->ndm_state;
    answer->flags = header->ndm_flags;
    return mnl_attr_parse(message, sizeof(*header), read_neighbour_attribute, answer);
}

static void put_neighbour(struct nlmsghdr *request, const interface *link,
                          const endpoint *neighbour, uint8_t flags)
{
    struct ndmsg *header = mnl_nlmsg_put_extra_header(request, sizeof(*header));
    header->ndm_family = endpoint_family(neighbour);
    header->ndm_ifindex = (int)link->index;
    header->ndm_flags = flags;
    span address = endpoint_address(neighbour);
    mnl_attr_put(request, NDA_DST, address.size, address.data);
}

/* NTF_USE does what sending a packet would. It would also undo an entry that the operator made
 * permanent, as a one-way link needs, so it is only for entries that are the kernel's to renew. */
static bool needs_soliciting(const neighbour_answer *answer)
{
    return !(answer->flags & NTF_EXT_LEARNED) &&
           (answer->state == NUD_NONE || (answer->state & (NUD_STALE | NUD_FAILED)));
}

jpwl_status netlink_find_neighbour(const interface *link, const endpoint *neighbour,
                                   struct ether_addr *mac, jpwl_error *error)
{
    message_space space;
    neighbour_answer answer = {.state = NUD_NONE};
    put_neighbour(begin_request(&space, RTM_GETNEIGH, 0), link, neighbour, 0);
    int cause = exchange(&space, read_neighbour, &answer);
    if ((cause == 0 || cause == ENOENT) && needs_soliciting(&answer)) {
        struct nlmsghdr *request = begin_request(&space, RTM_NEWNEIGH, NLM_F_CREATE | NLM_F_ACK);
        put_neighbour(request, link, neighbour, NTF_USE);
        cause = exchange(&space, NULL, NULL);
    }
    if (answer.has_mac) {
        *mac = answer.mac;
        return JPWL_OK;
    }
    if (cause != 0) {
        return error_set(error, JPWL_ERR_SYSTEM, "cannot resolve %s on %s: %s",
                         endpoint_describe(neighbour).text, link->name, strerror(cause));
    }
    return error_set(error, JPWL_ERR_AGAIN,
                     "the next hop, %s, does not answer on %s; a one-way link needs a permanent "
                     "entry from \"ip neighbour add\"",
                     endpoint_describe(neighbour).text, link->name);
}
