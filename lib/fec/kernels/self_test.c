/* A level may depend on a library, a compiler and a processor that it was never tested with, and
 * wrong parity would show only when it is needed. So before a level is used, each of its kernels
 * solves a small problem, whose answer plain C gives. */
#include "base/random.h"
#include "fec/kernels/levels.h"

/* These span more than one chunk and one group of every kernel, with a remainder. */
#define WIDTH (MAX_CHUNK + 9)
#define INPUTS 32
#define OUTPUTS (MAX_GROUP + 3)

typedef struct {
    uint8_t input[INPUTS][WIDTH];
    uint8_t logs[FOLD_SMALL][256];
    uint8_t actual[INPUTS][WIDTH];
    uint8_t expected[INPUTS][WIDTH];
    const uint8_t *in[GF_ORDER];
} problem;

static void multiply(void (*kernel)(const gf_product *), gf_product job, uint8_t (*result)[WIDTH])
{
    uint8_t *out[FOLD_SMALL];
    for (unsigned r = 0; r < job.outputs; r++) {
        out[r] = result[r];
    }
    job.out = out;
    kernel(&job);
}

static gf_product product_of(const problem *self, unsigned outputs, size_t width)
{
    return (gf_product){(const uint8_t(*)[256])self->logs, self->in, NULL, INPUTS, outputs, width};
}

static bool agrees(const problem *self)
{
    return memcmp(self->actual, self->expected, sizeof(self->actual)) == 0;
}

static bool multiplies(const kernel_set *level, problem *self, size_t width)
{
    multiply(level->multiply, product_of(self, OUTPUTS, width), self->actual);
    multiply(plain_multiply, product_of(self, OUTPUTS, width), self->expected);
    return agrees(self);
}

static bool transposes(const kernel_set *level, problem *self)
{
    transposition job = {
        (uint8_t *)self->input, WIDTH, (uint8_t *)self->actual, INPUTS, INPUTS, WIDTH};
    level->transpose(&job);
    job.to = (uint8_t *)self->expected;
    plain_transpose(&job);
    return agrees(self);
}

static bool multiplies_groups(const kernel_set *level, problem *self)
{
    uint8_t groups[WIDTH][INPUTS];
    uint8_t sums[WIDTH][OUTPUTS];
    plain_transpose(
        &(transposition){(uint8_t *)self->input, WIDTH, (uint8_t *)groups, INPUTS, INPUTS, WIDTH});
    size_t done =
        level->multiply_groups(&(gf_group_product){.logs = (const uint8_t(*)[256])self->logs,
                                                   .inputs = INPUTS,
                                                   .outputs = OUTPUTS,
                                                   .in = (uint8_t *)groups,
                                                   .out = (uint8_t *)sums,
                                                   .count = WIDTH});
    plain_transpose(
        &(transposition){(uint8_t *)sums, OUTPUTS, (uint8_t *)self->actual, WIDTH, done, OUTPUTS});
    multiply(plain_multiply, product_of(self, OUTPUTS, done), self->expected);
    return agrees(self);
}

/* The first row of `logs` gives the scales, and the second is replaced by the same map as a
 * product. */
static bool interpolates(const kernel_set *level, problem *self)
{
    const unsigned wanted = GF_ORDER - 1;
    const uint8_t *scales = self->logs[0];
    uint8_t *out[GF_ORDER] = {0};
    out[wanted] = self->actual[0];
    level->transforms->interpolate(&(gf_transform){self->in, out, scales, WIDTH});
    for (unsigned i = 0; i < INPUTS; i++) {
        unsigned divisor = (unsigned)scales[wanted] + gf_get()->log_sum[wanted][i];
        self->logs[1][i] = (uint8_t)((scales[i] + 2 * GF_ORDER - divisor) % GF_ORDER);
    }
    gf_product job = product_of(self, 1, WIDTH);
    job.logs++;
    multiply(plain_multiply, job, self->expected);
    return agrees(self);
}

/* The folded rows must have the same sums against 1, x, x^2 and so on as the inputs. */
static bool folds(const kernel_set *level, problem *self, unsigned count)
{
    const gf_tables *gf = gf_get();
    uint8_t folded[FOLD_LARGE][WIDTH];
    uint8_t *out[GF_ORDER] = {0};
    for (unsigned i = 0; i < count; i++) {
        out[gf->point_log[UINT8_MAX - i]] = folded[i];
    }
    level->transforms->fold(&(gf_transform){self->in, out, NULL, WIDTH}, count);
    gf_product job = {gf->log_power, self->in, NULL, GF_ORDER, FOLD_SMALL, WIDTH};
    multiply(plain_multiply, job, self->expected);
    job.in = (const uint8_t *const *)out;
    multiply(plain_multiply, job, self->actual);
    return agrees(self);
}

bool kernels_pass_self_test(const kernel_set *level)
{
    problem self = {0};
    random_source random = {1};
    for (unsigned i = 0; i < INPUTS; i++) {
        self.in[i] = self.input[i];
        for (size_t c = 0; c < WIDTH; c++) {
            self.input[i][c] = (uint8_t)random_next(&random);
        }
    }
    for (size_t i = 0; i < sizeof(self.logs); i++) {
        self.logs[i / 256][i % 256] = (uint8_t)random_below(&random, GF_ORDER);
    }
    return multiplies(level, &self, 1) && multiplies(level, &self, TILE) &&
           multiplies(level, &self, WIDTH) && transposes(level, &self) &&
           (!level->multiply_groups || multiplies_groups(level, &self)) &&
           (!level->transforms || (interpolates(level, &self) && folds(level, &self, FOLD_SMALL) &&
                                   folds(level, &self, FOLD_LARGE)));
}
