/* The public calls, against a daemon whose part the test plays. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <jpwl/client.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "client/inbox.h"
#include "tests/client/mock.h"

static jpwl_publisher *open_publisher(span script, int *peer)
{
    mock daemon;
    mock_start(&daemon, script);
    jpwl_publisher *publisher;
    assert_int_equal(jpwl_publisher_open(daemon.path, "tv", JPWL_FOREVER, &publisher, NULL),
                     JPWL_OK);
    *peer = mock_finish(&daemon);
    return publisher;
}

static void opening_says_what_went_wrong(void **state)
{
    (void)state;
    const struct {
        span script;
        int timeout_ms;
        jpwl_status status;
        const char *cause;
    } cases[] = {
        {SPAN_OF(""), 1, JPWL_ERR_AGAIN, "timed out"},
        {SPAN_OF("220 mail ready\r\n"), JPWL_FOREVER, JPWL_ERR_PROTOCOL, "not the jpwld client"},
        {SPAN_OF("JP\0\5\0\0\0\0\0\1\0\1\11"), JPWL_FOREVER, JPWL_ERR_PROTOCOL, "version 9"},
        {SPAN_OF("\0\1\0\15\0\0\0\0\0\2\0\1\5\0\3\0\4full"), JPWL_FOREVER, JPWL_ERR_LIMIT, "full"},
        {SPAN_OF(HELLO "\0\1\0\13\0\0\0\0\0\2\0\1\12\0\3\0\2no"), JPWL_FOREVER, JPWL_ERR_CHANNEL,
         "no"},
    };
    for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
        mock daemon;
        mock_start(&daemon, cases[i].script);
        jpwl_publisher *publisher;
        jpwl_error error;
        jpwl_status status =
            jpwl_publisher_open(daemon.path, "tv", cases[i].timeout_ms, &publisher, &error);
        close(mock_finish(&daemon));
        assert_int_equal(status, cases[i].status);
        assert_non_null(strstr(error.message, cases[i].cause));
        assert_null(publisher);
    }
}

static void a_frame_is_taken_whole_or_not_at_all(void **state)
{
    (void)state;
    int peer;
    jpwl_publisher *publisher = open_publisher(SPAN_OF(HELLO READY), &peer);
    const size_t size = 24 << 20;
    buffer frame = {0};
    memset(buffer_extend(&frame, size), 'x', size);
    jpwl_publisher_set_interval(publisher, 40000000);
    assert_int_equal(jpwl_publisher_send(publisher, frame.data, size, 0, NULL), JPWL_OK);
    buffer_free(&frame);
    assert_int_equal(jpwl_publisher_events(publisher), POLLIN | POLLOUT);
    assert_int_equal(jpwl_publisher_send(publisher, "y", 1, 0, NULL), JPWL_ERR_AGAIN);
    assert_int_equal(jpwl_publisher_pending(publisher), 1);

    inbox in = {.payload_limit = size};
    message got = {0};
    while (got.type != MESSAGE_FRAME) {
        jpwl_receipt *receipt;
        assert_int_equal(jpwl_publisher_collect(publisher, 0, &receipt, NULL), JPWL_ERR_AGAIN);
        message_free(&got);
        inbox_read(&in, peer, &got, NULL);
    }
    assert_int_equal(got.payload.size, size);
    got.payload.data[size] = '\0';
    assert_int_equal(strspn((const char *)got.payload.data, "x"), size);
    assert_int_equal(message_uint(&got, FIELD_INTERVAL), 40000000);
    message_free(&got);
    assert_int_equal(inbox_read(&in, peer, &got, NULL), JPWL_ERR_AGAIN);
    assert_int_equal(jpwl_publisher_events(publisher), POLLIN);
    jpwl_publisher_close(publisher);
    close(peer);
}

static uint8_t large_frame[SHARED_BUFFER_LEAST];

/* Returns whether the next FRAME, which must be `large_frame`, came through the shared buffer. */
static bool expect_large_frame(inbox *in, int peer, uint8_t first_byte)
{
    message got = {0};
    while (got.type != MESSAGE_FRAME) {
        message_free(&got);
        assert_int_equal(inbox_read(in, peer, &got, NULL), JPWL_OK);
    }
    assert_true(got.payload.size == sizeof(large_frame) && got.payload.data[0] == first_byte);
    bool is_shared = message_uint(&got, FIELD_SHARED_SIZE) > 0;
    message_free(&got);
    return is_shared;
}

