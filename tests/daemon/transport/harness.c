#include "tests/daemon/transport/harness.h"

#include <fcntl.h>
#include <netinet/ip.h>
#include <poll.h>
#include <sched.h>
#include <stdalign.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "base/util.h"
#include "daemon/transport/endpoint.h"
#include "daemon/transport/multipath.h"
#include "link/profile.h"

#define HEADER_SIZE 13        /* odd, so that the payload starts unaligned */
#define HANG_TIMEOUT_MS 20000 /* it only ends a test that would hang */

static uint8_t pattern(size_t number, size_t at)
{
    return (uint8_t)(number * 7 + at * 13 + (at >> 8) + (number >> 8));
}

static bool follows_pattern(span datagram, size_t number)
{
    for (size_t at = 0; at < datagram.size; at++) {
        if (datagram.data[at] != pattern(number, at)) {
            return false;
        }
    }
    return true;
}

static void on_received(void *context, const transport_arrival *arrival, const span *datagrams,
                        size_t count)
{
    probe *self = context;
    self->arrival = *arrival;
    if (arrival->deferral) {
        *arrival->deferral = self->deferral;
    }
    self->marked += arrival->is_ce ? count : 0;
    if (self->closes_on_receiving) {
        assert_non_null(self->transport);
        probe_close(self);
    }
    for (size_t i = 0; i < count; i++) {
        if (datagrams[i].size == self->size && follows_pattern(datagrams[i], self->received)) {
            self->received++;
        } else {
            self->wrong++;
        }
    }
}

static void on_writable(void *context)
{
    ((probe *)context)->wakeups++;
}

static void on_warning(void *context, const char *message)
{
    probe *self = context;
    if (self->warnings++ == 0) {
        snprintf(self->warning, sizeof(self->warning), "%s", message);
    }
}

static void on_unreachable(void *context, int error_number)
{
    (void)error_number;
    ((probe *)context)->unreachable++;
}

transport_options sending_to(const char *address, uint16_t port)
{
    transport_options options = {.mtu = 1500};
    int failure = strchr(address, ':')
                      ? uv_ip6_addr(address, port, (struct sockaddr_in6 *)&options.address)
                      : uv_ip4_addr(address, port, (struct sockaddr_in *)&options.address);
    assert_int_equal(failure, 0);
    return options;
}

transport_options listening_on(const char *address, uint16_t port)
{
    transport_options options = sending_to(address, port);
    options.listens = true;
    return options;
}

transport_options two_way(transport_options options)
{
    options.two_way = true;
    return options;
}

static jpwl_status try_opening(probe *self, const transport_options *options, jpwl_error *error)
{
    *self = (probe){0};
    transport_callbacks callbacks = {self, on_received, on_writable, on_warning,
                                     .unreachable = on_unreachable};
    return transport_open(uv_default_loop(), options, &callbacks, &self->transport, error);
}

void probe_open(probe *self, transport_options options)
{
    jpwl_error error;
    if (try_opening(self, &options, &error) != JPWL_OK) {
        fail_msg("%s", error.message);
    }
}

void probe_open_paths(probe *self, const transport_options *paths, size_t count)
{
    *self = (probe){0};
    path_options options[PROFILE_MAX_PATHS];
    for (size_t i = 0; i < count; i++) {
        options[i] =
            (path_options){paths[i], .text = "a path", .host = "", .zone = "", .source_zone = ""};
    }
    transport_callbacks callbacks = {self, on_received, on_writable, .warning = on_warning};
    assert_int_equal(
        multipath_open(uv_default_loop(), options, count, &callbacks, &self->transport, NULL),
        JPWL_OK);
}

void probe_close(probe *self)
{
    transport_close(self->transport);
    self->transport = NULL;
}

void assert_contains(const char *message, const char *text)
{
    if (!strstr(message, text)) {
        fail_msg("\"%s\" lacks \"%s\"", message, text);
    }
}

void assert_open_fails(transport_options options, const char *text)
{
    probe refused;
    jpwl_error error = {0};
    assert_int_not_equal(try_opening(&refused, &options, &error), JPWL_OK);
    assert_contains(error.message, text);
}

size_t probe_offer(probe *self, size_t count, size_t size)
{
    uint8_t *bytes = test_malloc(count * size);
    datagram_parts *datagrams = test_calloc(count, sizeof(*datagrams));
    for (size_t i = 0; i < count; i++) {
        for (size_t at = 0; at < size; at++) {
            bytes[i * size + at] = pattern(self->sent + i, at);
        }
        span whole = {bytes + i * size, size};
        size_t cut = MIN(HEADER_SIZE, size);
        datagrams[i] =
            (datagram_parts){.header = span_slice(whole, 0, cut), .payload = span_from(whole, cut)};
        datagrams[i].path = self->path;
    }
    send_result result = transport_send(self->transport, datagrams, count);
    self->sent += result.taken;
    self->dropped += result.dropped;
    self->refusal = result.dropped ? *result.why : self->refusal;
    test_free(datagrams);
    test_free(bytes);
    return result.taken;
}

void probe_send(probe *self, size_t count, size_t size)
{
    while ((count -= probe_offer(self, count, size)) > 0) {
        run_until(&self->wakeups, self->wakeups + 1);
    }
}

void assert_carries(probe *from, probe *to, size_t count, size_t size)
{
    to->size = size;
    to->received = from->sent;
    to->wrong = 0;
    probe_send(from, count, size);
    run_until(&to->received, from->sent);
    assert_int_equal(to->received, from->sent);
    assert_int_equal(to->wrong, 0);
}

