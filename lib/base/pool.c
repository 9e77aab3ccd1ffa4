/* Each block is a mapping of its own, so that it can go back to the system whatever its neighbours
 * do. Sizes are rounded up to a few classes, as no two frames have quite the same. Of the idle
 * blocks that fit, the one released last is taken, since it is the likeliest to be in a cache. */
#include "base/pool.h"

#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/queue.h>

#include "base/util.h"

/* AddressSanitizer is told which bytes are in use, so that it finds the faults that it would in a
 * block from the heap. */
#if __has_include(<sanitizer/asan_interface.h>)
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)0)
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)0)
#endif

/* Below its default M_MMAP_THRESHOLD, glibc keeps blocks well enough by itself. */
#define SMALLEST_POOLED ((size_t)128 << 10)

/* On x86-64, and on arm64 with pages of 4 KiB. Elsewhere it is merely a size class. */
#define HUGE_PAGE ((size_t)2 << 20)

typedef struct block_header {
    _Alignas(POOL_ALIGNMENT) memory_pool *owner; /* NULL if the block is from the heap */
    size_t size;                                 /* of the mapping */
    uint64_t released_at;                        /* the owner's `taken` */
    TAILQ_ENTRY(block_header) link;
} block_header;

typedef TAILQ_HEAD(block_list, block_header) block_list;

struct memory_pool {
    pthread_mutex_t lock;
    block_list idle; /* the last to be released comes first */
    size_t idle_bytes;
    uint64_t taken;
    size_t out;
    bool is_closed;
};

memory_pool *pool_new(void)
{
    memory_pool *self = calloc(1, sizeof(*self));
    if (self) {
        pthread_mutex_init(&self->lock, NULL);
        TAILQ_INIT(&self->idle);
    }
    return self;
}

/* A power of two up to a huge page, and whole huge pages from there on. */
static size_t size_class(size_t size)
{
    size_t step = SMALLEST_POOLED;
    while (step < MIN(size, HUGE_PAGE)) {
        step *= 2;
    }
    return divide_up(size, step) * step;
}

/* A huge page must be aligned, so the mapping is made too long and then cut at both ends. */
static block_header *map_block(size_t size)
{
    size_t slack = size >= HUGE_PAGE ? HUGE_PAGE : 0;
    uint8_t *start =
        mmap(NULL, size + slack, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED) {
        return NULL;
    }
    if (slack) {
        size_t lead = HUGE_PAGE - (uintptr_t)start % HUGE_PAGE;
        munmap(start, lead);
        munmap(start + lead + size, slack - lead);
        start += lead;
        madvise(start, size, MADV_HUGEPAGE);
    }
    block_header *block = (block_header *)(void *)start;
    block->size = size;
    return block;
}

static void remove_idle(memory_pool *self, block_header *block)
{
    TAILQ_REMOVE(&self->idle, block, link);
    self->idle_bytes -= block->size;
}

/* Releases the lock, and only then unmaps the blocks that are no longer worth keeping, as that is
 * slow. It frees a closed pool that has no block out. */
static void trim_and_unlock(memory_pool *self)
{
    block_list unwanted = TAILQ_HEAD_INITIALIZER(unwanted);
    for (block_header *oldest; (oldest = TAILQ_LAST(&self->idle, block_list)) &&
                               (self->is_closed || self->idle_bytes > POOL_MOST_IDLE ||
                                self->taken - oldest->released_at >= POOL_LONGEST_IDLE);) {
        remove_idle(self, oldest);
        TAILQ_INSERT_HEAD(&unwanted, oldest, link);
    }
    bool is_finished = self->is_closed && self->out == 0;
    pthread_mutex_unlock(&self->lock);
    for (block_header *block = TAILQ_FIRST(&unwanted), *next; block; block = next) {
        next = TAILQ_NEXT(block, link);
        ASAN_UNPOISON_MEMORY_REGION(block, block->size);
        munmap(block, block->size);
    }
    if (is_finished) {
        pthread_mutex_destroy(&self->lock);
        free(self);
    }
}

void pool_close(memory_pool *self)
{
    if (self) {
        pthread_mutex_lock(&self->lock);
        self->is_closed = true;
        trim_and_unlock(self);
    }
}

/* Any block of up to twice the size will do, which includes those of its own class. */
static block_header *take_pooled(memory_pool *self, size_t size)
{
    block_header *block;
    pthread_mutex_lock(&self->lock);
    TAILQ_FOREACH (block, &self->idle, link) {
        if (block->size >= size && block->size / 2 <= size) {
            remove_idle(self, block);
            break;
        }
    }
    block = block ? block : map_block(size_class(size));
    self->taken++;
    self->out += block != NULL;
    trim_and_unlock(self);
    return block;
}

void *pool_take(memory_pool *self, size_t size)
{
    if (size > SIZE_MAX / 2) {
        return NULL;
    }
    size_t needed = sizeof(block_header) + divide_up(size, POOL_ALIGNMENT) * POOL_ALIGNMENT;
    memory_pool *owner = needed >= SMALLEST_POOLED ? self : NULL;
    block_header *block =
        owner ? take_pooled(owner, needed) : aligned_alloc(POOL_ALIGNMENT, needed);
    if (!block) {
        return NULL;
    }
    block->owner = owner;
    ASAN_POISON_MEMORY_REGION(block + 1, (owner ? block->size : needed) - sizeof(*block));
    ASAN_UNPOISON_MEMORY_REGION(block + 1, size);
    return block + 1;
}

void pool_release(void *block)
{
    block_header *header = block ? (block_header *)block - 1 : NULL;
    memory_pool *self = header ? header->owner : NULL;
    if (!self) {
        free(header);
        return;
    }
    ASAN_POISON_MEMORY_REGION(block, header->size - sizeof(*header));
    pthread_mutex_lock(&self->lock);
    header->released_at = self->taken;
    TAILQ_INSERT_HEAD(&self->idle, header, link);
    self->idle_bytes += header->size;
    self->out--;
    trim_and_unlock(self);
}

size_t pool_idle_bytes(memory_pool *self)
{
    pthread_mutex_lock(&self->lock);
    size_t bytes = self->idle_bytes;
    pthread_mutex_unlock(&self->lock);
    return bytes;
}
