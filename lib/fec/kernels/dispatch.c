#include "fec/kernels/kernels.h"

#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "fec/gf.h"
#include "fec/kernels/levels.h"

#define MAX_LEVELS 5

static kernel_set levels[MAX_LEVELS];
static unsigned level_count;
static const kernel_set *chosen;

void kernels_list_inputs(const gf_product *job, live_inputs *live)
{
    unsigned count = 0;
    for (unsigned i = 0; i < job->inputs; i++) {
        live->row[count] = job->in[i];
        live->index[count] = (uint8_t)i;
        count += job->in[i] != NULL;
    }
    live->count = count;
}

void plain_multiply(const gf_product *job)
{
    const gf_tables *gf = gf_get();
    for (unsigned r = 0; r < job->outputs; r++) {
        memset(job->out[r], 0, job->width);
        for (unsigned i = 0; i < job->inputs; i++) {
            const uint8_t *times = gf->product[gf->exp[job->logs[r][i]]];
            for (size_t c = 0; job->in[i] && c < job->width; c++) {
                job->out[r][c] ^= times[job->in[i][c]];
            }
        }
    }
}

void plain_transpose(const transposition *job)
{
    transposition fixed = *job; /* a local copy, which the stores below cannot alias */
    for (size_t r = 0; r < fixed.rows; r++) {
        for (size_t c = 0; c < fixed.columns; c++) {
            fixed.to[c * fixed.to_stride + r] = fixed.from[r * fixed.from_stride + c];
        }
    }
}

#ifdef __x86_64__
/* With AVX-512, ISA-L's product is a little faster than our AVX2 one, but the transforms save more
 * than that: the send path measured twice as fast at our level. */
static void find_x86_levels(void)
{
    if (!__builtin_cpu_supports("avx2")) {
        return;
    }
    avx2_prepare();
    levels[level_count++] =
        (kernel_set){"avx2", avx2_multiply, avx2_transpose, avx2_multiply_groups, &avx2_transforms};
    if (!__builtin_cpu_supports("gfni")) {
        return;
    }
    gfni_prepare();
    levels[level_count++] = (kernel_set){"gfni-avx2", gfni_avx2_multiply, avx2_transpose,
                                         .transforms = &gfni_avx2_transforms};
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw")) {
        levels[level_count++] = (kernel_set){"gfni-avx512", gfni_avx512_multiply, avx2_transpose,
                                             .transforms = &gfni_avx512_transforms};
    }
}
#endif

static void find_levels(void)
{
    levels[level_count++] = (kernel_set){"c", plain_multiply, .transpose = plain_transpose};
    isal_prepare();
    levels[level_count++] = (kernel_set){"isal", isal_multiply, .transpose = vector_transpose};
#ifdef __x86_64__
    find_x86_levels();
#endif

    const char *forced = secure_getenv("JPWL_KERNELS");
    for (unsigned i = 0; forced && i < level_count; i++) {
        if (strcmp(forced, levels[i].name) == 0 && kernels_pass_self_test(&levels[i])) {
            chosen = &levels[i];
        }
    }
    /* Plain C is the specification, and there is nothing to fall back on from it. */
    for (unsigned i = level_count - 1; !chosen; i--) {
        chosen = i == 0 || kernels_pass_self_test(&levels[i]) ? &levels[i] : NULL;
    }
}

const kernel_set *kernels_get(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, find_levels);
    return chosen;
}

const kernel_set *kernels_level(unsigned level)
{
    kernels_get();
    return level < level_count ? &levels[level] : NULL;
}
