/* The inner loops of Reed-Solomon coding. A level is a set of them for one instruction set, and is
 * chosen for the CPU at run time. The plain C level is the specification of the others. */
#ifndef FEC_KERNELS_KERNELS_H
#define FEC_KERNELS_KERNELS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* out[r] = the sum over i of a^logs[r][i] * in[i], on rows of `width` bytes. */
typedef struct {
    const uint8_t (*logs)[256]; /* each below 255 */
    const uint8_t *const *in;   /* a NULL row is left out of the sum */
    uint8_t *const *out;        /* none of them an input */
    unsigned inputs;
    unsigned outputs;
    size_t width;
} gf_product;

/* The same product for `count` columns whose bytes are consecutive in memory, as an EPB stores its
 * codewords. The bytes of one column are called a group. */
typedef struct {
    const uint8_t (*logs)[256];
    unsigned first_input; /* in a row of `logs` */
    unsigned inputs;
    unsigned outputs;
    const uint8_t *in;
    uint8_t *out;
    size_t count;
    uint8_t *copy; /* NULL, or a place for the inputs of the groups that are done */
} gf_group_product;

/* to[c * to_stride + r] = from[r * from_stride + c] */
typedef struct {
    const uint8_t *from;
    size_t from_stride;
    uint8_t *to;
    size_t to_stride;
    size_t rows;
    size_t columns;
} transposition;

/* The arguments of a transform. Each array is indexed by a symbol's position i, below 255, which
 * stands for the point x_i = a^i. */
typedef struct {
    const uint8_t *const *in; /* NULL for zeros */
    uint8_t *const *out;      /* NULL if it is not wanted */
    const uint8_t *logs;
    size_t width;
} gf_transform;

/* The sizes that rows can be folded to. */
#define FOLD_SMALL 16u
#define FOLD_LARGE 32u

typedef struct {
    /* out[e] = a^-logs[e] * the sum over i of a^logs[i] * in[i] / (x_i + x_e); in[e] is NULL. */
    void (*interpolate)(const gf_transform *job);
    /* Writes the rows at the last `count` points (see fec/gf.h), so that the sum over i of
     * row[i] * p(x_i) is the same for them as for the inputs, if p's degree is below `count`. */
    void (*fold)(const gf_transform *job, unsigned count);

    /* The time that each takes, counted in terms of the level's matrix product (one input row
     * multiplied into one output row). They were measured. */
    unsigned small_fold_cost;
    unsigned large_fold_cost;
    unsigned interpolation_cost;
} transform_set;

typedef struct {
    const char *name;
    void (*multiply)(const gf_product *job);
    void (*transpose)(const transposition *job);

    /* The rest are optional. They are NULL at levels where they are not known to beat
     * `multiply`. */

    /* Returns how many leading groups it has computed. It may overwrite the outputs of the rest. */
    size_t (*multiply_groups)(const gf_group_product *job);
    const transform_set *transforms;
} kernel_set;

/* The levels that this CPU can run, slowest first; NULL past the last. */
const kernel_set *kernels_level(unsigned level);

/* Whether each of the level's kernels gives the known answer to a small problem. */
bool kernels_pass_self_test(const kernel_set *level);

/* The level that the environment variable JPWL_KERNELS names, or else the fastest, of those that
 * pass the self-test. */
const kernel_set *kernels_get(void);

#endif
