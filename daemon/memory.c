#include "daemon/memory.h"

#include <malloc.h>
#include <stdlib.h>

#ifdef __GLIBC__

#define LARGEST_KEPT_BLOCK (32 << 20) /* the most that glibc allows */
#define KEPT_PER_HEAP (32 << 20)
#define KEPT_WHILE_TRIMMING (128 << 10)

/* malloc_trim() leaves the top of a thread's heap alone. That shrinks only when a block of 64 KiB
 * or more is freed in the heap while the top is over the threshold. */
#define MARK_SIZE (64 << 10)

void memory_keep_blocks(void)
{
    mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT_BLOCK);
    mallopt(M_TRIM_THRESHOLD, KEPT_PER_HEAP);
}

void *memory_mark(void)
{
    return malloc(MARK_SIZE);
}

void memory_give_back(void *mark)
{
    mallopt(M_TRIM_THRESHOLD, KEPT_WHILE_TRIMMING);
    free(mark);
    mallopt(M_TRIM_THRESHOLD, KEPT_PER_HEAP);
    malloc_trim(0);
}

#else

void memory_keep_blocks(void)
{
}

void *memory_mark(void)
{
    return NULL;
}

void memory_give_back(void *mark)
{
    free(mark);
}

#endif
