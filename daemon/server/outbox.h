/* Messages on their way to one client. Payloads are held by reference and written from where they
 * lie. */
#ifndef DAEMON_SERVER_OUTBOX_H
#define DAEMON_SERVER_OUTBOX_H

#include "base/time.h"
#include "daemon/ring.h"
#include "daemon/shared.h"

typedef struct {
    ring queue;
    size_t written; /* of the first message */
    size_t held;    /* bytes of memory that the messages keep in use */
} outbox;

void outbox_init(outbox *self);
void outbox_clear(outbox *self);

/* Takes over `head` and `payload`, even when it returns false for lack of memory. */
bool outbox_push(outbox *self, buffer head, shared_span payload);

/* Writes what the socket will take at once. Returns false if it will never take more. */
bool outbox_flush(outbox *self, int fd);

/* For how long the first message has been waiting; 0 if there is none. */
nanoseconds outbox_delay(const outbox *self);

static inline bool outbox_is_empty(const outbox *self)
{
    return ring_is_empty(&self->queue);
}

#endif
