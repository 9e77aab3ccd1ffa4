/* The public calls for side streams, against a daemon whose part the test plays. */
#include <jpwl/client.h>
#include <unistd.h>

#include "client/inbox.h"
#include "client/streams.h"
#include "tests/client/mock.h"
#include "tests/support/unit.h"

#define READY_WITH_STREAMS "\0\2\0\5\0\0\0\0\0\x13\0\1\1"

static jpwl_publisher *open_publisher(mock *daemon, span script, int *peer)
{
    mock_start(daemon, script);
    jpwl_publisher *publisher;
    assert_succeeds(jpwl_publisher_open(daemon->path, "tv", JPWL_FOREVER, &publisher, &error));
    *peer = mock_finish(daemon);
    return publisher;
}

static message next_of_type(inbox *from, int peer, unsigned type)
{
    for (;;) {
        message next;
        assert_succeeds(inbox_read(from, peer, &next, &error));
        if (next.type == type) {
            return next;
        }
        message_free(&next);
    }
}

static void test_what_is_published_is_what_the_daemon_reads(void **state)
{
    (void)state;
    mock daemon;
    int peer;
    jpwl_publisher *publisher = open_publisher(&daemon, SPAN_OF(HELLO READY_WITH_STREAMS), &peer);
    jpwl_packet sent = {31, JPWL_PACKET_DEPENDENT, -5, 20, "abc", 3};
    assert_succeeds(jpwl_publisher_describe(publisher, 0, "width=2\n", 0, &error));
    assert_succeeds(jpwl_publisher_send_packet(publisher, &sent, 0, &error));
    assert_int_equal(jpwl_publisher_pending(publisher), 0);

    inbox from = {.payload_limit = 100};
    message text = next_of_type(&from, peer, MESSAGE_DESCRIPTION);
    assert_same_bytes(buffer_span(&text.payload), SPAN_OF("width=2\n"));
    message packet = next_of_type(&from, peer, MESSAGE_PACKET);
    jpwl_packet read;
    assert_succeeds(streams_read(&packet, &read, &error));
    assert_memory_equal(&read, &sent, offsetof(jpwl_packet, data));
    assert_same_bytes((span){read.data, read.size}, SPAN_OF("abc"));
    message_free(&text);
    message_free(&packet);
    jpwl_publisher_close(publisher);
    close(peer);
}

static void test_refusals(void **state)
{
    (void)state;
    mock daemon;
    int peer;
    jpwl_publisher *old = open_publisher(&daemon, SPAN_OF(HELLO READY), &peer);
    const struct {
        jpwl_packet packet;
        jpwl_status status;
        const char *cause;
    } cases[] = {
        {{.stream = JPWL_PICTURE_STREAM}, JPWL_ERR_ARGUMENT, "from 1 to 31"},
        {{.stream = JPWL_MAX_STREAMS}, JPWL_ERR_ARGUMENT, "from 1 to 31"},
        {{1, .size = JPWL_MAX_PACKET_SIZE + 1}, JPWL_ERR_LIMIT, "1024 KiB"},
        {{1, .size = 1}, JPWL_ERR_ARGUMENT, "NULL"},
        {{.stream = 1}, JPWL_ERR_UNSUPPORTED, "too old"},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(cases); i++) {
        assert_refuses(jpwl_publisher_send_packet(old, &cases[i].packet, 0, &error),
                       cases[i].status, cases[i].cause);
    }
    assert_refuses(jpwl_publisher_describe(old, 1, "\xFF", 0, &error), JPWL_ERR_ARGUMENT, "UTF-8");
    assert_succeeds(jpwl_publisher_send(old, "frame", 5, 0, &error));
    jpwl_publisher_close(old);
    close(peer);
}

static void test_deliveries_of_each_kind(void **state)
{
    (void)state;
    mock daemon;
    mock_start(&daemon, SPAN_OF(HELLO READY_WITH_STREAMS "\0\x0B\0\5\0\0\0\x0A\0\x14\0\1\2"
                                                         "ab=1\na=x=y"
                                                         "\0\x0A\0\5\0\0\0\1\0\x14\0\1\2p"
                                                         "\0\7\0\0\0\0\0\1f"
                                                         "\0\x0A\0\5\0\0\0\0\0\x14\0\1\x20"));
    jpwl_subscriber *subscriber;
    assert_succeeds(jpwl_subscriber_open_streams(daemon.path, "tv", JPWL_FORM_PLAIN, JPWL_FOREVER,
                                                 &subscriber, &error));
    int peer = mock_finish(&daemon);
    jpwl_delivery *got[3];
    for (size_t i = 0; i < ARRAY_LENGTH(got); i++) {
        assert_succeeds(jpwl_subscriber_receive(subscriber, JPWL_FOREVER, &got[i], &error));
    }
    unsigned stream;
    size_t size;
    const char *text = jpwl_delivery_description(got[0], &stream);
    assert_int_equal(stream, 2);
    assert_string_equal(jpwl_description_find(text, "a", &size), "x=y");
    assert_int_equal(size, 3);
    assert_null(jpwl_description_find(text, "b", &size));
    assert_int_equal(jpwl_delivery_packet(got[1])->size, 1);
    assert_true(jpwl_delivery_packet(got[1])->timestamp == JPWL_NO_TIMESTAMP);
    assert_null(jpwl_delivery_packet(got[2]));
    assert_null(jpwl_delivery_description(got[2], &stream));
    for (size_t i = 0; i < ARRAY_LENGTH(got); i++) {
        jpwl_delivery_free(got[i]);
    }
    assert_refuses(jpwl_subscriber_receive(subscriber, JPWL_FOREVER, got, &error),
                   JPWL_ERR_PROTOCOL, "not 32");
    jpwl_subscriber_close(subscriber);
    close(peer);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_what_is_published_is_what_the_daemon_reads),
        cmocka_unit_test(test_refusals),
        cmocka_unit_test(test_deliveries_of_each_kind),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
