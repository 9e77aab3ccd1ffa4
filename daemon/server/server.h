/* Accepts clients on the Unix socket. */
#ifndef DAEMON_SERVER_SERVER_H
#define DAEMON_SERVER_SERVER_H

#include <uv.h>

#include "daemon/channel/channel.h"
#include "daemon/server/socket_file.h"

#define SERVER_MAX_CLIENTS 512

typedef struct server server;

/* `channels` is the caller's list of them, which must outlive the server. */
jpwl_status server_open(uv_loop_t *loop, const socket_place *place, const ring *channels,
                        server **opened, jpwl_error *error);

void server_stop_accepting(server *self);

/* Takes the clients of one channel, or with NULL all clients, off their channels. They stay
 * connected until they have read what they are owed. */
void server_dismiss(server *self, const channel *only);

bool server_has_clients(const server *self);

/* Drops every client at once; the loop frees the rest. */
void server_close(server *self);

#endif