static jpwl_status send_large_frame(jpwl_publisher *publisher, uint8_t first_byte)
{
    large_frame[0] = first_byte;
    return jpwl_publisher_send(publisher, large_frame, sizeof(large_frame), 0, NULL);
}

static void a_publisher_uses_the_shared_buffer_while_it_is_free(void **state)
{
    (void)state;
    int memfd = shared_buffer_create();
    inbox in = {.payload_limit = SIZE_MAX, .shared = shared_buffer_map(memfd)};
    shared_buffer_release(in.shared);
    mock daemon;
    mock_start_sharing(&daemon, memfd);
    jpwl_publisher *publisher;
    assert_int_equal(jpwl_publisher_open(daemon.path, "tv", JPWL_FOREVER, &publisher, NULL),
                     JPWL_OK);
    int peer = mock_finish(&daemon);
    assert_true(send_large_frame(publisher, 1) == JPWL_OK &&
                send_large_frame(publisher, 2) == JPWL_OK);
    assert_true(expect_large_frame(&in, peer, 1));
    assert_false(expect_large_frame(&in, peer, 2));
    assert_int_equal(send_large_frame(publisher, 3), JPWL_OK);
    assert_true(expect_large_frame(&in, peer, 3));

    /* A frame that is not taken, as the socket is full, leaves the buffer free. */
    const size_t too_large = 24 << 20;
    void *filler = calloc(1, too_large);
    assert_int_equal(jpwl_publisher_send(publisher, filler, too_large, 0, NULL), JPWL_OK);
    free(filler);
    assert_int_equal(send_large_frame(publisher, 4), JPWL_ERR_AGAIN);
    assert_true(shared_buffer_write(in.shared, (span){large_frame, sizeof(large_frame)}));
    jpwl_publisher_close(publisher);
    inbox_free(&in);
    close(peer);
    close(memfd);
}

static jpwl_subscriber *subscribe_sharing(int memfd, int *peer)
{
    mock daemon;
    mock_start_sharing(&daemon, memfd);
    jpwl_subscriber *subscriber;
    assert_int_equal(
        jpwl_subscriber_open(daemon.path, "tv", JPWL_FORM_PLAIN, JPWL_FOREVER, &subscriber, NULL),
        JPWL_OK);
    *peer = mock_finish(&daemon);
    return subscriber;
}

static void a_delivery_from_the_shared_buffer_is_the_subscribers_own(void **state)
{
    (void)state;
    int memfd = shared_buffer_create();
    shared_buffer *shared = shared_buffer_map(memfd);
    int peer;
    jpwl_subscriber *subscriber = subscribe_sharing(memfd, &peer);
    jpwl_delivery *deliveries[2];
    for (uint8_t i = 0; i < 2; i++) {
        large_frame[0] = i;
        buffer head = head_new(MESSAGE_DELIVERY, sizeof(large_frame));
        assert_true(head_share_payload(&head, (span){large_frame, sizeof(large_frame)}, shared));
        assert_int_equal(write(peer, head.data, head.size), head.size);
        buffer_free(&head);
        assert_int_equal(jpwl_subscriber_receive(subscriber, 0, &deliveries[i], NULL), JPWL_OK);
    }
    jpwl_subscriber_close(subscriber);
    for (size_t i = 0; i < 2; i++) {
        assert_int_equal(jpwl_delivery_size(deliveries[i]), sizeof(large_frame));
        assert_int_equal(jpwl_delivery_data(deliveries[i])[0], i);
        jpwl_delivery_free(deliveries[i]);
    }
    shared_buffer_unmap(shared);
    close(peer);
    close(memfd);
}

