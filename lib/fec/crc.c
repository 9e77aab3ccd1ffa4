#include "fec/crc.h"

#include <isa-l/crc.h>
#include <pthread.h>
#include <string.h>

uint16_t crc16_jpwl(uint16_t crc, span bytes)
{
    for (size_t i = 0; i < bytes.size; i++) {
        unsigned quotient = (unsigned)(crc >> 8 ^ crc >> 12);
        crc = (uint16_t)((unsigned)crc << 8 ^ bytes.data[i] ^ quotient << 12 ^ quotient << 5 ^
                         quotient);
    }
    return crc;
}

uint16_t crc16_x25(uint16_t crc, span bytes)
{
    unsigned state = crc ^ 0xFFFFu;
    for (size_t i = 0; i < bytes.size; i++) {
        unsigned low = (state ^ bytes.data[i]) & 0xFF;
        unsigned quotient = (low ^ low << 4) & 0xFF;
        state = state >> 8 ^ quotient << 8 ^ quotient << 3 ^ quotient >> 4;
    }
    return (uint16_t)(state ^ 0xFFFFu);
}

static void call_each_once(void)
{
    uint8_t byte = 0;
    crc32_gzip_refl(0, &byte, 1);
    crc32_iscsi(&byte, 1, 0);
}

/* ISA-L picks each kernel on its first call, without a lock. */
static void prepare_isal(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, call_each_once);
}

uint32_t crc32_jpwl(span bytes)
{
    prepare_isal();
    return ~crc32_gzip_refl(UINT32_MAX, bytes.data, bytes.size);
}

uint32_t crc32_ethernet(span bytes)
{
    prepare_isal();
    return crc32_gzip_refl(0, bytes.data, bytes.size);
}

#ifdef __x86_64__
/* ISA-L folds vectors, and takes 13 ns to finish however few bytes there are. That is a third of
 * the time of a datagram's payload, so its header gets the processor's own instruction. */
#define SHORTEST_FOLDED 64

static __attribute__((target("sse4.2"))) uint32_t short_crc32c(uint32_t state, span bytes)
{
    size_t at = 0;
    for (uint64_t word; at + sizeof(word) <= bytes.size; at += sizeof(word)) {
        memcpy(&word, bytes.data + at, sizeof(word));
        state = (uint32_t)__builtin_ia32_crc32di(state, word);
    }
    for (; at < bytes.size; at++) {
        state = __builtin_ia32_crc32qi(state, bytes.data[at]);
    }
    return state;
}
#endif

uint32_t crc32c(uint32_t crc, span bytes)
{
#ifdef __x86_64__
    if (bytes.size < SHORTEST_FOLDED && __builtin_cpu_supports("sse4.2")) {
        return ~short_crc32c(~crc, bytes);
    }
#endif
    prepare_isal();
    return ~crc32_iscsi((uint8_t *)bytes.data, (int)bytes.size, ~crc);
}
