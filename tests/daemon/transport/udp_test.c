#include "tests/daemon/transport/harness.h"

#include <errno.h>
#include <unistd.h>

#include "base/clock.h"
#include "daemon/transport/udp.h"
#include "tests/daemon/transport/reachability_cases.h"

static probe from;
static probe to;

static void open_pair(const char *address)
{
    probe_open(&to, listening_on(address, 0));
    probe_open(&from, sending_to(address, udp_local_port(to.transport)));
}

static int close_pair(void **state)
{
    probe_close(&from);
    probe_close(&to);
    return drain_loop(state);
}

static void skip_without_ipv6(void)
{
    transport_options loopback = listening_on("::1", 0);
    int fd = socket(AF_INET6, SOCK_DGRAM, 0);
    bool usable =
        fd >= 0 && bind(fd, (struct sockaddr *)&loopback.address, sizeof(loopback.address)) == 0;
    close(fd);
    if (!usable) {
        skip();
    }
}

/* Each batch fits Linux's default socket buffer. */
static void assert_carries_every_shape(void)
{
    assert_carries(&from, &to, 1, 1);
    assert_carries(&from, &to, MAX_BURST, 1452);
    assert_carries(&from, &to, 150, 100); /* past GSO's 64 segments, and past one system call */
    assert_carries(&from, &to, 10, 8952); /* past its 64 KB */
    assert_carries(&from, &to, 2, 40000);
    assert_int_equal(from.warnings + to.warnings, 0);
}

static void carries_ipv4(void **state)
{
    (void)state;
    open_pair("127.0.0.1");
    assert_carries_every_shape();
    assert_carries(&from, &to, 2, 65507);
    assert_string_equal(transport_mode(from.transport), "udp (gso)");
    assert_string_equal(transport_mode(to.transport), "udp (gro)");
}

static void carries_ipv6(void **state)
{
    (void)state;
    skip_without_ipv6();
    open_pair("::1");
    assert_carries_every_shape();
    assert_carries(&from, &to, 2, 65487);
}

static void ipv6_wildcard_hears_ipv4(void **state)
{
    (void)state;
    enter_new_network();
    skip_without_ipv6();
    probe_open(&to, listening_on("::", 5004));
    probe_open(&from, sending_to("127.0.0.1", 5004));
    assert_carries(&from, &to, 3, 1000);
}

static void answers_from_the_address_that_was_written_to(void **state)
{
    static const char *const pairs[][2] = {
        {"0.0.0.0", "127.0.0.2"}, {"::", "127.0.0.3"}, {"::", "2001:db8::2"}};
    enter_new_network();
    skip_without_ipv6();
    run_command("ip address add 2001:db8::2/128 dev lo nodad");
    for (size_t i = 0; i < 3; i++) {
        transport_options options = two_way(sending_to(pairs[i][1], 5004));
        options.source = sending_to(i < 2 ? "127.0.0.1" : "::1", 6000).address;
        probe_open(&to, two_way(listening_on(pairs[i][0], 5004)));
        probe_open(&from, options);
        assert_answers_from(&from, &to, pairs[i][1]);
        assert_int_equal(to.arrival.origin.remote_port, 6000);
        assert_int_equal(close_pair(state), 0);
    }
}

static void omitting_checksums_rules_out_gso(void **state)
{
    (void)state;
    probe_open(&to, listening_on("127.0.0.1", 0));
    transport_options options = sending_to("127.0.0.1", udp_local_port(to.transport));
    options.carry_damage = true;
    probe_open(&from, options);
    assert_string_equal(transport_mode(from.transport), "udp");
    assert_carries_every_shape();
}

static void port_unreachable_costs_no_datagram(void **state)
{
    (void)state;
    open_pair("127.0.0.1");
    uint16_t port = udp_local_port(to.transport);
    probe_close(&to);
    probe_send(&from, 5, 1000);
    probe_open(&to, listening_on("127.0.0.1", port));
    assert_carries(&from, &to, 5, 1000);
    assert_int_equal(from.warnings + from.dropped, 0);
}

/* Each error fails the send after it, which must be tried again. */
static void a_closed_port_is_reported_and_drops_nothing(void **state)
{
    (void)state;
    enter_new_network();
    transport_options options = sending_to("127.0.0.1", 5004);
    options.carry_damage = true;
    probe_open(&from, options);
    probe_send(&from, 200, 1000);
    run_until(&from.unreachable, 1);
    assert_int_equal(from.dropped, 0);
}

