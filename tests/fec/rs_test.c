#include <stdio.h>

#include "fec/gf.h"
#include "fec/rs_erasures.h"
#include "fec/rs_region.h"
#include "tests/support/libfec.h"
#include "tests/support/unit.h"

#define WIDTH 70

static void assert_parity(rs_code code, span data, const char *start, const char *end)
{
    uint8_t parity[RS_MAX_N];
    char hex[2 * RS_MAX_N + 1];
    rs_region_encode(code, data, parity);
    for (size_t i = 0; i < rs_parity(code); i++) {
        snprintf(hex + 2 * i, 3, "%02x", parity[i]);
    }
    assert_memory_equal(hex, start, strlen(start));
    assert_string_equal(hex + strlen(hex) - strlen(end), end);
}

/* As OpenJPEG 1.5.2 computes them. */
static void test_known_answers(void **state)
{
    (void)state;
    uint8_t counting[32];
    for (size_t i = 0; i < sizeof(counting); i++) {
        counting[i] = (uint8_t)i;
    }
    span digits = SPAN_OF("123456789");
    assert_parity((rs_code){40, 32}, SPAN_OF("\1"), "18c8adef36510bff", "");
    assert_parity((rs_code){37, 32}, (span){counting, 32}, "9859b9f880", "");
    assert_parity((rs_code){40, 32}, (span){counting, 32}, "cc0329decf9a3459", "");
    assert_parity((rs_code){40, 32}, digits, "b55cf810893f50d6", "");
    assert_parity((rs_code){48, 32}, digits, "9cb02b579d4518ebc5f61aec38b64544", "");
    assert_parity((rs_code){40, 13}, digits, "b31f1f89013e8822e448b1fa4355e44d",
                  "1f486384637e5f2a8a188c");
    assert_parity((rs_code){80, 25}, digits, "02480816b6080f31", "df72f82e72be00");
    assert_parity((rs_code){160, 64}, digits, "61c8213e49ec40d8", "f03c632aaa7db3e7");
}

static rs_code random_code(random_source *random)
{
    unsigned n = 2 + random_below(random, RS_MAX_N - 1);
    return (rs_code){(uint8_t)n, (uint8_t)(1 + random_below(random, n - 1))};
}

static void test_regions_match_libfec(void **state)
{
    (void)state;
    random_source random = {1};
    static uint8_t data[200 * RS_MAX_N];
    static uint8_t parity[201 * RS_MAX_N];
    for (unsigned trial = 0; trial < 150; trial++) {
        rs_code code = random_code(&random);
        size_t size = 1 + random_below(&random, 199u * code.k);
        memset(data, 0, sizeof(data));
        fill_randomly(&random, data, size);
        rs_region_encode(code, (span){data, size}, parity);
        void *codec = libfec_open(code);
        for (size_t i = 0; i < rs_region_codewords(code, size); i++) {
            uint8_t expected[RS_MAX_N];
            libfec_encode(codec, code, data + i * code.k, expected);
            assert_memory_equal(parity + i * rs_parity(code), expected, rs_parity(code));
        }
        free_rs_char(codec);
    }
}

static void test_the_encoders_locator_is_that_of_erased_parity(void **state)
{
    (void)state;
    for (unsigned parity = 1; parity < RS_MAX_N; parity++) {
        uint8_t states[RS_MAX_N];
        memset(states, ROW_CLEAN, sizeof(states));
        memset(states, ROW_MISSING, parity);
        erasure_pattern expected;
        erasure_pattern_init(&expected, RS_MAX_N, states, ROW_CLEAN);
        rs_solver encoder;
        rs_solver_init_encoding(&encoder, (rs_code){RS_MAX_N, (uint8_t)(RS_MAX_N - parity)});
        assert_memory_equal(encoder.pattern.log_g, expected.log_g, RS_MAX_N);
    }
}

typedef struct {
    rs_code code;
    uint8_t sent[RS_MAX_N][WIDTH];
    uint8_t rows[RS_MAX_N][WIDTH];
    uint8_t states[RS_MAX_N];
    uint8_t verdicts[WIDTH];
} block;

static rs_rows rows_of(block *self)
{
    return (rs_rows){self->rows[0], WIDTH, WIDTH};
}

/* Every column gets `errors` wrong bytes of its own, in rows that arrived. */
static void damage_block(block *self, random_source *random, unsigned erasures, unsigned errors)
{
    fill_randomly(random, self->rows[0], sizeof(self->rows));
    rs_encode_rows(self->code, rows_of(self));
    memcpy(self->sent, self->rows, sizeof(self->sent));
    memset(self->states, errors ? ROW_NOISY : ROW_CLEAN, sizeof(self->states));
    while (erasures > 0) {
        unsigned row = random_below(random, self->code.n);
        erasures -= self->states[row] != ROW_MISSING;
        self->states[row] = ROW_MISSING;
        fill_randomly(random, self->rows[row], WIDTH);
    }
    for (unsigned c = 0; c < WIDTH; c++) {
        for (unsigned left = errors; left > 0;) {
            unsigned row = random_below(random, self->code.n);
            if (self->states[row] != ROW_MISSING && self->rows[row][c] == self->sent[row][c]) {
                self->rows[row][c] ^= (uint8_t)(1 + random_below(random, 255));
                left--;
            }
        }
    }
}

static void assert_data_restored(const block *self)
{
    unsigned first = rs_parity(self->code);
    assert_memory_equal(self->rows[first], self->sent[first], (size_t)self->code.k * WIDTH);
}