static void a_buffer_that_could_shrink_is_not_used(void **state)
{
    (void)state;
    int memfd = memfd_create("unsealed", 0);
    assert_int_equal(ftruncate(memfd, 2 * SHARED_BUFFER_CAPACITY), 0);
    int peer;
    jpwl_subscriber_close(subscribe_sharing(memfd, &peer));
    uint32_t is_free = 1;
    assert_true(pread(memfd, &is_free, sizeof(is_free), 0) > 0 && !is_free);
    close(peer);
    close(memfd);
}

static void a_message_is_pending_until_its_last_receipt(void **state)
{
    (void)state;
    int peer;
    jpwl_publisher *publisher =
        open_publisher(SPAN_OF(HELLO READY "\0\5\0\12\0\0\0\0\0\12\0\1\7\0\11\0\1\1"
                                           "\0\5\0\14\0\0\0\0\0\2\0\1\3\0\3\0\3bad"),
                       &peer);
    jpwl_receipt *receipt;
    assert_int_equal(jpwl_publisher_collect(publisher, JPWL_FOREVER, &receipt, NULL),
                     JPWL_ERR_ARGUMENT);
    assert_int_equal(jpwl_publisher_send(publisher, "x", 1, JPWL_FOREVER, NULL), JPWL_OK);
    assert_int_equal(jpwl_publisher_collect(publisher, JPWL_FOREVER, &receipt, NULL), JPWL_OK);
    assert_true(jpwl_receipt_status(receipt) == JPWL_OK && jpwl_receipt_number(receipt) == 7);
    assert_int_equal(jpwl_publisher_pending(publisher), 1);
    jpwl_receipt_free(receipt);
    assert_int_equal(jpwl_publisher_collect(publisher, JPWL_FOREVER, &receipt, NULL), JPWL_OK);
    assert_int_equal(jpwl_receipt_status(receipt), JPWL_ERR_FORMAT);
    assert_string_equal(jpwl_receipt_message(receipt), "bad");
    assert_int_equal(jpwl_publisher_pending(publisher), 0);
    jpwl_receipt_free(receipt);

    /* SIGPIPE would end the test. */
    close(peer);
    assert_int_equal(jpwl_publisher_send(publisher, "x", 1, JPWL_FOREVER, NULL), JPWL_ERR_CLOSED);
    jpwl_publisher_close(publisher);
}

static void a_receipt_tells_of_the_link_if_the_daemon_does(void **state)
{
    (void)state;
    int peer;
    jpwl_publisher *publisher =
        open_publisher(SPAN_OF(HELLO READY "\0\5\0\30\0\0\0\0\0\17\0\1\1\0\20\0\5\1\0\0\0\0"
                                           "\0\21\0\1\50\0\22\0\1\7" FIRST_RECEIPT),
                       &peer);
    jpwl_receipt *receipt;
    assert_int_equal(jpwl_publisher_collect(publisher, 0, &receipt, NULL), JPWL_OK);
    assert_true(jpwl_receipt_status(receipt) == JPWL_OK && jpwl_receipt_is_skipped(receipt));
    assert_int_equal(jpwl_receipt_available_rate(receipt), UINT64_C(1) << 32);
    assert_int_equal(jpwl_receipt_round_trip(receipt), 40);
    assert_int_equal(jpwl_receipt_queue_delay(receipt), 7);
    jpwl_receipt_free(receipt);
    assert_int_equal(jpwl_publisher_collect(publisher, 0, &receipt, NULL), JPWL_OK);
    assert_false(jpwl_receipt_is_skipped(receipt) || jpwl_receipt_available_rate(receipt) ||
                 jpwl_receipt_round_trip(receipt) || jpwl_receipt_queue_delay(receipt));
    jpwl_receipt_free(receipt);
    jpwl_publisher_close(publisher);
    close(peer);
}