static void a_helper_binds_only_the_ports_that_it_was_given(void **state)
{
    (void)state;
    enter_new_network();
    port_helper helper = {0};
    port_helper_allow(&helper, 554);
    assert_int_equal(port_helper_start(&helper, NULL), JPWL_OK);
    int udp = socket(AF_INET, SOCK_DGRAM, 0);
    int tcp = socket(AF_INET, SOCK_STREAM, 0);
    struct sockaddr_storage given = listening_on("127.0.0.1", 554).address;
    struct sockaddr_storage other = listening_on("127.0.0.1", 555).address;
    assert_int_equal(port_helper_bind(&helper, udp, &other), EACCES);
    assert_int_equal(port_helper_bind(&helper, tcp, &given), EACCES);
    assert_int_equal(port_helper_bind(&helper, udp, &given), 0);
    assert_open_fails(listening_on("127.0.0.1", 554), "already in use");
    port_helper_stop(&helper);
    close(udp);
    close(tcp);
}

static void one_wakeup_leaves_time_for_others(void **state)
{
    (void)state;
    open_pair("127.0.0.1");
    to.size = 10;
    probe_send(&from, 40 * 64, to.size);
    run_until(&to.received, 1);
    assert_true(to.received < from.sent);
    size_t first_turn = to.received;
    run_until(&to.received, first_turn + 1);
    assert_in_range(to.received - first_turn, 1, 256);
    run_until(&to.received, from.sent);
}

static void may_close_while_receiving(void **state)
{
    (void)state;
    open_pair("127.0.0.1");
    to.size = 10;
    to.closes_on_receiving = true;
    probe_send(&from, 1000, to.size);
    run_until(&to.received, 1);
    assert_true(to.received < from.sent);
}

static void names_what_it_cannot_open(void **state)
{
    (void)state;
    probe_open(&to, listening_on("127.0.0.1", 0));
    transport_options options = listening_on("127.0.0.1", udp_local_port(to.transport));
    assert_open_fails(options, "cannot listen on 127.0.0.1:");
    assert_open_fails(options, "already in use");
    memcpy(options.interface, "absent0", sizeof("absent0"));
    assert_open_fails(options, "interface absent0");
}

static void starts_sending_once_there_is_a_route(void **state)
{
    (void)state;
    enter_new_network();
    probe_open(&from, sending_to("192.0.2.7", 5004));
    assert_int_equal(probe_offer(&from, 100, 1000), 100);
    assert_int_equal(from.dropped, 100);
    assert_int_equal(from.refusal.cause, CAUSE_NO_ROUTE);

    run_command("ip address add 192.0.2.7/32 dev lo");
    probe_open(&to, listening_on("192.0.2.7", 5004));
    assert_carries(&from, &to, 10, 1000);
}

static void assert_fragments_on_a_narrow_path(const char *address)
{
    run_command("ip link set lo mtu 1300");
    open_pair(address);
    assert_carries(&from, &to, 10, 1200);
    assert_int_equal(from.warnings, 0);
    assert_carries(&from, &to, 10, 1452);
    assert_carries(&from, &to, 10, 1452);
    assert_int_equal(from.warnings, 1);
    assert_contains(from.warning, "an MTU of 1300");
    assert_string_equal(transport_mode(from.transport), "udp (fragmented)");
}

static void fragments_ipv4(void **state)
{
    (void)state;
    enter_new_network();
    assert_fragments_on_a_narrow_path("127.0.0.1");
}

static void fragments_ipv6(void **state)
{
    (void)state;
    enter_new_network();
    skip_without_ipv6();
    assert_fragments_on_a_narrow_path("::1");
}

/* A slow queue on the interface keeps datagrams in the socket's buffer. */
static void waits_for_room(void **state)
{
    (void)state;
    enter_new_network();
    run_command("tc qdisc add dev lo root tbf rate 1kbit burst 2k limit 64m");
    probe_open(&from, sending_to("127.0.0.1", 5004));
    assert_int_equal(transport_queued(from.transport, 0), 0);
    size_t taken = 1400 * probe_offer(&from, 5000, 1400);
    assert_in_range(taken, 100000, 400000);
    assert_in_range(transport_queued(from.transport, 0), taken - 2 * 1400, 2 * taken);
    run_command("tc qdisc delete dev lo root");
    run_until(&from.wakeups, 1);
    assert_int_equal(transport_queued(from.transport, 0), 0);
    assert_int_equal(probe_offer(&from, 10, 1400), 10);
    assert_int_equal(from.warnings, 0);
}

static void tells_its_paths_apart(void **state)
{
    (void)state;
    enter_new_network();
    transport_options paths[] = {two_way(sending_to("127.0.0.2", 5004)),
                                 two_way(sending_to("127.0.0.3", 5004))};
    probe_open(&to, two_way(listening_on("0.0.0.0", 5004)));
    probe_open_paths(&from, paths, 2);
    from.path = 1;
    assert_answers_from(&from, &to, "127.0.0.3");
    assert_int_equal(from.arrival.origin.path, 1);

    run_command("tc qdisc add dev lo root tbf rate 1kbit burst 2k limit 64m");
    probe_offer(&from, 20, 1400);
    assert_int_equal(transport_queued(from.transport, 0), 0);
    assert_int_not_equal(transport_queued(from.transport, 1), 0);
}

