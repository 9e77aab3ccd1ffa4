/* How the allocator treats frame-sized blocks. With a C library other than glibc, nothing changes.
 */
#ifndef DAEMON_MEMORY_H
#define DAEMON_MEMORY_H

/* Keeps freed blocks for the next frame. By default each would be mapped, faulted in page by page
 * and unmapped again, which costs more than protecting it. */
void memory_keep_blocks(void);

/* Allocates a token that stands for the calling thread's heap. It may be NULL. */
void *memory_mark(void);

/* Frees the token and returns unused memory, that heap's included, to the system. It takes the lock
 * of every heap in turn, so it belongs on a worker of normal priority. */
void memory_give_back(void *mark);

#endif
