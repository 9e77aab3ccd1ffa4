/* Questions to the kernel's routing and neighbour tables, which it answers at once. */
#ifndef DAEMON_TRANSPORT_XDP_NETLINK_H
#define DAEMON_TRANSPORT_XDP_NETLINK_H

#include "daemon/transport/endpoint.h"
#include "daemon/transport/xdp/interface.h"

/* The ports are 0. */
typedef struct {
    endpoint source;
    endpoint next_hop;
    unsigned mtu; /* of the path, as far as is known */
} route;

/* Fails with JPWL_ERR_AGAIN while the interface has no address to send from. */
jpwl_status netlink_find_route(const interface *link, const endpoint *destination, route *found,
                               jpwl_error *error);

/* Fails with JPWL_ERR_AGAIN while the neighbour has not answered. The kernel sees none of our
 * packets, so this also has it resolve an address that is unknown, or confirm one that is stale. */
jpwl_status netlink_find_neighbour(const interface *link, const endpoint *neighbour,
                                   struct ether_addr *mac, jpwl_error *error);

#endif
