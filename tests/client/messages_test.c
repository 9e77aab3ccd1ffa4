/* Picture messages, against bytes worked out from H.263 W.6. */
#include "client/messages.h"
#include "tests/support/unit.h"

#define DATA(literal) .data = (literal), .size = sizeof(literal) - 1
#define NUMBERS(...)                                                                               \
    .numbers = (const uint16_t[]){__VA_ARGS__},                                                    \
    .number_count = sizeof((const uint16_t[]){__VA_ARGS__}) / sizeof(uint16_t)

static span encoded(const jpwl_messages *list)
{
    span bytes;
    bytes.data = jpwl_messages_encoded(list, &bytes.size);
    return bytes;
}

static void assert_same_message(const jpwl_message *actual, const jpwl_message *expected)
{
    require(actual);
    assert_int_equal(actual->type, expected->type);
    assert_same_bytes((span){actual->data, actual->size}, (span){expected->data, expected->size});
    assert_int_equal(((const char *)actual->data)[actual->size], '\0');
    assert_int_equal(actual->track, expected->track);
    assert_int_equal(actual->unused_bits, expected->unused_bits);
    assert_int_equal(actual->number_count, expected->number_count);
    for (size_t i = 0; i < expected->number_count; i++) {
        assert_int_equal(actual->numbers[i], expected->numbers[i]);
    }
}

static void every_type_has_its_known_bytes(void **state)
{
    (void)state;
    const struct {
        jpwl_message message;
        span bytes;
    } cases[] = {
        {{JPWL_MESSAGE_BINARY, DATA("\0\xF8"), .unused_bits = 3}, SPAN_OF("\xE3\x30\0\xF8")},
        {{JPWL_MESSAGE_BINARY, DATA("ghijklmnopqrstu"), .unused_bits = 1},
         SPAN_OF("\xEF\x80ghijklmnopqrst\xE2\x10u")},
        {{JPWL_MESSAGE_TEXT, DATA("")}, SPAN_OF("\xE1\x01")},
        {{JPWL_MESSAGE_COPYRIGHT, DATA("\xC2\xA9")}, SPAN_OF("\xE3\x02\xC2\xA9")},
        {{JPWL_MESSAGE_CAPTION, DATA("ghijklmnopqrs\xC3\xA9"), .track = 5},
         SPAN_OF("\xEF\xD3ghijklmnopqrs\xC3\xE2\x53\xA9")},
        {{JPWL_MESSAGE_DESCRIPTION, DATA("ghijklmnopqrst")}, SPAN_OF("\xEF\x04ghijklmnopqrst")},
        {{JPWL_MESSAGE_URI, DATA("urn:x"), .track = 7}, SPAN_OF("\xE6\x75urn:x")},
        {{JPWL_MESSAGE_CURRENT_HEADER, DATA("\x80"), .unused_bits = 7}, SPAN_OF("\xE2\x76\x80")},
        {{JPWL_MESSAGE_PREVIOUS_HEADER, DATA("p")}, SPAN_OF("\xE2\x07p")},
        {{JPWL_MESSAGE_NEXT_HEADER, DATA("n")}, SPAN_OF("\xE2\x08n")},
        {{JPWL_MESSAGE_NEXT_HEADER_UNRELIABLE, DATA("u")}, SPAN_OF("\xE2\x09u")},
        {{.type = JPWL_MESSAGE_TOP_FIELD}, SPAN_OF("\xE1\x0A")},
        {{.type = JPWL_MESSAGE_BOTTOM_FIELD}, SPAN_OF("\xE1\x0B")},
        {{JPWL_MESSAGE_PICTURE_NUMBER, NUMBERS(0x2A5)}, SPAN_OF("\xE3\x6C\xA9\x40")},
        {{JPWL_MESSAGE_SPARE_REFERENCES, NUMBERS(1023, 0, 1, 512, 3)},
         SPAN_OF("\xE8\x6D\xFF\xC0\x00\x06\x00\x00\xC0")},
    };
    jpwl_messages all = {0};
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        size_t start = encoded(&all).size;
        assert_succeeds(jpwl_messages_add(&all, &cases[i].message, &error));
        assert_same_bytes(span_from(encoded(&all), start), cases[i].bytes);
    }
    jpwl_messages read;
    assert_succeeds(jpwl_messages_decode(&read, encoded(&all).data, encoded(&all).size, &error));
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        assert_same_message(jpwl_messages_get(&read, i), &cases[i].message);
    }
    assert_null(jpwl_messages_get(&read, ARRAY_LENGTH(cases)));
}

