/* The bits of a packet header: a byte that follows FF carries only seven (T.800 B.10.1). Past the
 * end of the bytes come zeros, and bits_end() says so. */
#ifndef J2K_BIT_READER_H
#define J2K_BIT_READER_H

#include <endian.h>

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

/* Loads all that fits at once, unless there is an FF in the way. Doing this once for each
 * code-block leaves bits_fill() nothing to do, and so no branch to mispredict. */
static inline void bits_top_up(bit_reader *in)
{
    const uint64_t ones = UINT64_C(0x0101010101010101);
    uint64_t word; /* from the byte before the next one */
    if (in->at == 0 || in->at + sizeof(word) - 1 > in->bytes.size) {
        return;
    }
    memcpy(&word, in->bytes.data + in->at - 1, sizeof(word));
    if ((~word - ones) & word & ones << 7) {
        return;
    }
    unsigned count = (63 - in->held) / 8;
    in->window |= be64toh(word) << 8 >> in->held;
    in->held += 8 * count;
    in->window &= ~(UINT64_MAX >> in->held);
    in->at += count;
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
    bits_fill(in);
    unsigned few = (unsigned)__builtin_clzll(in->window | 1);
    if (few < MIN(most, BITS_MAX_READ)) {
        bits_drop(in, few + 1);
        return few;
    }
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
