/* The bits of a packet header: a byte that follows FF carries only seven (T.800 B.10.1). Past the
 * end of the bytes come zeros, and bits_end() says so. */
#ifndef J2K_BIT_READER_H
#define J2K_BIT_READER_H

#include "base/span.h"
#include "base/util.h"

typedef struct {
    span bytes;
    size_t at;       /* the next byte to load; it counts on past the end */
    uint64_t window; /* the next bit is the top one */
    unsigned held;
} bit_reader;

#define BITS_MAX_READ 32

static inline unsigned bits_in_byte(span bytes, size_t at)
{
    return at > 0 && at <= bytes.size && bytes.data[at - 1] == 0xFF ? 7 : 8;
}

/* Makes sure of BITS_MAX_READ bits. */
static inline void bits_fill(bit_reader *in)
{
    while (in->held < BITS_MAX_READ) {
        unsigned count = bits_in_byte(in->bytes, in->at);
        uint64_t byte = in->at < in->bytes.size ? in->bytes.data[in->at] : 0;
        in->window |= byte << (64 - count) >> in->held;
        in->held += count;
        in->at++;
    }
}

static inline void bits_drop(bit_reader *in, unsigned count)
{
    in->window <<= count;
    in->held -= count;
}

/* Reads 1 to BITS_MAX_READ bits. */
static inline uint32_t bits_read(bit_reader *in, unsigned count)
{
    bits_fill(in);
    uint32_t value = (uint32_t)(in->window >> (64 - count));
    bits_drop(in, count);
    return value;
}

/* Reads zeros up to and including a one, but stops after `most` zeros. Returns how many. */
static inline unsigned bits_read_zeros(bit_reader *in, unsigned most)
{
    unsigned total = 0;
    while (total < most) {
        bits_fill(in);
        unsigned limit = MIN(most - total, BITS_MAX_READ);
        unsigned zeros = (unsigned)__builtin_clzll(in->window | 1);
        if (zeros < limit) {
            bits_drop(in, zeros + 1);
            return total + zeros;
        }
        bits_drop(in, limit);
        total += limit;
    }
    return total;
}

/* Reads ones up to and including a zero, and returns how many, or 31 if there are more. */
static inline unsigned bits_read_ones(bit_reader *in)
{
    bits_fill(in);
    unsigned ones = (unsigned)__builtin_clzll(~in->window | UINT64_C(1) << 32);
    bits_drop(in, ones + 1);
    return ones;
}

/* The size of the header, which never ends on FF. It exceeds the bytes if they ran out. */
static inline size_t bits_end(const bit_reader *in)
{
    size_t end = in->at;
    for (unsigned unread = in->held; end > 0 && unread >= bits_in_byte(in->bytes, end - 1); end--) {
        unread -= bits_in_byte(in->bytes, end - 1);
    }
    return end + (bits_in_byte(in->bytes, end) == 7);
}

#endif
