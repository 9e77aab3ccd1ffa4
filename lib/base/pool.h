/* Frame-sized blocks of memory that are kept for the next frame.
 *
 * The first touch of a page costs a fault, and in a virtual machine faulting a frame in takes
 * several times as long as protecting it. So a pool reuses its blocks, and asks for huge pages for
 * the large ones. Any thread may take and release blocks. */
#ifndef BASE_POOL_H
#define BASE_POOL_H

#include <stddef.h>

#define POOL_ALIGNMENT 64u /* a cache line */

/* An idle block goes back to the system once this many others have been taken, or when more than
 * this many bytes are idle. Both are judgements: at 24 frames a second a burst's extra blocks stay
 * for ten seconds or more, and the bytes hold what frames of 13 MB need at one time. */
#define POOL_LONGEST_IDLE 1024u
#define POOL_MOST_IDLE ((size_t)128 << 20)

typedef struct memory_pool memory_pool;

/* Returns NULL without memory. */
memory_pool *pool_new(void);

/* No block may be taken after this. The pool is freed with the last block that is still out. */
void pool_close(memory_pool *self);

/* Gives `size` uninitialised, aligned bytes, or NULL. With a NULL pool they come from the heap. */
void *pool_take(memory_pool *self, size_t size);

/* `block` may be NULL. */
void pool_release(void *block);

size_t pool_idle_bytes(memory_pool *self);

#endif
