#include "j2k/bit_reader.h"

#define TIMES_4(value) value, value, value, value
#define TIMES_16(value) TIMES_4(value), TIMES_4(value), TIMES_4(value), TIMES_4(value)

const uint8_t bits_leading_zeros[256] = {
    8,           7,           6,           6,           TIMES_4(5),  TIMES_4(4),  TIMES_4(4),
    TIMES_16(3), TIMES_16(2), TIMES_16(2), TIMES_16(1), TIMES_16(1), TIMES_16(1), TIMES_16(1),
};

static unsigned bits_in_byte(span bytes, size_t at)
{
    return at > 0 && at <= bytes.size && bytes.data[at - 1] == 0xFF ? 7 : 8;
}

bit_window bits_refill(bit_source *source, bit_window window)
{
    span bytes = source->bytes;
    size_t at = source->at;
    for (unsigned count = bits_in_byte(bytes, at); window.held < 56; at++) {
        uint64_t byte = at < bytes.size ? bytes.data[at] : 0;
        window.bits |= byte << (64 - count) >> window.held;
        window.held += count;
        source->has_short_bytes |= count == 7;
        count = byte == 0xFF ? 7 : 8;
    }
    source->at = at;
    return window;
}

size_t bits_end(const bit_source *source, unsigned unread)
{
    span bytes = source->bytes;
    size_t end = source->at;
    if (!source->has_short_bytes) {
        end -= unread / 8;
        unread %= 8;
    }
    for (; end > 0 && unread >= bits_in_byte(bytes, end - 1); end--) {
        unread -= bits_in_byte(bytes, end - 1);
    }
    return end + (bits_in_byte(bytes, end) == 7);
}
