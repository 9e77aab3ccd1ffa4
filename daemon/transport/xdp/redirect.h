/* What the BPF program and the daemon agree on. */
#ifndef DAEMON_TRANSPORT_XDP_REDIRECT_H
#define DAEMON_TRANSPORT_XDP_REDIRECT_H

#include <linux/types.h>

#define REDIRECT_MAX_CLAIMS 4096
#define REDIRECT_MAX_QUEUES 1024

/* A destination whose datagrams are ours. */
typedef struct {
    __u8 address[16]; /* IPv4 as ::ffff:a.b.c.d */
    __be16 port;
} redirect_key;

#endif
