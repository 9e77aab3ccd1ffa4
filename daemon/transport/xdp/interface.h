/* What the kernel knows of a network interface. */
#ifndef DAEMON_TRANSPORT_XDP_INTERFACE_H
#define DAEMON_TRANSPORT_XDP_INTERFACE_H

#include <net/ethernet.h>
#include <net/if.h>
#include <stdbool.h>

#include "base/error.h"

typedef struct {
    char name[IF_NAMESIZE];
    unsigned index;
    unsigned mtu;
    unsigned receive_queues;
    struct ether_addr mac;
    bool up;
    bool has_carrier;
} interface;

/* Fails unless it is an Ethernet interface. */
jpwl_status interface_query(const char *name, interface *found, jpwl_error *error);

#endif
