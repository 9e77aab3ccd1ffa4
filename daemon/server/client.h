/* The daemon's side of the client protocol: greets a client, and answers or routes its requests. */
#ifndef DAEMON_SERVER_CLIENT_H
#define DAEMON_SERVER_CLIENT_H

#include <uv.h>

#include "daemon/channel/channel.h"
#include "daemon/log.h"
#include "daemon/ring.h"

/* What all clients have in common. */
typedef struct {
    uv_loop_t *loop;
    const ring *channels;
    nanoseconds started;
    ring clients;
    size_t connected;
    uint64_t turned_away;
    uint64_t bad_messages;
    log_limit complaints;
} clientele;

/* Takes over a newly accepted socket. The client frees itself when it is done. */
void client_open(clientele *all, int fd);

/* Tells a newly accepted socket why it cannot be served, and closes it. */
void client_turn_away(clientele *all, int fd, const char *reason);

/* Takes the clients of one channel, or with NULL every client, off their channels at once. Each is
 * closed when it has read what it is owed. */
void client_dismiss_all(clientele *all, const channel *only);

void client_close_all(clientele *all);

#endif
