/* The two loops that all the coding time goes into, chosen for the CPU at run time. The plain C
 * level is the specification of the others. */
#ifndef FEC_KERNELS_H
#define FEC_KERNELS_H

#include <stddef.h>
#include <stdint.h>

/* out[r] = the sum over i of a^logs[r][i] * in[i], on rows of `width` bytes. */
typedef struct {
    const uint8_t (*logs)[256]; /* each below 255 */
    const uint8_t *const *in;   /* a NULL row is left out of the sum; at least one is not */
    uint8_t *const *out;        /* none of them an input */
    unsigned inputs;
    unsigned outputs;
    size_t width;
} gf_product;

/* to[c * to_stride + r] = from[r * from_stride + c] */
typedef struct {
    const uint8_t *from;
    size_t from_stride;
    uint8_t *to;
    size_t to_stride;
    size_t rows;
    size_t columns;
} transposition;

typedef struct {
    const char *name;
    void (*multiply)(const gf_product *job);
    void (*transpose)(const transposition *job);
} kernel_set;

/* The levels that this CPU can run, slowest first; NULL past the last. */
const kernel_set *kernels_level(unsigned level);

/* The fastest level, or the one that the environment variable JPWL_KERNELS names. */
const kernel_set *kernels_get(void);

#endif
