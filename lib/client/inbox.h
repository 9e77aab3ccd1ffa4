/* An inbox reads messages from a socket, each straight into the memory where it will stay. It
 * never reads past the end of a message, so polling the socket tells whether another has begun. */
#ifndef CLIENT_INBOX_H
#define CLIENT_INBOX_H

#include "client/protocol.h"

/* Set the first four as need be, and zero the rest. */
typedef struct {
    size_t payload_limit;   /* a larger payload is read and thrown away */
    memory_pool *pool;      /* for payloads */
    shared_buffer *shared;  /* the peer may put payloads in it; inbox_free() unmaps it */
    bool awaits_buffer;     /* else the kernel closes any descriptor that the peer sends */
    shared_buffer *offered; /* the one that then came, for the caller to take over */
    bool greeted; /* the first message was a HELLO, or the ERROR that turns a client away */
    uint8_t header[MESSAGE_HEADER_SIZE];
    uint64_t received; /* of the current message, header included */
    message partial;
} inbox;

/* Reads without blocking. On success the caller owns `*complete`, which has passed
 * message_check(). Returns JPWL_ERR_AGAIN if more is to come, and JPWL_ERR_CLOSED if the peer has
 * finished. After any other failure the stream cannot be followed further. */
jpwl_status inbox_read(inbox *self, int fd, message *complete, jpwl_error *error);

static inline bool inbox_is_midway(const inbox *self)
{
    return self->received > 0;
}

void inbox_free(inbox *self);

#endif