static void an_invalid_message_is_refused(void **state)
{
    (void)state;
    const struct {
        jpwl_message message;
        const char *cause;
    } cases[] = {
        {{JPWL_MESSAGE_CAPTION, DATA("caf\xE9")}, "not UTF-8"},
        {{JPWL_MESSAGE_URI, DATA("\xED\xA0\x80")}, "not UTF-8"},
        {{JPWL_MESSAGE_TEXT, DATA("x"), .track = 8}, "track"},
        {{JPWL_MESSAGE_BINARY, DATA("x"), .track = 1}, "track"},
        {{JPWL_MESSAGE_BINARY, .unused_bits = 1}, "unused bits"},
        {{JPWL_MESSAGE_BINARY, .size = 1}, "no data"},
        {{JPWL_MESSAGE_TOP_FIELD, DATA("x")}, "does not take"},
        {{JPWL_MESSAGE_PICTURE_NUMBER, NUMBERS(1024)}, "above 1023"},
        {{JPWL_MESSAGE_PICTURE_NUMBER, NUMBERS(1, 2)}, "more than one"},
        {{.type = JPWL_MESSAGE_SPARE_REFERENCES}, "no number"},
        {{.type = (jpwl_message_type)14}, "no message type 14"},
    };
    jpwl_messages list = {0};
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        assert_refuses(jpwl_messages_add(&list, &cases[i].message, &error), JPWL_ERR_ARGUMENT,
                       cases[i].cause);
    }
    assert_int_equal(encoded(&list).size, 0);
}

static void a_frame_holds_256_bytes(void **state)
{
    (void)state;
    const uint8_t zeros[JPWL_MAX_MESSAGES_SIZE + 1] = {0};
    const jpwl_message field = {.type = JPWL_MESSAGE_TOP_FIELD};
    jpwl_message large = {JPWL_MESSAGE_BINARY, zeros, .size = 225};
    jpwl_messages list = {0};
    assert_refuses(jpwl_messages_add(&list, &large, &error), JPWL_ERR_LIMIT, "takes 259 bytes");
    large.size = 224;
    assert_succeeds(jpwl_messages_add(&list, &large, &error));
    assert_refuses(jpwl_messages_add(&list, &field, &error), JPWL_ERR_LIMIT, "0 of a frame's 256");

    jpwl_messages_clear(&list);
    for (int i = 0; i < 128; i++) {
        assert_succeeds(jpwl_messages_add(&list, &field, &error));
    }
    assert_int_equal(jpwl_messages_add(&list, &field, NULL), JPWL_ERR_LIMIT);
    assert_int_equal(jpwl_messages_decode(&list, zeros, sizeof(zeros), NULL), JPWL_ERR_LIMIT);
}

static void only_the_bad_message_is_lost(void **state)
{
    (void)state;
#define GOOD "\xE3\x02ok"
    const struct {
        span bytes;
        const char *cause; /* NULL for what is skipped without complaint */
    } cases[] = {
        {SPAN_OF("\xD1\0\x10\xE2\x0Ex\xE2\x9Fx\xE1\x0F" GOOD), NULL},
        {SPAN_OF("\xE2\x82o\xD1\0\xE2\x02k"), NULL},
        {SPAN_OF("\xE2\x03\xFF" GOOD), "not UTF-8"},
        {SPAN_OF("\xE0" GOOD), "no header"},
        {SPAN_OF("\xE2\x83x" GOOD), "no end"},
        {SPAN_OF("\xE2\x92x" GOOD), "no end"},
        {SPAN_OF(GOOD "\xE2\x83x"), "no end"},
        {SPAN_OF(GOOD "\xE5\x03x"), "cut short"},
        {SPAN_OF("\xE2\x90x\xE2\x00y" GOOD), "before its end"},
        {SPAN_OF("\xE3\x0Cxy" GOOD), "16 bits"},
        {SPAN_OF("\xE1\x6C" GOOD), "no number"},
        {SPAN_OF("\xE2\x0Ax" GOOD), "does not take"},
        {SPAN_OF("\xE1\x1B" GOOD), "unused bits"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        jpwl_messages list;
        span bytes = cases[i].bytes;
        assert_refuses(jpwl_messages_decode(&list, bytes.data, bytes.size, &error),
                       cases[i].cause ? JPWL_ERR_FORMAT : JPWL_OK,
                       cases[i].cause ? cases[i].cause : "");
        assert_same_bytes(encoded(&list), SPAN_OF(GOOD));
    }
}

static void what_survives_noise_is_valid(void **state)
{
    (void)state;
    random_source random = {1};
    size_t survivors = 0;
    for (int round = 0; round < 20000; round++) {
        uint8_t noise[JPWL_MAX_MESSAGES_SIZE];
        fill_randomly(&random, noise, sizeof(noise));
        for (size_t at = 0; at < sizeof(noise); at += 1 + (noise[at] & 15u)) {
            noise[at] = 0xE0 | (noise[at] & 15);
        }
        jpwl_messages first;
        jpwl_messages second;
        jpwl_messages_decode(&first, noise, sizeof(noise), NULL);
        assert_succeeds(jpwl_messages_decode(&second, first.encoded, first.encoded_size, &error));
        assert_same_bytes(encoded(&second), encoded(&first));
        survivors += first.count;
    }
    assert_true(survivors > 20000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_type_has_its_known_bytes),
        cmocka_unit_test(an_invalid_message_is_refused),
        cmocka_unit_test(a_frame_holds_256_bytes),
        cmocka_unit_test(only_the_bad_message_is_lost),
        cmocka_unit_test(what_survives_noise_is_valid),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
