/* Accepts clients on the Unix socket. */
#ifndef DAEMON_SERVER_SERVER_H
#define DAEMON_SERVER_SERVER_H

#include <uv.h>

#include "base/error.h"
#include "daemon/ring.h"

#define SERVER_MAX_CLIENTS 512

typedef struct server server;

/* `channels` is the caller's list of them, which must outlive the server. */
jpwl_status server_open(uv_loop_t *loop, const char *path, const ring *channels, server **opened,
                        jpwl_error *error);

/* Drops every client at once; the loop frees the rest. */
void server_close(server *self);

#endif