static void sets_and_reads_ecn(void **state)
{
    static const char *const pairs[][2] = {
        {"0.0.0.0", "127.0.0.1"}, {"::", "127.0.0.1"}, {"::", "::1"}};
    enter_new_network();
    skip_without_ipv6();
    int listener = open_plain_listener(5006);
    for (size_t i = 0; i < 3; i++) {
        transport_options options = sending_to(pairs[i][1], 5006);
        options.dscp = 46;
        probe_open_paths(&from, &options, 1);
        assert_sets_ecn(&from, listener);
        probe_open(&to, listening_on(pairs[i][0], 5004));
        assert_tells_marks(sending_to(pairs[i][1], 5004), &to);
        assert_int_equal(close_pair(state), 0);
    }
    close(listener);
}

/* The kernel turns timestamps on a moment after they are asked for; until then it gives the time
 * of reading. The listener is one-way. */
static void tells_when_and_whence_a_batch_came(void **state)
{
    (void)state;
    open_pair("127.0.0.1");
    uv_sleep(200);
    to.size = 100;
    probe_send(&from, 1, to.size);
    uv_sleep(20);
    nanoseconds before = clock_now();
    probe_send(&from, 1, to.size);
    uv_sleep(100);
    run_until(&to.received, 2);
    assert_in_range(to.arrival.time, before - MILLISECOND, clock_now() - 50 * MILLISECOND);
    assert_int_equal(to.arrival.origin.remote_port, udp_local_port(from.transport));
    assert_string_equal(endpoint_describe(&(endpoint){.address = to.arrival.origin.local}).text,
                        "127.0.0.1");
}

static void reads_are_deferred_as_far_as_the_socket_has_room(void **state)
{
    (void)state;
    open_pair("127.0.0.1");
    to.deferral = (read_deferral){NEVER, .gap = 1};
    assert_carries(&from, &to, 1, 100);
    nanoseconds until = clock_now() + 50 * MILLISECOND;
    to.deferral = (read_deferral){until, .gap = 10 * MILLISECOND};
    assert_carries(&from, &to, 1, 100);
    bool was_in_time = clock_now() + 2 * to.deferral.gap < until;
    to.deferral = (read_deferral){0};
    assert_carries(&from, &to, 1, 100);
    assert_true(clock_now() >= until || !was_in_time);
    to.deferral = (read_deferral){NEVER, .gap = SECOND};
    assert_carries(&from, &to, 1, 100);
    probe_send(&from, 1, 100);
    uv_run(uv_default_loop(), UV_RUN_NOWAIT);
    assert_int_equal(to.received, 4);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(carries_ipv4, close_pair),
        cmocka_unit_test_teardown(carries_ipv6, close_pair),
        cmocka_unit_test_teardown(omitting_checksums_rules_out_gso, close_pair),
        cmocka_unit_test_teardown(port_unreachable_costs_no_datagram, close_pair),
        cmocka_unit_test_teardown(one_wakeup_leaves_time_for_others, close_pair),
        cmocka_unit_test_teardown(reads_are_deferred_as_far_as_the_socket_has_room, close_pair),
        cmocka_unit_test_teardown(may_close_while_receiving, close_pair),
        cmocka_unit_test_teardown(names_what_it_cannot_open, close_pair),
        cmocka_unit_test_teardown(ipv6_wildcard_hears_ipv4, close_pair),
        cmocka_unit_test_teardown(answers_from_the_address_that_was_written_to, close_pair),
        cmocka_unit_test_teardown(starts_sending_once_there_is_a_route, close_pair),
        cmocka_unit_test_teardown(a_closed_port_is_reported_and_drops_nothing, close_pair),
        cmocka_unit_test_teardown(a_helper_binds_only_the_ports_that_it_was_given, close_pair),
        cmocka_unit_test_teardown(fragments_ipv4, close_pair),
        cmocka_unit_test_teardown(fragments_ipv6, close_pair),
        cmocka_unit_test_teardown(waits_for_room, close_pair),
        cmocka_unit_test_teardown(tells_its_paths_apart, close_pair),
        cmocka_unit_test_teardown(sets_and_reads_ecn, close_pair),
        cmocka_unit_test_teardown(tells_when_and_whence_a_batch_came, close_pair),
    };
    return cmocka_run_group_tests(tests, NULL, NULL) + run_reachability_cases();
}
