/* GF(256) modulo x^8 + x^4 + x^3 + x^2 + 1, with a = 2 as its generator. */
#ifndef FEC_GF_H
#define FEC_GF_H

#include <stdint.h>

#define GF_ORDER 255 /* of the multiplicative group */

typedef struct {
    uint8_t exp[3 * GF_ORDER]; /* a^i; long enough to add three logarithms without reducing */
    uint8_t log[256];
    uint8_t product[256][256];
    /* log(a^i + a^j), and 0 where i = j so that a sum over j skips that term. */
    uint8_t log_sum[GF_ORDER][256];
    /* log((a^j)^i) */
    uint8_t log_power[GF_ORDER][256];
    /* Cantor's basis has b_0 = 1 and b_(j+1)^2 + b_(j+1) = b_j. Point number u is the sum of the
     * b_j for the bits j of u, and this is its logarithm; point 0 has none. */
    uint8_t point_log[256];
} gf_tables;

/* Built on first use, from any thread. */
const gf_tables *gf_get(void);

static inline uint8_t gf_divide(const gf_tables *gf, uint8_t dividend, uint8_t divisor)
{
    return dividend ? gf->exp[gf->log[dividend] + GF_ORDER - gf->log[divisor]] : 0;
}

/* Modulo 255, in a form that compilers vectorise. */
static inline uint8_t gf_log_add(uint8_t a, uint8_t b)
{
    uint8_t room = (uint8_t)(GF_ORDER - b);
    return (uint8_t)(a + b + (a >= room));
}

static inline uint8_t gf_log_subtract(uint8_t a, uint8_t b)
{
    return (uint8_t)(a - b - (a < b));
}

#endif