void assert_answers_from(probe *from, probe *to, const char *address)
{
    assert_carries(from, to, 3, 100);
    transport_answer(to->transport, &to->arrival.origin, SPAN_OF("heard"));
    run_until(&from->wrong, 1);
    assert_string_equal(endpoint_describe(&(endpoint){.address = from->arrival.origin.remote}).text,
                        address);
    assert_int_equal(from->warnings + to->warnings, 0);
}

static void set_option(int fd, int level, int name, int value)
{
    assert_int_equal(setsockopt(fd, level, name, &value, sizeof(value)), 0);
}

int open_plain_listener(uint16_t port)
{
    transport_options any = listening_on("::", port);
    int fd = socket(AF_INET6, SOCK_DGRAM, 0);
    set_option(fd, SOL_IP, IP_RECVTOS, 1);
    set_option(fd, SOL_IPV6, IPV6_RECVTCLASS, 1);
    assert_int_equal(bind(fd, (struct sockaddr *)&any.address, sizeof(any.address)), 0);
    return fd;
}

/* Empty datagrams, with which XDP resolves its next hop, are passed over. */
static int traffic_class_sent(probe *from, int listener)
{
    probe_send(from, 1, 1);
    uint8_t byte;
    alignas(struct cmsghdr) char space[CMSG_SPACE(sizeof(int))];
    struct msghdr message = {.msg_iov = &(struct iovec){&byte, 1}, .msg_iovlen = 1};
    do {
        message.msg_control = space;
        message.msg_controllen = sizeof(space);
        assert_int_equal(poll(&(struct pollfd){listener, POLLIN, 0}, 1, HANG_TIMEOUT_MS), 1);
    } while (recvmsg(listener, &message, 0) == 0);
    const struct cmsghdr *control = CMSG_FIRSTHDR(&message);
    assert_non_null(control);
    if (control->cmsg_level == SOL_IP) {
        return *CMSG_DATA(control);
    }
    int traffic_class;
    memcpy(&traffic_class, CMSG_DATA(control), sizeof(traffic_class));
    return traffic_class;
}

void assert_sets_ecn(probe *from, int listener)
{
    assert_int_equal(traffic_class_sent(from, listener), IPTOS_DSCP_EF);
    transport_set_ecn(from->transport, true);
    assert_int_equal(traffic_class_sent(from, listener), IPTOS_DSCP_EF | IPTOS_ECN_ECT0);
    transport_set_ecn(from->transport, false);
    assert_int_equal(traffic_class_sent(from, listener), IPTOS_DSCP_EF);
}

void assert_tells_marks(transport_options address, probe *to)
{
    static const int codepoints[] = {IPTOS_ECN_ECT0, IPTOS_ECN_CE,      IPTOS_ECN_CE,
                                     IPTOS_ECN_ECT1, IPTOS_ECN_NOT_ECT, IPTOS_ECN_CE};
    int family = address.address.ss_family;
    int fd = socket(family, SOCK_DGRAM, 0);
    assert_int_equal(connect(fd, (struct sockaddr *)&address.address, sizeof(address.address)), 0);
    for (size_t i = 0; i < ARRAY_LENGTH(codepoints); i++) {
        set_option(fd, family == AF_INET ? SOL_IP : SOL_IPV6,
                   family == AF_INET ? IP_TOS : IPV6_TCLASS, IPTOS_DSCP_EF | codepoints[i]);
        assert_int_equal(send(fd, "mark", 4, 0), 4);
    }
    close(fd);
    to->wrong = to->marked = 0;
    run_until(&to->wrong, ARRAY_LENGTH(codepoints));
    assert_int_equal(to->marked, 3);
}

static void on_timeout_lost(uv_timer_t *timer)
{
    uv_stop(timer->loop);
}

static void free_handle(uv_handle_t *handle)
{
    free(handle);
}

void run_until(const size_t *counter, size_t target)
{
    uv_timer_t *timeout = malloc(sizeof(*timeout));
    uv_timer_init(uv_default_loop(), timeout);
    uv_update_time(uv_default_loop());
    uv_timer_start(timeout, on_timeout_lost, HANG_TIMEOUT_MS, 0);
    /* A timer's callback may be what is awaited, and UV_RUN_ONCE can block after running one. */
    while (*counter < target && uv_is_active((uv_handle_t *)timeout)) {
        uv_run(uv_default_loop(), UV_RUN_NOWAIT);
        sched_yield();
    }
    uv_close((uv_handle_t *)timeout, free_handle);
    assert_in_range(*counter, target, SIZE_MAX);
}

int drain_loop(void **state)
{
    (void)state;
    uv_run(uv_default_loop(), UV_RUN_NOWAIT);
    return uv_loop_close(uv_default_loop());
}

int enter_new_network(void)
{
    if (unshare(CLONE_NEWNET) != 0) {
        skip();
    }
    run_command("ip link set lo up");
    int network = open("/proc/self/ns/net", O_RDONLY);
    assert_true(network >= 0);
    return network;
}

void enter_network(int network)
{
    assert_int_equal(setns(network, CLONE_NEWNET), 0);
}

void run_command(const char *format, ...)
{
    char command[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(command, sizeof(command), format, arguments);
    va_end(arguments);
    if (system(command) != 0) { /* NOLINT(cert-env33-c): the tests' own fixed commands */
        fail_msg("failed: %s", command);
    }
}
