/* Every level that this CPU has against plain C, and nothing written outside the result. */
#include "fec/kernels.h"
#include "tests/support/unit.h"

#define LONGEST 300
#define ROW (64 + LONGEST + 64)
#define MOST_ROWS 255

static uint8_t input[MOST_ROWS][ROW];
static uint8_t expected[MOST_ROWS][ROW];
static uint8_t actual[MOST_ROWS][ROW];
static uint8_t logs[MOST_ROWS][256];

static void multiply_into(const kernel_set *level, gf_product job, uint8_t (*result)[ROW],
                          size_t offset)
{
    uint8_t *out[MOST_ROWS];
    for (unsigned r = 0; r < job.outputs; r++) {
        out[r] = result[r] + (offset + r) % 64;
    }
    memset(result, 0xA5, (size_t)MIN(job.outputs + 1, MOST_ROWS) * ROW);
    job.out = out;
    level->multiply(&job);
}

static void check_product(random_source *random, gf_product job, size_t offset)
{
    const uint8_t *in[MOST_ROWS];
    for (unsigned i = 0; i < job.inputs; i++) {
        in[i] = i > 0 && random_below(random, 5) == 0 ? NULL : input[i] + (offset + 3 * i) % 64;
    }
    job.logs = (const uint8_t(*)[256])logs;
    job.in = in;
    multiply_into(kernels_level(0), job, expected, offset);
    for (unsigned level = 1; kernels_level(level); level++) {
        multiply_into(kernels_level(level), job, actual, offset);
        assert_true(memcmp(actual, expected, (size_t)MIN(job.outputs + 1, MOST_ROWS) * ROW) == 0);
    }
}

static void test_products(void **state)
{
    (void)state;
    random_source random = {1};
    fill_randomly(&random, input[0], sizeof(input));
    for (size_t i = 0; i < sizeof(logs); i++) {
        logs[i / 256][i % 256] = (uint8_t)random_below(&random, 255);
    }
    for (size_t width = 1; width <= LONGEST; width++) {
        for (size_t offset = 0; offset < 64; offset++) {
            gf_product job = {.inputs = 1 + random_below(&random, 6),
                              .outputs = 1 + random_below(&random, 18),
                              .width = width};
            check_product(&random, job, offset);
        }
    }
    for (unsigned rows = 1; rows < MOST_ROWS; rows++) {
        check_product(&random,
                      (gf_product){.inputs = rows + 1, .outputs = MOST_ROWS - rows, .width = rows},
                      rows);
    }
}

static void test_transpositions(void **state)
{
    (void)state;
    random_source random = {2};
    fill_randomly(&random, input[0], sizeof(input));
    for (size_t rows = 1; rows <= 140; rows++) {
        for (size_t columns = 1; columns <= 140; columns++) {
            bool is_tight = random_below(&random, 2);
            transposition job = {input[0] + random_below(&random, 64),
                                 is_tight ? columns : ROW,
                                 expected[0] + random_below(&random, 64),
                                 random_below(&random, 2) ? rows : rows + 3,
                                 rows,
                                 columns};
            size_t size = 128 + columns * job.to_stride;
            memset(expected, 0xA5, size);
            kernels_level(0)->transpose(&job);
            job.to = actual[0] + (job.to - expected[0]);
            for (unsigned level = 1; kernels_level(level); level++) {
                memset(actual, 0xA5, size);
                kernels_level(level)->transpose(&job);
                assert_true(memcmp(actual, expected, size) == 0);
            }
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_products),
        cmocka_unit_test(test_transpositions),
    };
    for (unsigned level = 0; kernels_level(level); level++) {
        print_message("level: %s\n", kernels_level(level)->name);
    }
    return cmocka_run_group_tests(tests, NULL, NULL);
}
