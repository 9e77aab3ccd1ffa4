/* A session that can outlast its daemon, by asking the next one for the same channel.
 *
 *     JOINED --cut--> AWAY --connects--> GREETING --HELLO--> ASKING --READY--> JOINED
 *
 * No step blocks, so that an event loop can drive it: until it is joined again, its descriptor is a
 * timer that says when to take the next. */
#ifndef CLIENT_TETHER_H
#define CLIENT_TETHER_H

#include "client/session.h"

typedef enum {
    TETHER_JOINED,
    TETHER_AWAY,
    TETHER_GREETING,
    TETHER_ASKING,
} tether_state;

typedef struct {
    session daemon;
    tether_state state;
    int patience_ms; /* how long an outage may last; with 0 the session is never cut */
    uint64_t resume; /* FIELD_RESUME for the next request, or 0 */

    struct sockaddr_un address;
    buffer request;
    int timer;
    nanoseconds give_up_at;
} tether;

/* Takes over `request.head`. After a failure there is nothing to close. */
jpwl_status tether_open(tether *self, session_request request, jpwl_error *error);

void tether_close(tether *self);

/* Whether a call on the session that returned `status` is to be followed by tether_cut(). */
static inline bool tether_survives(const tether *self, jpwl_status status)
{
    return status == JPWL_ERR_CLOSED && self->patience_ms != 0;
}

/* Closes the session, and starts to wait for another daemon. */
jpwl_status tether_cut(tether *self, jpwl_error *error);

/* Succeeds once the session can be used. Returns JPWL_ERR_CLOSED when patience has run out. */
jpwl_status tether_join(tether *self, nanoseconds deadline, jpwl_error *error);

static inline int tether_fd(const tether *self)
{
    return self->state == TETHER_JOINED ? self->daemon.fd : self->timer;
}

#endif
