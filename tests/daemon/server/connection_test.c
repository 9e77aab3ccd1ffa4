/* The daemon's end of a shared buffer, against a client that follows docs/client-protocol.md by
 * hand, or breaks it. */
#include "daemon/server/connection.h"

#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/support/unit.h"

#define FRAME_SIZE 70000
#define PAYLOAD_AT 64
#define FILE_SIZE (PAYLOAD_AT + (4 << 20))

static struct {
    connection *daemon;
    int socket;
    int memfd;
    uint8_t *shared;
    uint32_t *is_free;
    message received;
    jpwl_error fault;
} rig;

static void on_received(void *context, message *request)
{
    (void)context;
    message_free(&rig.received);
    rig.received = *request;
    *request = (message){0};
}

static void on_input_ended(void *context, const jpwl_error *fault)
{
    (void)context;
    rig.fault = fault ? *fault : (jpwl_error){0};
}

static void ignore(void *context)
{
    (void)context;
}

static void say(buffer head)
{
    assert_int_equal(write(rig.socket, head.data, head.size), head.size);
    buffer_free(&head);
    uv_run(uv_default_loop(), UV_RUN_NOWAIT);
}

static void say_shared_frame(uint64_t size)
{
    buffer head = head_new(MESSAGE_FRAME, 0);
    head_put_uint(&head, FIELD_SHARED_SIZE, size);
    say(head);
}

static void connect_client(bool is_to_client)
{
    int ends[2];
    require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    rig.socket = ends[0];
    rig.daemon =
        connection_open(uv_default_loop(), ends[1],
                        &(connection_callbacks){NULL, on_received, on_input_ended, ignore, ignore});
    say(head_new(MESSAGE_HELLO, 0));
    connection_share_buffer(rig.daemon, is_to_client);

    uint8_t header[MESSAGE_HEADER_SIZE];
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
    struct msghdr offer = {.msg_iov = &(struct iovec){header, sizeof(header)},
                           .msg_iovlen = 1,
                           .msg_control = control,
                           .msg_controllen = sizeof(control)};
    require(recvmsg(rig.socket, &offer, 0) == sizeof(header) && offer.msg_controllen > 0);
    assert_memory_equal(header, "\0\14\0\0\0\0\0\0", sizeof(header));
    memcpy(&rig.memfd, CMSG_DATA((struct cmsghdr *)control), sizeof(rig.memfd));
    assert_int_equal(lseek(rig.memfd, 0, SEEK_END), FILE_SIZE);
    rig.shared = mmap(NULL, FILE_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, rig.memfd, 0);
    require(rig.shared != MAP_FAILED);
    rig.is_free = (void *)rig.shared;
}

static int disconnect(void **state)
{
    (void)state;
    connection_close(rig.daemon);
    uv_run(uv_default_loop(), UV_RUN_NOWAIT);
    munmap(rig.shared, FILE_SIZE);
    close(rig.memfd);
    close(rig.socket);
    message_free(&rig.received);
    memset(&rig, 0, sizeof(rig));
    return uv_loop_close(uv_default_loop());
}

static bool is_filled(const uint8_t *bytes, uint8_t value)
{
    return bytes[0] == value && memcmp(bytes, bytes + 1, FRAME_SIZE - 1) == 0;
}

/* Returns whether it came through the shared buffer. */
static bool deliver(uint8_t value)
{
    buffer frame = {0};
    require(buffer_extend(&frame, FRAME_SIZE));
    memset(frame.data, value, FRAME_SIZE);
    connection_send(rig.daemon, head_new(MESSAGE_DELIVERY, FRAME_SIZE), buffer_ref_adopt(&frame));
    inbox in = {.payload_limit = FRAME_SIZE, .greeted = true};
    message got;
    assert_succeeds(inbox_read(&in, rig.socket, &got, &error));
    bool is_shared = got.payload.size == 0;
    assert_int_equal(message_uint(&got, FIELD_SHARED_SIZE), is_shared ? FRAME_SIZE : 0);
    assert_true(is_filled(is_shared ? rig.shared + PAYLOAD_AT : got.payload.data, value));
    message_free(&got);
    return is_shared;
}

static void test_a_subscriber_gets_frames_there_only_while_it_is_free(void **state)
{
    (void)state;
    connect_client(true);
    assert_false(deliver(1));
    *rig.is_free = 1;
    assert_true(deliver(2));
    assert_false(deliver(3));
    assert_true(is_filled(rig.shared + PAYLOAD_AT, 2));
    *rig.is_free = 1;
    assert_true(deliver(4));
}

static void test_a_publisher_cannot_change_a_frame_that_was_taken(void **state)
{
    (void)state;
    connect_client(false);
    assert_int_equal(*rig.is_free, 1);
    *rig.is_free = 0;
    memset(rig.shared + PAYLOAD_AT, 'a', FRAME_SIZE);
    say_shared_frame(FRAME_SIZE);
    assert_int_equal(*rig.is_free, 1);
    memset(rig.shared + PAYLOAD_AT, 'b', FRAME_SIZE);
    assert_int_equal(rig.received.payload.size, FRAME_SIZE);
    assert_true(is_filled(rig.received.payload.data, 'a'));
    assert_int_equal(ftruncate(rig.memfd, 0), -1);
}

static void test_a_frame_over_the_limit_is_left_and_the_buffer_freed(void **state)
{
    (void)state;
    connect_client(false);
    connection_expect_frames(rig.daemon, FRAME_SIZE - 1, NULL);
    *rig.is_free = 0;
    say_shared_frame(FRAME_SIZE);
    assert_true(rig.received.payload.size == 0 && rig.received.payload_size == FRAME_SIZE);
    assert_int_equal(*rig.is_free, 1);
}

static void test_a_size_beyond_the_buffer_is_refused(void **state)
{
    (void)state;
    connect_client(false);
    say_shared_frame(FILE_SIZE - PAYLOAD_AT + 1);
    assert_int_equal(rig.fault.status, JPWL_ERR_PROTOCOL);
    assert_contains(rig.fault.message, "4194305 bytes cannot be in the shared buffer");
}

static void test_two_payloads_are_refused(void **state)
{
    (void)state;
    connect_client(false);
    buffer head = head_new(MESSAGE_FRAME, 1);
    head_put_uint(&head, FIELD_SHARED_SIZE, 1);
    buffer_put_zeros(&head, 1);
    say(head);
    assert_contains(rig.fault.message, "both in the socket and in the shared buffer");
}

#define RIG_TEST(name) cmocka_unit_test_teardown(name, disconnect)

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(test_a_subscriber_gets_frames_there_only_while_it_is_free),
        RIG_TEST(test_a_publisher_cannot_change_a_frame_that_was_taken),
        RIG_TEST(test_a_frame_over_the_limit_is_left_and_the_buffer_freed),
        RIG_TEST(test_a_size_beyond_the_buffer_is_refused),
        RIG_TEST(test_two_payloads_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
