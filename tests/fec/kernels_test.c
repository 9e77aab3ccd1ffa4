/* Every level that this CPU has against plain C, and nothing written outside the result. */
#include "fec/gf.h"
#include "fec/kernels/kernels.h"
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
        in[i] = random_below(random, 5) == 0 ? NULL : input[i] + (offset + 3 * i) % 64;
    }
    job.logs = (const uint8_t(*)[256])logs;
    job.in = in;
    multiply_into(kernels_level(0), job, expected, offset);
    for (unsigned level = 1; kernels_level(level); level++) {
        multiply_into(kernels_level(level), job, actual, offset);
        assert_true(memcmp(actual, expected, (size_t)MIN(job.outputs + 1, MOST_ROWS) * ROW) == 0);
    }
}

static void fill_inputs(random_source *random)
{
    fill_randomly(random, input[0], sizeof(input));
    for (size_t i = 0; i < sizeof(logs); i++) {
        logs[i / 256][i % 256] = (uint8_t)random_below(random, 255);
    }
}

/* With plain C alone there is nothing to compare, which must not look like a pass. */
static void skip_without_a_fast_level(void)
{
    if (!kernels_level(1)) {
        skip();
    }
}

static void test_products(void **state)
{
    (void)state;
    skip_without_a_fast_level();
    random_source random = {1};
    fill_inputs(&random);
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

static void check_groups(const kernel_set *level, random_source *random, gf_group_product job)
{
    size_t offset = random_below(random, 64);
    job.logs = (const uint8_t(*)[256])logs;
    job.first_input = random_below(random, 100);
    job.in = (const uint8_t *)input + random_below(random, 64);
    job.out = (uint8_t *)actual + offset;
    size_t size = job.count * job.outputs;
    memset(actual, 0xA5, size + 128);
    memset(expected, 0xA5, size + 128);
    static uint8_t copy[LONGEST * 66 + 128];
    memset(copy, 0xA5, sizeof(copy));
    job.copy = offset % 2 ? copy + offset : NULL;
    size_t done = level->multiply_groups(&job);
    assert_true(!job.copy || (memcmp(job.copy, job.in, done * job.inputs) == 0 &&
                              job.copy[done * job.inputs] == 0xA5));
    const gf_tables *gf = gf_get();
    uint8_t *sums = (uint8_t *)expected + offset;
    memcpy(sums, job.out, size);
    for (size_t at = 0; at < done * job.outputs; at++) {
        sums[at] = 0;
        for (size_t i = 0; i < job.inputs; i++) {
            sums[at] ^= gf->product[gf->exp[logs[at % job.outputs][job.first_input + i]]]
                                   [job.in[at / job.outputs * job.inputs + i]];
        }
    }
    assert_true(memcmp(actual, expected, size + 128) == 0);
    assert_true(job.inputs != 32 || job.outputs > 24 || job.count < 72 || done + 8 >= job.count);
}

static void test_group_products(void **state)
{
    (void)state;
    random_source random = {4};
    fill_inputs(&random);
    const kernel_set *level = kernels_level(0);
    for (unsigned next = 1; level && !level->multiply_groups; next++) {
        level = kernels_level(next);
    }
    if (!level) {
        skip();
        return;
    }
    for (unsigned inputs = 14; inputs <= 66; inputs++) {
        for (unsigned outputs = 1; outputs <= 26; outputs++) {
            size_t count = 60 + random_below(&random, 80);
            check_groups(level, &random,
                         (gf_group_product){.inputs = inputs, .outputs = outputs, .count = count});
        }
    }
    for (size_t count = 1; count <= LONGEST; count++) {
        unsigned outputs = 5 + random_below(&random, 12);
        check_groups(level, &random,
                     (gf_group_product){.inputs = 32, .outputs = outputs, .count = count});
    }
}

/* Each position is an input, an output or neither. */
static void choose_rows(random_source *random, size_t offset, const uint8_t **in, uint8_t **out)
{
    size_t output_share = 1 + random_below(random, 8);
    for (size_t i = 0; i < GF_ORDER; i++) {
        bool is_input = random_below(random, 8) >= output_share;
        in[i] = is_input ? input[i] + (offset + 3 * i) % 64 : NULL;
        out[i] = !is_input && random_below(random, 8) == 0 ? actual[i] + (offset + i) % 64 : NULL;
    }
    memset(actual, 0xA5, sizeof(actual));
    memset(expected, 0xA5, sizeof(expected));
}

static void check_interpolation(const kernel_set *level, random_source *random, size_t width)
{
    const uint8_t *in[GF_ORDER];
    uint8_t *out[GF_ORDER];
    uint8_t scales[GF_ORDER];
    choose_rows(random, width, in, out);
    for (size_t i = 0; i < GF_ORDER; i++) {
        scales[i] = (uint8_t)random_below(random, GF_ORDER);
    }
    level->transforms->interpolate(&(gf_transform){in, out, scales, width});
    for (size_t e = 0; e < GF_ORDER; e++) {
        for (size_t i = 0; out[e] && i < GF_ORDER; i++) {
            logs[0][i] =
                (uint8_t)((scales[i] + 2 * GF_ORDER - scales[e] - gf_get()->log_sum[e][i]) %
                          GF_ORDER);
        }
        uint8_t *row = expected[e] + (width + e) % 64;
        kernels_level(0)->multiply(
            &(gf_product){(const uint8_t(*)[256])logs, in, &row, GF_ORDER, out[e] != NULL, width});
    }
    assert_true(memcmp(actual, expected, sizeof(actual)) == 0);
}

/* The sums against 1, x, x^2 and so on. */
static void sum_powers(const uint8_t *const *rows, unsigned count, size_t width,
                       uint8_t (*sums)[LONGEST])
{
    uint8_t *out[FOLD_LARGE];
    for (unsigned j = 0; j < count; j++) {
        out[j] = sums[j];
    }
    kernels_level(1)->multiply(
        &(gf_product){gf_get()->log_power, rows, out, GF_ORDER, count, width});
}

static void check_fold(const kernel_set *level, random_source *random, size_t width, unsigned count)
{
    const uint8_t *in[GF_ORDER];
    uint8_t *out[GF_ORDER];
    choose_rows(random, width, in, out);
    memset(out, 0, sizeof(out));
    for (size_t u = 256 - count; u < 256; u++) {
        out[gf_get()->point_log[u]] = actual[gf_get()->point_log[u]] + (width + u) % 64;
    }
    level->transforms->fold(&(gf_transform){in, out, NULL, width}, count);

    uint8_t sums[2][FOLD_LARGE][LONGEST] = {0};
    sum_powers(in, count, width, sums[0]);
    sum_powers((const uint8_t *const *)out, count, width, sums[1]);
    assert_true(memcmp(sums[0], sums[1], sizeof(sums[0])) == 0);
    for (size_t i = 0; i < GF_ORDER; i++) {
        if (out[i]) {
            memset(out[i], 0xA5, width);
        }
    }
    assert_true(memcmp(actual, expected, sizeof(actual)) == 0);
}

/* The rows of one call have every alignment among them. */
static void test_transforms(void **state)
{
    (void)state;
    random_source random = {3};
    fill_inputs(&random);
    unsigned checked = 0;
    for (unsigned number = 0; kernels_level(number); number++) {
        const kernel_set *level = kernels_level(number);
        for (size_t width = 1; level->transforms && width <= 200; width += width < 70 ? 1 : 7) {
            check_interpolation(level, &random, width);
            check_fold(level, &random, width, FOLD_SMALL);
            check_fold(level, &random, width, FOLD_LARGE);
            checked++;
        }
    }
    if (checked == 0) {
        skip();
    }
}

static void test_transpositions(void **state)
{
    (void)state;
    skip_without_a_fast_level();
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

static void multiply_wrongly(const gf_product *job)
{
    kernels_level(0)->multiply(job);
    job->out[job->outputs - 1][job->width - 1] ^= 1;
}

static void transpose_wrongly(const transposition *job)
{
    kernels_level(0)->transpose(job);
    job->to[0] ^= 1;
}

static size_t multiply_groups_wrongly(const gf_group_product *job)
{
    memset(job->out, 0, job->outputs);
    return 1;
}

static void interpolate_wrongly(const gf_transform *job)
{
    for (size_t i = 0; i < GF_ORDER; i++) {
        if (job->out[i]) {
            memset(job->out[i], 0, job->width);
        }
    }
}

static void fold_wrongly(const gf_transform *job, unsigned count)
{
    (void)count;
    interpolate_wrongly(job);
}

static void test_the_self_test_finds_each_wrong_kernel(void **state)
{
    (void)state;
    for (unsigned level = 0; kernels_level(level); level++) {
        assert_true(kernels_pass_self_test(kernels_level(level)));
    }
    kernel_set wrong[5];
    size_t count = 3;
    for (size_t i = 0; i < ARRAY_LENGTH(wrong); i++) {
        wrong[i] = *kernels_level(0);
    }
    wrong[0].multiply = multiply_wrongly;
    wrong[1].transpose = transpose_wrongly;
    wrong[2].multiply_groups = multiply_groups_wrongly;
    const transform_set *right = kernels_get()->transforms;
    transform_set half_right[2];
    if (right) {
        half_right[0] = (transform_set){.interpolate = interpolate_wrongly, .fold = right->fold};
        half_right[1] = (transform_set){.interpolate = right->interpolate, .fold = fold_wrongly};
        wrong[count++].transforms = &half_right[0];
        wrong[count++].transforms = &half_right[1];
    }
    for (size_t i = 0; i < count; i++) {
        assert_false(kernels_pass_self_test(&wrong[i]));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_products),
        cmocka_unit_test(test_group_products),
        cmocka_unit_test(test_transforms),
        cmocka_unit_test(test_transpositions),
        cmocka_unit_test(test_the_self_test_finds_each_wrong_kernel),
    };
    for (unsigned level = 0; kernels_level(level); level++) {
        print_message("level: %s\n", kernels_level(level)->name);
    }
    return cmocka_run_group_tests(tests, NULL, NULL);
}
