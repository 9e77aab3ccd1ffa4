#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <sys/socket.h>
#include <unistd.h>

#include "base/util.h"
#include "client/inbox.h"

#define HELLO "JP\0\0\0\0\0\0"

/* Feeds `bytes` one at a time, and returns how reading ends. `last` is the last whole message. */
static jpwl_status trickle(span bytes, size_t payload_limit, message *last, jpwl_error *error)
{
    int ends[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, ends), 0);
    inbox in = {.payload_limit = payload_limit};
    *last = (message){0};
    jpwl_status status = JPWL_OK;
    for (size_t i = 0; status == JPWL_OK || status == JPWL_ERR_AGAIN; i++) {
        if (i < bytes.size) {
            assert_int_equal(write(ends[0], &bytes.data[i], 1), 1);
        } else {
            shutdown(ends[0], SHUT_WR);
        }
        message next;
        status = inbox_read(&in, ends[1], &next, error);
        if (status == JPWL_OK) {
            message_free(last);
            *last = next;
        }
    }
    inbox_free(&in);
    close(ends[0]);
    close(ends[1]);
    return status;
}

static void writes_the_documented_bytes(void **state)
{
    (void)state;
    buffer head = head_new(MESSAGE_SUBSCRIBE, 0x01020304);
    head_put_text(&head, FIELD_CHANNEL, "tv");
    head_put_uint(&head, FIELD_FORM, 2);
    assert_true(span_equal(buffer_span(&head), SPAN_OF("\0\6\0\22\1\2\3\4"
                                                       "\0\4\0\2tv"
                                                       "\0\5\0\10\0\0\0\0\0\0\0\2")));
    buffer_free(&head);
}

static void reads_short_integers_and_skips_unknown_fields(void **state)
{
    (void)state;
    span stream = SPAN_OF(HELLO "\0\7\0\31\0\0\0\3"
                                "\x7F\0\0\11unknown!!"
                                "\0\12\0\2\1\2"
                                "\0\3\0\2hi"
                                "abc");
    message last;
    jpwl_error error;
    assert_int_equal(trickle(stream, 3, &last, &error), JPWL_ERR_CLOSED);
    assert_string_equal(error.message, "the connection was closed");
    assert_int_equal(last.type, MESSAGE_DELIVERY);
    assert_int_equal(message_uint(&last, FIELD_NUMBER), 0x102);
    assert_int_equal(message_uint(&last, FIELD_STATE), 0);
    char cut[2];
    message_text(&last, FIELD_TEXT, cut, sizeof(cut));
    assert_string_equal(cut, "h");
    assert_true(span_equal(buffer_span(&last.payload), SPAN_OF("abc")));
    message_free(&last);
}

static void drops_a_payload_that_is_too_large_and_carries_on(void **state)
{
    (void)state;
    span stream = SPAN_OF(HELLO "\0\4\0\0\0\0\0\5large"
                                "\0\4\0\0\0\0\0\4fits");
    message last;
    trickle(span_slice(stream, 0, 21), 4, &last, NULL);
    assert_true(last.payload_size == 5 && last.payload.size == 0);
    message_free(&last);
    trickle(stream, 4, &last, NULL);
    assert_true(span_equal(buffer_span(&last.payload), SPAN_OF("fits")));
    message_free(&last);
}

static void names_what_is_malformed(void **state)
{
    (void)state;
    const struct {
        span stream;
        jpwl_status status;
        const char *cause;
    } cases[] = {
        {SPAN_OF("GET / HTTP/1.1"), JPWL_ERR_PROTOCOL, "starts with 4745"},
        {SPAN_OF("JP\0\5\0\0\0\0\0\3\0\2x"), JPWL_ERR_PROTOCOL, "a field overruns"},
        {SPAN_OF("JP\0\1\0\0\0\0\0"), JPWL_ERR_PROTOCOL, "a field overruns"},
        {SPAN_OF("JP\0\15\0\0\0\0\0\1\0\11ninebytes"), JPWL_ERR_PROTOCOL, "integer of 9 bytes"},
        {SPAN_OF(HELLO "\0\4\0\0\0\0\0\4ab"), JPWL_ERR_CLOSED, "in the middle of a message"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        message last;
        jpwl_error error;
        assert_int_equal(trickle(cases[i].stream, 100, &last, &error), cases[i].status);
        assert_non_null(strstr(error.message, cases[i].cause));
        message_free(&last);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(writes_the_documented_bytes),
        cmocka_unit_test(reads_short_integers_and_skips_unknown_fields),
        cmocka_unit_test(drops_a_payload_that_is_too_large_and_carries_on),
        cmocka_unit_test(names_what_is_malformed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
