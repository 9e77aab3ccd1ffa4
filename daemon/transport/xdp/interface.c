#include "daemon/transport/xdp/interface.h"

#include <errno.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/param.h>
#include <unistd.h>

/* A driver that will not tell is taken to have one. */
static unsigned count_receive_queues(int fd, struct ifreq request)
{
    struct ethtool_channels channels = {.cmd = ETHTOOL_GCHANNELS};
    request.ifr_data = (void *)&channels;
    if (ioctl(fd, SIOCETHTOOL, &request) != 0) {
        return 1;
    }
    return MAX(channels.combined_count + channels.rx_count, 1);
}

static jpwl_status query_through(int fd, const char *name, interface *found, jpwl_error *error)
{
    struct ifreq request = {0};
    snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", name);
    struct ifreq index = request;
    struct ifreq mtu = request;
    struct ifreq flags = request;
    struct ifreq hardware = request;
    if (ioctl(fd, SIOCGIFINDEX, &index) != 0 || ioctl(fd, SIOCGIFMTU, &mtu) != 0 ||
        ioctl(fd, SIOCGIFFLAGS, &flags) != 0 || ioctl(fd, SIOCGIFHWADDR, &hardware) != 0) {
        return error_set(error, JPWL_ERR_SYSTEM, "cannot use interface %s: %s", name,
                         strerror(errno));
    }
    if (hardware.ifr_hwaddr.sa_family != ARPHRD_ETHER) {
        return error_set(error, JPWL_ERR_UNSUPPORTED,
                         "XDP needs an Ethernet interface, and %s is not one; use transport: udp",
                         name);
    }
    *found = (interface){
        .index = (unsigned)index.ifr_ifindex,
        .mtu = (unsigned)mtu.ifr_mtu,
        .receive_queues = count_receive_queues(fd, request),
        .up = flags.ifr_flags & IFF_UP,
        .has_carrier = flags.ifr_flags & IFF_RUNNING,
    };
    memcpy(found->name, request.ifr_name, sizeof(found->name));
    memcpy(&found->mac, hardware.ifr_hwaddr.sa_data, sizeof(found->mac));
    return JPWL_OK;
}

jpwl_status interface_query(const char *name, interface *found, jpwl_error *error)
{
    int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0) {
        return error_set(error, JPWL_ERR_SYSTEM, "cannot ask about interface %s: %s", name,
                         strerror(errno));
    }
    jpwl_status status = query_through(fd, name, found, error);
    close(fd);
    return status;
}
