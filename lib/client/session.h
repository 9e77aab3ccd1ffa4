/* A client's connection to the daemon: what publishing, subscribing and status have in common. */
#ifndef CLIENT_SESSION_H
#define CLIENT_SESSION_H

#include "client/inbox.h"

typedef struct {
    int fd;
    inbox incoming;
    shared_buffer *shared; /* for payloads to the daemon */
    buffer unsent;         /* the end of a message whose time ran out halfway */
    size_t unsent_at;
} session;

/* The instant at which a public call's timeout runs out. */
nanoseconds session_deadline(int timeout_ms);

/* Polls one descriptor. It may return early: the caller tries again. */
jpwl_status session_wait(int fd, short events, nanoseconds deadline, jpwl_error *error);

/* How a connection starts: what it asks for after the greeting, and what it expects back. */
typedef struct {
    const char *socket_path;
    buffer head; /* session_open() frees it */
    message_type answer;
    int timeout_ms;
} session_request;

/* On success the caller owns `*answer`. After a failure there is nothing to close. */
jpwl_status session_open(session *self, session_request request, message *answer,
                         jpwl_error *error);

/* The first two steps of session_open(), for a caller that cannot wait. The first connects, and
 * sends HELLO and `head`; close the session even if it fails. The second can be repeated. */
jpwl_status session_begin(session *self, const char *socket_path, const buffer *head,
                          nanoseconds deadline, jpwl_error *error);
jpwl_status session_await_hello(session *self, nanoseconds deadline, jpwl_error *error);

/* It is safe to close a session twice. */
void session_close(session *self);

/* Sends a whole message or, with JPWL_ERR_AGAIN, none of it. Frees `head`. */
jpwl_status session_send(session *self, buffer head, span payload, nanoseconds deadline,
                         jpwl_error *error);

/* Waits for a message of one type, where DELIVERY stands for PACKET and DESCRIPTION too, passing on
 * `unsent` meanwhile. Others are skipped, except that an ERROR becomes this call's failure. On
 * success the caller owns `*received`. */
jpwl_status session_receive(session *self, message_type wanted, nanoseconds deadline,
                            message *received, jpwl_error *error);

/* The poll() events that would let session_receive() make progress. */
short session_events(const session *self);

/* A reconnector keeps a session across restarts of the daemon, by repeating its request to the
 * next one:
 *
 *   DISCONNECTED --connect--> GREETING --HELLO--> REQUESTING --READY--> CONNECTED
 *
 * No step blocks, so an event loop can drive it. Until it is connected again, its descriptor is
 * a timer that fires when the next step is due. */

typedef enum {
    RECONNECT_CONNECTED,
    RECONNECT_DISCONNECTED,
    RECONNECT_GREETING,
    RECONNECT_REQUESTING,
} reconnect_state;

typedef struct {
    session daemon;
    reconnect_state state;
    int patience_ms;         /* how long an outage may last; 0 turns reconnecting off */
    uint64_t resume;         /* FIELD_RESUME for the next request, or 0 */
    bool has_streams;        /* the daemon carries side streams */
    uint64_t max_frame_size; /* of the channel */

    struct sockaddr_un address;
    buffer request;
    int timer;
    nanoseconds give_up_at;
} reconnector;

/* Takes over `request.head`. After a failure there is nothing to close. */
jpwl_status reconnector_open(reconnector *self, session_request request, jpwl_error *error);

void reconnector_close(reconnector *self);

/* Whether a call on the session that returned `status` is to be followed by
 * reconnector_disconnect(). */
static inline bool reconnector_should_retry(const reconnector *self, jpwl_status status)
{
    return status == JPWL_ERR_CLOSED && self->patience_ms != 0;
}

/* Closes the session, and starts to wait for another daemon. */
jpwl_status reconnector_disconnect(reconnector *self, jpwl_error *error);

/* Succeeds once the session can be used. Returns JPWL_ERR_CLOSED if the outage has lasted longer
 * than `patience_ms`. */
jpwl_status reconnector_connect(reconnector *self, nanoseconds deadline, jpwl_error *error);

static inline int reconnector_fd(const reconnector *self)
{
    return self->state == RECONNECT_CONNECTED ? self->daemon.fd : self->timer;
}

#endif