static void a_subscriber_skips_what_a_later_daemon_adds(void **state)
{
    (void)state;
    mock daemon;
    mock_start(&daemon, SPAN_OF(HELLO READY "\0\x63\0\0\0\0\0\3new"
                                            "\0\7\0\24\0\0\0\3"
                                            "\x7F\0\0\1?\0\12\0\1\11\0\13\0\1\2\1\6\0\1\4pic"));
    jpwl_subscriber *subscriber;
    assert_int_equal(
        jpwl_subscriber_open(daemon.path, "tv", JPWL_FORM_PLAIN, JPWL_FOREVER, &subscriber, NULL),
        JPWL_OK);
    int peer = mock_finish(&daemon);
    struct pollfd watched = {.fd = jpwl_subscriber_fd(subscriber), .events = POLLIN};
    assert_int_equal(poll(&watched, 1, 0), 1);

    jpwl_delivery *delivery;
    jpwl_delivery *none;
    assert_int_equal(jpwl_subscriber_receive(subscriber, 0, &delivery, NULL), JPWL_OK);
    assert_int_equal(jpwl_subscriber_receive(subscriber, 1, &none, NULL), JPWL_ERR_AGAIN);
    close(peer);
    assert_int_equal(jpwl_subscriber_receive(subscriber, JPWL_FOREVER, &none, NULL),
                     JPWL_ERR_CLOSED);
    jpwl_subscriber_close(subscriber);

    assert_int_equal(jpwl_delivery_number(delivery), 9);
    assert_int_equal(jpwl_delivery_state(delivery), JPWL_FRAME_DEGRADED);
    assert_int_equal(jpwl_delivery_count(delivery, JPWL_COUNT_PACKETS_EMPTIED), 4);
    assert_int_equal(jpwl_delivery_count(delivery, JPWL_COUNT_DATAGRAMS), 0);
    assert_int_equal(jpwl_delivery_size(delivery), 3);
    assert_memory_equal(jpwl_delivery_data(delivery), "pic", 3);
    jpwl_delivery_free(delivery);
}

static void a_timestamp_and_messages_go_with_one_frame(void **state)
{
    (void)state;
    int peer;
    jpwl_publisher *publisher = open_publisher(SPAN_OF(HELLO READY), &peer);
    jpwl_messages *list = jpwl_messages_new();
    assert_int_equal(jpwl_messages_add_text(list, JPWL_MESSAGE_CAPTION, "hi", NULL), JPWL_OK);
    jpwl_publisher_set_messages(publisher, list);
    jpwl_messages_free(list);
    jpwl_publisher_set_timestamp(publisher, -5);
    assert_int_equal(jpwl_publisher_send(publisher, "x", 1, JPWL_FOREVER, NULL), JPWL_OK);
    assert_int_equal(jpwl_publisher_send(publisher, "y", 1, JPWL_FOREVER, NULL), JPWL_OK);

    inbox in = {.payload_limit = 1};
    message got[4]; /* HELLO, PUBLISH, and the frames */
    for (size_t i = 0; i < 4; i++) {
        assert_int_equal(inbox_read(&in, peer, &got[i], NULL), JPWL_OK);
    }
    assert_true(message_timestamp(&got[2]) == -5 && message_timestamp(&got[3]) > 0);
    assert_true(span_equal(message_bytes(&got[2], FIELD_MESSAGES), SPAN_OF("\xE3\3hi")));
    assert_int_equal(message_bytes(&got[3], FIELD_MESSAGES).size, 0);
    for (size_t i = 0; i < 4; i++) {
        message_free(&got[i]);
    }
    jpwl_publisher_close(publisher);
    close(peer);
}

