/* Memory that the daemon shares with one client, through which a frame passes instead of through
 * the socket. Unless a process is privileged, Linux before 6.18 lets its socket hold a third of a
 * cinema frame, so both ends are woken several times for each.
 *
 * It holds one frame at a time, and carries frames one way. The reader copies a frame out before it
 * looks at it, so nothing that the writer does later can change what the reader has. */
#ifndef CLIENT_SHARED_BUFFER_H
#define CLIENT_SHARED_BUFFER_H

#include "base/span.h"

/* A larger frame goes through the socket, in pieces that do not hold up the daemon's event loop. */
#define SHARED_BUFFER_CAPACITY ((size_t)4 << 20)

/* A smaller payload fits any socket, and leaves the buffer to the next frame. */
#define SHARED_BUFFER_LEAST ((size_t)64 << 10)

typedef struct shared_buffer shared_buffer;

/* For the daemon. Gives a sealed memfd, which the caller closes, or -1. */
int shared_buffer_create(void);

/* Returns NULL if `fd` is not such a memfd, or cannot be mapped. */
shared_buffer *shared_buffer_map(int fd);

/* `self` may be NULL. */
void shared_buffer_unmap(shared_buffer *self);

/* Lets the writer fill it. The reader calls this once it is mapped, so a client that cannot map it
 * is never sent a frame that way. The writer calls it if the reader was not told of a frame. */
void shared_buffer_release(shared_buffer *self);

/* Returns false if the payload has to go through the socket. `self` may be NULL. */
bool shared_buffer_write(shared_buffer *self, span payload);

/* Copies out the first `size` bytes, at most SHARED_BUFFER_CAPACITY, and releases the buffer. */
void shared_buffer_read(shared_buffer *self, uint8_t *to, size_t size);

#endif
