/* The one bounds-checked way to parse bytes. All integers are big-endian.
 *
 * A read past the end yields zeros and sets `failed` for good, so a parser can take a whole
 * structure and check once. */
#ifndef BASE_READER_H
#define BASE_READER_H

#include "base/span.h"

typedef struct {
    span bytes;
    size_t at;
    bool failed;
} reader;

static inline reader reader_at(span bytes, size_t at)
{
    return (reader){bytes, at <= bytes.size ? at : bytes.size, at > bytes.size};
}

static inline reader reader_of(span bytes)
{
    return reader_at(bytes, 0);
}

static inline size_t reader_left(const reader *in)
{
    return in->bytes.size - in->at;
}

static inline span reader_span(reader *in, size_t size)
{
    if (size > reader_left(in)) {
        in->failed = true;
        in->at = in->bytes.size;
        return (span){0};
    }
    in->at += size;
    return span_slice(in->bytes, in->at - size, in->at);
}

static inline span reader_rest(reader *in)
{
    return reader_span(in, reader_left(in));
}

/* Reads an integer of 0 to 8 bytes. */
static inline uint64_t reader_uint(reader *in, size_t width)
{
    span field = reader_span(in, width);
    uint64_t value = 0;
    if (field.size < width) {
        return 0;
    }
#pragma GCC unroll 8
    for (size_t i = 0; i < width; i++) {
        value = value << 8 | field.data[i];
    }
    return value;
}

static inline uint8_t reader_u8(reader *in)
{
    return (uint8_t)reader_uint(in, 1);
}

static inline uint16_t reader_u16(reader *in)
{
    return (uint16_t)reader_uint(in, 2);
}

static inline uint32_t reader_u32(reader *in)
{
    return (uint32_t)reader_uint(in, 4);
}

static inline uint64_t reader_u64(reader *in)
{
    return reader_uint(in, 8);
}

/* Reads seven bits a byte, most significant first, until a byte without its top bit. */
static inline uint32_t reader_varint(reader *in)
{
    uint32_t value = 0;
    while (value >> 25 == 0) {
        uint8_t byte = reader_u8(in);
        value = value << 7 | (byte & 0x7Fu);
        if (byte < 0x80) {
            return value;
        }
    }
    in->failed = true;
    return 0;
}

/* Returns the two bytes at `at`, or 0 if they are not both there. */
static inline uint16_t peek_u16(span bytes, size_t at)
{
    reader in = reader_at(bytes, at);
    return reader_u16(&in);
}

static inline uint32_t peek_u32(span bytes, size_t at)
{
    reader in = reader_at(bytes, at);
    return reader_u32(&in);
}

#endif