static void a_bad_picture_message_does_not_cost_the_frame(void **state)
{
    (void)state;
    mock daemon;
    mock_start(&daemon, SPAN_OF(HELLO READY "\0\7\0\11\0\0\0\3\0\15\0\5\xE2\3\xFF\xE1\12pic"));
    jpwl_subscriber *subscriber;
    assert_int_equal(
        jpwl_subscriber_open(daemon.path, "tv", JPWL_FORM_PLAIN, JPWL_FOREVER, &subscriber, NULL),
        JPWL_OK);
    close(mock_finish(&daemon));
    jpwl_delivery *delivery;
    assert_int_equal(jpwl_subscriber_receive(subscriber, JPWL_FOREVER, &delivery, NULL), JPWL_OK);
    assert_memory_equal(jpwl_delivery_data(delivery), "pic", 3);
    assert_string_equal(jpwl_delivery_messages_fault(delivery), "the caption message is not UTF-8");
    assert_int_equal(jpwl_messages_get(jpwl_delivery_messages(delivery), 0)->type,
                     JPWL_MESSAGE_TOP_FIELD);
    assert_true(jpwl_delivery_timestamp(delivery) == JPWL_NO_TIMESTAMP);
    jpwl_delivery_free(delivery);
    jpwl_subscriber_close(subscriber);
}

static void a_publisher_settles_with_the_old_daemon_and_joins_the_next(void **state)
{
    (void)state;
    int peer;
    jpwl_publisher *publisher = open_publisher(SPAN_OF(HELLO READY FIRST_RECEIPT), &peer);
    jpwl_publisher_set_reconnect(publisher, JPWL_FOREVER);
    assert_int_equal(jpwl_publisher_send(publisher, "a", 1, JPWL_FOREVER, NULL), JPWL_OK);
    assert_int_equal(jpwl_publisher_send(publisher, "b", 1, JPWL_FOREVER, NULL), JPWL_OK);
    close(peer);
    assert_int_equal(jpwl_publisher_send(publisher, "c", 1, 0, NULL), JPWL_ERR_AGAIN);
    assert_false(jpwl_publisher_is_connected(publisher));

    mock next;
    mock_start(&next, SPAN_OF(HELLO READY FIRST_RECEIPT));
    while (jpwl_publisher_send(publisher, "c", 1, 0, NULL) == JPWL_ERR_AGAIN) {
        struct pollfd watched = {jpwl_publisher_fd(publisher), jpwl_publisher_events(publisher), 0};
        assert_int_equal(poll(&watched, 1, 60000), 1);
    }
    close(mock_finish(&next));
    const jpwl_status outcomes[] = {JPWL_OK, JPWL_ERR_CLOSED, JPWL_OK};
    jpwl_receipt *receipt;
    for (size_t i = 0; i < 3; i++) {
        assert_int_equal(jpwl_publisher_pending(publisher), 3 - i);
        assert_int_equal(jpwl_publisher_collect(publisher, JPWL_FOREVER, &receipt, NULL), JPWL_OK);
        assert_int_equal(jpwl_receipt_sequence(receipt), i);
        assert_int_equal(jpwl_receipt_status(receipt), outcomes[i]);
        jpwl_receipt_free(receipt);
    }

    /* The third daemon has no such channel. */
    mock_start(&next, SPAN_OF(HELLO "\0\1\0\5\0\0\0\0\0\2\0\1\12"));
    assert_int_equal(jpwl_publisher_send(publisher, "d", 1, JPWL_FOREVER, NULL), JPWL_ERR_CHANNEL);
    close(mock_finish(&next));
    jpwl_publisher_close(publisher);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(opening_says_what_went_wrong),
        cmocka_unit_test(a_frame_is_taken_whole_or_not_at_all),
        cmocka_unit_test(a_publisher_uses_the_shared_buffer_while_it_is_free),
        cmocka_unit_test(a_delivery_from_the_shared_buffer_is_the_subscribers_own),
        cmocka_unit_test(a_buffer_that_could_shrink_is_not_used),
        cmocka_unit_test(a_message_is_pending_until_its_last_receipt),
        cmocka_unit_test(a_receipt_tells_of_the_link_if_the_daemon_does),
        cmocka_unit_test(a_subscriber_skips_what_a_later_daemon_adds),
        cmocka_unit_test(a_timestamp_and_messages_go_with_one_frame),
        cmocka_unit_test(a_bad_picture_message_does_not_cost_the_frame),
        cmocka_unit_test(a_publisher_settles_with_the_old_daemon_and_joins_the_next),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
