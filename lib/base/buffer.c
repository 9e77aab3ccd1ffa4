#include "base/buffer.h"

#include <stdlib.h>

#include "base/util.h"

void buffer_free(buffer *out)
{
    (out->pool ? pool_release : free)(out->data);
    *out = (buffer){0};
}

static uint8_t *reallocate(const buffer *out, size_t capacity)
{
    if (!out->pool) {
        return realloc(out->data, capacity);
    }
    uint8_t *data = pool_take(out->pool, capacity);
    if (data && out->data) {
        memcpy(data, out->data, out->capacity);
        pool_release(out->data);
    }
    return data;
}

bool buffer_reserve(buffer *out, size_t extra)
{
    if (out->failed || extra > SIZE_MAX / 2 - out->size) {
        out->failed = true;
        return false;
    }
    if (out->data && out->size + extra <= out->capacity) {
        return true;
    }
    size_t capacity = MAX(out->size + extra, out->capacity + out->capacity / 2 + 64);
    uint8_t *data = reallocate(out, capacity);
    if (!data) {
        out->failed = true;
        return false;
    }
    out->data = data;
    out->capacity = capacity;
    return true;
}

void buffer_put(buffer *out, span bytes)
{
    uint8_t *to = buffer_extend(out, bytes.size);
    if (to && bytes.size) {
        memcpy(to, bytes.data, bytes.size);
    }
}

void buffer_put_zeros(buffer *out, size_t count)
{
    uint8_t *to = buffer_extend(out, count);
    if (to) {
        memset(to, 0, count);
    }
}

void buffer_put_uint(buffer *out, uint64_t value, size_t width)
{
    uint8_t *to = buffer_extend(out, width);
    if (to) {
        store_uint(to, value, width);
    }
}

void buffer_put_varint(buffer *out, uint32_t value)
{
    size_t size = divide_up(32u - (unsigned)__builtin_clz(value | 1), 7);
    uint8_t *to = buffer_extend(out, size);
    for (size_t left = size; to && left-- > 0;) {
        *to++ = (uint8_t)((left ? 0x80 : 0) | (value >> 7 * left & 0x7F));
    }
}

void buffer_set_uint(buffer *out, size_t at, uint64_t value, size_t width)
{
    if (!out->failed) {
        assert(at + width <= out->size);
        store_uint(out->data + at, value, width);
    }
}

bool list_grow(void *items, size_t *capacity, size_t least, size_t item_size, bool *failed)
{
    void *old;
    memcpy(&old, items, sizeof(old));
    size_t wanted = MAX(least, *capacity ? 2 * *capacity : 16);
    void *grown = *failed ? NULL : reallocarray(old, wanted, item_size);
    if (!grown) {
        *failed = true;
        return false;
    }
    memcpy(items, &grown, sizeof(grown));
    *capacity = wanted;
    return true;
}