static void test_erasures_up_to_the_parity(void **state)
{
    (void)state;
    random_source random = {2};
    static block trial;
    for (unsigned i = 0; i < 200; i++) {
        trial.code = random_code(&random);
        unsigned parity = rs_parity(trial.code);
        damage_block(&trial, &random, i % 2 ? parity : random_below(&random, parity), 0);
        assert_true(rs_restore_rows(trial.code, rows_of(&trial), trial.states));
        assert_data_restored(&trial);

        damage_block(&trial, &random, parity + 1, 0);
        memcpy(trial.sent, trial.rows, sizeof(trial.sent));
        assert_false(rs_restore_rows(trial.code, rows_of(&trial), trial.states));
        assert_memory_equal(trial.rows, trial.sent, sizeof(trial.sent));
    }
}

/* Folding then leaves nothing to multiply. */
static void test_erasures_at_the_last_points(void **state)
{
    (void)state;
    random_source random = {5};
    static block trial = {.code = {255, 223}};
    for (unsigned erasures = 16; erasures <= 32; erasures += 16) {
        damage_block(&trial, &random, 0, 0);
        for (unsigned u = 256 - erasures; u < 256; u++) {
            unsigned row = gf_get()->point_log[u];
            trial.states[row] = ROW_MISSING;
            fill_randomly(&random, trial.rows[row], WIDTH);
        }
        assert_true(rs_restore_rows(trial.code, rows_of(&trial), trial.states));
        assert_data_restored(&trial);
    }
}

static void test_one_wrong_byte_anywhere_is_noticed(void **state)
{
    (void)state;
    random_source random = {6};
    enum {
        SIZE = 70001
    };
    static uint8_t bytes[4 * SIZE];
    const rs_code codes[] = {{37, 32}, {40, 32}, {53, 32}, {160, 64}, {240, 192}};
    for (size_t i = 0; i < ARRAY_LENGTH(codes); i++) {
        span data = {bytes, SIZE};
        size_t size = SIZE + rs_region_parity(codes[i], SIZE);
        fill_randomly(&random, bytes, SIZE);
        rs_region_encode(codes[i], data, bytes + SIZE);
        assert_true(rs_region_is_undamaged(codes[i], data, bytes + SIZE));
        const size_t edges[] = {0, SIZE - 1, SIZE, size - 1};
        for (size_t trial = 0; trial < 12; trial++) {
            size_t at = trial < 4 ? edges[trial] : random_below(&random, (uint32_t)size);
            bytes[at] ^= 1;
            assert_false(rs_region_is_undamaged(codes[i], data, bytes + SIZE));
            bytes[at] ^= 1;
        }
    }
}

static void test_errors_and_erasures_up_to_capacity(void **state)
{
    (void)state;
    random_source random = {3};
    static block trial;
    for (unsigned i = 0; i < 150; i++) {
        trial.code = random_code(&random);
        unsigned erasures = random_below(&random, rs_parity(trial.code));
        unsigned most = (rs_parity(trial.code) - erasures) / 2;
        unsigned errors = i % 2 ? most : random_below(&random, most + 1);
        damage_block(&trial, &random, erasures, errors);
        assert_int_equal(rs_correct_rows(trial.code, rows_of(&trial), trial.states, trial.verdicts),
                         errors * WIDTH);
        assert_null(memchr(trial.verdicts, RS_FAILED, WIDTH));
        assert_data_restored(&trial);
    }
}

/* A weak code is bound to miscorrect now and then, but must never be certain of it. */
static void test_beyond_capacity_is_never_certain(void **state)
{
    (void)state;
    random_source random = {4};
    static block trial;
    size_t doubtful = 0;
    for (unsigned i = 0; i < 600; i++) {
        trial.code = (rs_code){200, (uint8_t)(190 + i % 9)};
        damage_block(&trial, &random, i % 3, rs_parity(trial.code) / 2 + 1 + i % 4);
        rs_correct_rows(trial.code, rows_of(&trial), trial.states, trial.verdicts);
        for (unsigned c = 0; c < WIDTH; c++) {
            assert_in_range(trial.verdicts[c], RS_DOUBTFUL, RS_FAILED);
            doubtful += trial.verdicts[c] == RS_DOUBTFUL;
        }
    }
    assert_true(doubtful > 0);
}

/* Without the check, about 3,200 of these would pass: their "errors" lie in the padding. */
static void test_corrections_in_the_padding_are_refused(void **state)
{
    (void)state;
    enum {
        WORDS = 20000
    };
    random_source random = {5};
    static uint8_t data[WORDS * 32];
    static uint8_t parity[WORDS * 6];
    static uint8_t verdicts[WORDS];
    fill_randomly(&random, data, sizeof(data));
    fill_randomly(&random, parity, sizeof(parity));
    rs_region_correct((rs_region){{38, 32}, data, sizeof(data), parity}, verdicts);
    unsigned accepted = 0;
    for (size_t i = 0; i < WORDS; i++) {
        accepted += verdicts[i] != RS_FAILED;
    }
    assert_in_range(accepted, 1, 30);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_known_answers),
        cmocka_unit_test(test_regions_match_libfec),
        cmocka_unit_test(test_the_encoders_locator_is_that_of_erased_parity),
        cmocka_unit_test(test_erasures_up_to_the_parity),
        cmocka_unit_test(test_erasures_at_the_last_points),
        cmocka_unit_test(test_one_wrong_byte_anywhere_is_noticed),
        cmocka_unit_test(test_errors_and_erasures_up_to_capacity),
        cmocka_unit_test(test_beyond_capacity_is_never_certain),
        cmocka_unit_test(test_corrections_in_the_padding_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
