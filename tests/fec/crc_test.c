#include "fec/crc.h"
#include "tests/support/unit.h"

static void test_check_values(void **state)
{
    (void)state;
    span digits = SPAN_OF("123456789");
    assert_int_equal(crc16_jpwl(0, digits), 0xBEEF);
    assert_int_equal(crc16_x25(0, digits), 0x906E);
    assert_int_equal(crc32_jpwl(digits), 0x2DFD2D88);
    assert_int_equal(crc32_ethernet(digits), 0xCBF43926);
    assert_int_equal(crc32c(0, digits), 0xE3069283);
}

static void test_in_pieces(void **state)
{
    (void)state;
    span head = SPAN_OF("1234");
    span tail = SPAN_OF("56789");
    assert_int_equal(crc16_jpwl(crc16_jpwl(0, head), tail), 0xBEEF);
    assert_int_equal(crc16_x25(crc16_x25(0, head), tail), 0x906E);
    assert_int_equal(crc32c(crc32c(0, head), tail), 0xE3069283);
}

static void test_every_length_against_the_definition(void **state)
{
    (void)state;
    uint8_t bytes[300];
    fill_randomly(&(random_source){1}, bytes, sizeof(bytes));
    uint32_t remainder = ~UINT32_C(7);
    for (size_t size = 0; size < sizeof(bytes); size++) {
        assert_int_equal(crc32c(7, (span){bytes, size}), ~remainder);
        remainder ^= bytes[size];
        for (unsigned bit = 0; bit < 8; bit++) {
            remainder = remainder >> 1 ^ (remainder & 1 ? 0x82F63B78 : 0);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_check_values),
        cmocka_unit_test(test_in_pieces),
        cmocka_unit_test(test_every_length_against_the_definition),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
