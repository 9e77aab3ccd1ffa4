/* Growing storage: bytes, and lists of any type.
 *
 * A zeroed buffer is empty. When an allocation fails, `failed` is set for good and later writes do
 * nothing, so a writer can emit a whole structure and check once. All integers are big-endian. */
#ifndef BASE_BUFFER_H
#define BASE_BUFFER_H

#include "base/pool.h"
#include "base/span.h"

typedef struct {
    uint8_t *data;
    size_t size;
    size_t capacity;
    bool failed;
    /* It may be set while `data` is NULL, and buffer_free() clears it. Only without one may a
     * caller take `data` over and free() it. */
    memory_pool *pool;
} buffer;

void buffer_free(buffer *out);

/* Makes room for `extra` more bytes. */
bool buffer_reserve(buffer *out, size_t extra);

/* Adds `size` uninitialised bytes and returns them, or NULL. */
static inline uint8_t *buffer_extend(buffer *out, size_t size)
{
    bool fits = !out->failed && size < out->capacity - out->size;
    if (!fits && !buffer_reserve(out, size)) {
        return NULL;
    }
    out->size += size;
    return out->data + out->size - size;
}

void buffer_put(buffer *out, span bytes);
void buffer_put_zeros(buffer *out, size_t count);
void buffer_put_uint(buffer *out, uint64_t value, size_t width);
void buffer_put_varint(buffer *out, uint32_t value);

/* Overwrites an integer that was put earlier. */
void buffer_set_uint(buffer *out, size_t at, uint64_t value, size_t width);

static inline span buffer_span(const buffer *out)
{
    return (span){out->data, out->size};
}

static inline void store_uint(uint8_t *to, uint64_t value, size_t width)
{
#pragma GCC unroll 8
    for (size_t i = 0; i < width; i++) {
        to[i] = (uint8_t)(value >> 8 * (width - 1 - i));
    }
}

/* The same, and returns the place after it. */
static inline uint8_t *append_uint(uint8_t *to, uint64_t value, size_t width)
{
    store_uint(to, value, width);
    return to + width;
}

/* A growable array. As with a buffer, a failed allocation sets `failed` permanently. Release it
 * with free(list.items). */
#define LIST_OF(type)                                                                              \
    struct {                                                                                       \
        type *items;                                                                               \
        size_t count;                                                                              \
        size_t capacity;                                                                           \
        bool failed;                                                                               \
    }

#define LIST_PUSH(list, ...)                                                                       \
    (LIST_RESERVE(list, (list)->count + 1)                                                         \
         ? (void)((list)->items[(list)->count] = (__VA_ARGS__), (list)->count++)                   \
         : (void)0)

/* Makes room for `wanted` items in all. Returns false without memory. */
#define LIST_RESERVE(list, wanted)                                                                 \
    ((wanted) <= (list)->capacity || list_grow(&(list)->items, &(list)->capacity, wanted,          \
                                               sizeof(*(list)->items), &(list)->failed))

/* For the macros above. `items` is the address of the list's pointer. */
bool list_grow(void *items, size_t *capacity, size_t least, size_t item_size, bool *failed);

#endif
