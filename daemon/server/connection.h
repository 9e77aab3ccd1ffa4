/* Reads and writes protocol messages on one client's non-blocking socket.
 *
 * Callbacks come only from the event loop, never from within a call to this module. A channel
 * can therefore write to a client that has disconnected without that client being freed during
 * the call. */
#ifndef DAEMON_SERVER_CONNECTION_H
#define DAEMON_SERVER_CONNECTION_H

#include <uv.h>

#include "base/time.h"
#include "client/inbox.h"
#include "daemon/runtime/buffer_ref.h"

typedef struct connection connection;

typedef struct {
    void *context;
    /* The message is freed afterwards, except for what the callback moves out of it. */
    void (*received)(void *context, message *request);
    /* Nothing more will be read. `fault` is NULL if the client simply finished. */
    void (*input_ended)(void *context, const jpwl_error *fault);
    /* The write queue has become empty. */
    void (*drained)(void *context);
    /* Everything has been written after connection_finish(). The callback must close the
     * connection. */
    void (*finished)(void *context);
} connection_callbacks;

/* Takes over `fd`, even when it returns NULL for lack of memory. */
connection *connection_open(uv_loop_t *loop, int fd, const connection_callbacks *callbacks);

/* Makes no more callbacks; the loop frees the rest. */
void connection_close(connection *self);

/* Takes over `head` and `payload`. What the client can no longer read is dropped. */
void connection_send(connection *self, buffer head, buffer_ref payload);

/* From now on payloads are read into `memory`, and one of more than `limit` bytes is read and
 * thrown away. The limit starts as JPWL_MAX_FRAME_SIZE. */
void connection_expect_frames(connection *self, size_t limit, memory_pool *memory);

/* Sends the client a shared buffer, for payloads to it or from it. If that cannot be done at once,
 * payloads simply go on through the socket. Call it at most once. */
void connection_share_buffer(connection *self, bool is_to_client);

/* Stops or resumes reading. */
void connection_pause(connection *self, bool paused);

/* Stops reading, and calls `finished` once the write queue is empty. */
void connection_finish(connection *self);

/* What is queued for the client and not yet written. */
typedef struct {
    size_t bytes;      /* of memory kept in use; 0 only if nothing is queued */
    nanoseconds delay; /* how long the oldest message has waited */
} write_backlog;

write_backlog connection_backlog(const connection *self);

#endif
