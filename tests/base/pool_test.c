#include "base/pool.h"

#include "tests/support/unit.h"

#define MIB ((size_t)1 << 20)

static int set_up(void **state)
{
    *state = pool_new();
    return *state == NULL;
}

static int tear_down(void **state)
{
    pool_close(*state);
    return 0;
}

static void test_blocks_are_aligned_and_apart(void **state)
{
    const size_t sizes[] = {0, 1, MIB / 8 - 64, MIB / 8, MIB, 2 * MIB - 64, 2 * MIB, 3 * MIB + 1};
    uint8_t *blocks[2 * ARRAY_LENGTH(sizes)];
    for (size_t i = 0; i < ARRAY_LENGTH(blocks); i++) {
        require(blocks[i] = pool_take(i % 2 ? *state : NULL, sizes[i / 2]));
        assert_int_equal((uintptr_t)blocks[i] % POOL_ALIGNMENT, 0);
        memset(blocks[i], (int)i, sizes[i / 2]);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(blocks); i++) {
        assert_true(!sizes[i / 2] || (blocks[i][0] == i && blocks[i][sizes[i / 2] - 1] == i));
        pool_release(blocks[i]);
    }
    assert_null(pool_take(*state, SIZE_MAX));
}

static void test_frames_of_about_one_size_share_a_block(void **state)
{
    void *first = pool_take(*state, 2 * MIB + 1000);
    pool_release(first);
    for (size_t size = 2 * MIB; size < 4 * MIB; size += 300000) {
        void *next = pool_take(*state, size);
        assert_ptr_equal(next, first);
        pool_release(next);
    }
    void *small = pool_take(*state, 3 * MIB / 2);
    assert_ptr_not_equal(small, first);
    pool_release(small);
}

static void test_idle_memory_is_bounded(void **state)
{
    void *burst[POOL_MOST_IDLE / (8 * MIB) + 3];
    for (size_t i = 0; i < ARRAY_LENGTH(burst); i++) {
        burst[i] = pool_take(*state, 7 * MIB);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(burst); i++) {
        pool_release(burst[i]);
    }
    assert_int_equal(pool_idle_bytes(*state), POOL_MOST_IDLE);
    for (unsigned i = 0; i < POOL_LONGEST_IDLE; i++) {
        pool_release(pool_take(*state, MIB / 5));
    }
    assert_int_equal(pool_idle_bytes(*state), MIB / 4);
}

static void test_a_buffer_grows_in_a_pool_and_outlives_it(void **state)
{
    buffer out = {.pool = *state};
    for (uint32_t i = 0; i < 100000; i++) {
        buffer_put_uint(&out, i, 4);
    }
    assert_true(!out.failed && pool_idle_bytes(*state) > 0);
    pool_close(*state);
    *state = NULL;
    for (size_t i = 0; i < 100000; i += 99) {
        assert_int_equal(out.data[4 * i + 3], i % 256);
    }
    buffer_free(&out);
}

#define POOL_TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        POOL_TEST(test_blocks_are_aligned_and_apart),
        POOL_TEST(test_frames_of_about_one_size_share_a_block),
        POOL_TEST(test_idle_memory_is_bounded),
        POOL_TEST(test_a_buffer_grows_in_a_pool_and_outlives_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
