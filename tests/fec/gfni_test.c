/* The GFNI kernels on SIMDe's emulation of their instructions, so that their logic is checked on
 * CPUs that lack them. kernels_test checks the real ones where it can. */
#include "tests/support/unit.h"

#ifdef __x86_64__
#define SIMDE_ENABLE_NATIVE_ALIASES
#include <simde/x86/avx512/loadu.h>
#include <simde/x86/avx512/set1.h>
#include <simde/x86/avx512/setzero.h>
#include <simde/x86/avx512/storeu.h>
#include <simde/x86/avx512/ternarylogic.h>
#include <simde/x86/gfni.h>

#define GFNI_EMULATED
#define GFNI_AVX2
#define GFNI_AVX512
#define gfni_maps emulated_maps
#define gfni_prepare emulated_prepare
#define gfni_avx2_multiply emulated_avx2_multiply
#define gfni_avx512_multiply emulated_avx512_multiply
#include "fec/kernels/gfni.c" /* NOLINT(bugprone-suspicious-include) */

#define ROWS 19
#define LONGEST 270

static void test_products(void **state)
{
    (void)state;
    static uint8_t input[ROWS][LONGEST];
    static uint8_t logs[ROWS][256];
    static uint8_t results[3][ROWS][LONGEST];
    void (*const kernels[])(const gf_product *) = {plain_multiply, emulated_avx2_multiply,
                                                   emulated_avx512_multiply};
    random_source random = {1};
    fill_randomly(&random, input[0], sizeof(input));
    emulated_prepare();
    for (size_t width = 1; width <= LONGEST; width++) {
        const uint8_t *in[ROWS];
        for (size_t i = 0; i < (size_t)ROWS * ROWS; i++) {
            logs[i / ROWS][i % ROWS] = (uint8_t)random_below(&random, GF_ORDER);
            in[i % ROWS] = i % ROWS && random_below(&random, 4) == 0 ? NULL : input[i % ROWS];
        }
        uint8_t *out[ROWS];
        gf_product job = {(const uint8_t(*)[256])logs, in,   out, 1 + random_below(&random, ROWS),
                          1 + (unsigned)width % ROWS,  width};
        for (size_t kernel = 0; kernel < ARRAY_LENGTH(kernels); kernel++) {
            for (size_t r = 0; r < ROWS; r++) {
                out[r] = results[kernel][r];
            }
            kernels[kernel](&job);
            assert_memory_equal(results[kernel], results[0], sizeof(results[0]));
        }
    }
}
#else
static void test_products(void **state)
{
    (void)state;
    skip();
}
#endif

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(test_products)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
