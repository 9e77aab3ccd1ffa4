/* Each test has two fresh network namespaces, joined by veth. It runs in the near one.
 *
 *     near0 192.0.2.1 2001:db8::1  ---  far0 192.0.2.2 2001:db8::2
 */
#include "tests/daemon/transport/harness.h"

#include <netpacket/packet.h>
#include <stdio.h>
#include <unistd.h>

#include "daemon/transport/xdp/packet.h"
#include "daemon/transport/xdp/program.h"

#define FAR_MAC "02:00:00:00:00:02"
#define PORT 5004

static int near_network;
static int far_network;
static probe from;
static probe to;
static probe second_from;
static probe second_to;

/* A sender looks at the kernel's tables by the loop's clock, which these tests can move on,
 * or stop. */
static uint64_t skipped_ms;
static uint64_t stopped_at; /* 0 while it runs */

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
uint64_t __real_uv_now(const uv_loop_t *loop);
uint64_t __wrap_uv_now(const uv_loop_t *loop);

uint64_t __wrap_uv_now(const uv_loop_t *loop)
{
    return (stopped_at ? stopped_at : __real_uv_now(loop)) + skipped_ms;
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* A sender follows the tables within a second. */
static void skip_to_next_check(void)
{
    skipped_ms += 1000;
}

/* Waits for something that the kernel does in the background, until `query` prints `text`. */
static void await_kernel(const char *query, const char *text)
{
    run_command("timeout 20 sh -c 'until %s | grep -q \"%s\"; do sleep 0.01; done'", query, text);
}

static void configure_end(const char *name, int host)
{
    run_command("ip address add 192.0.2.%d/24 dev %s", host, name);
    run_command("ip address add 2001:db8::%d/64 dev %s nodad", host, name);
    run_command("ip link set %s up", name);
}

static void add_veth(void)
{
    run_command("ip link add near0 index 10 numtxqueues 2 numrxqueues 2 type veth peer name far0 "
                "index 11 numtxqueues 2 numrxqueues 2 address " FAR_MAC " netns /proc/self/fd/%d",
                far_network);
    enter_network(far_network);
    configure_end("far0", 2);
    enter_network(near_network);
    configure_end("near0", 1);
}

static void make_link(void)
{
    if (privileges_check(NULL) != JPWL_OK) {
        skip();
    }
    far_network = enter_new_network();
    near_network = enter_new_network();
    add_veth();
}

static void run_far(const char *command)
{
    enter_network(far_network);
    run_command("%s", command);
    enter_network(near_network);
}

static transport_options over_xdp(const char *name, transport_options options)
{
    options.kind = TRANSPORT_XDP;
    snprintf(options.interface, sizeof(options.interface), "%s", name);
    return options;
}

static void open_far(probe *listener, transport_options options)
{
    enter_network(far_network);
    probe_open(listener, options);
    enter_network(near_network);
}

static void open_pair(const char *address)
{
    open_far(&to, over_xdp("far0", listening_on(address, PORT)));
    probe_open(&from, over_xdp("near0", sending_to(address, PORT)));
}

static int close_all(void **state)
{
    stopped_at = 0;
    probe_close(&from);
    probe_close(&to);
    probe_close(&second_from);
    probe_close(&second_to);
    return drain_loop(state);
}

static void recycles_its_rings(void **state)
{
    (void)state;
    make_link();
    open_pair("192.0.2.2");
    assert_string_equal(transport_mode(from.transport), "xdp (native, copy, 1 queue)");
    assert_string_equal(transport_mode(to.transport), "xdp (native, copy, 2 queues)");
    for (int round = 0; round < 5; round++) {
        assert_carries(&from, &to, 2000, 1472);
    }
    assert_carries(&from, &to, 1, 1);
    assert_int_equal(from.warnings + to.warnings, 0);
}

typedef struct {
    uv_handle_type type;
    size_t count;
} handle_count;

static void count_if_active(uv_handle_t *handle, void *context)
{
    handle_count *active = context;
    active->count += handle->type == active->type && uv_is_active(handle);
}

static size_t count_active(uv_handle_type type)
{
    handle_count active = {.type = type};
    uv_walk(uv_default_loop(), count_if_active, &active);
    return active.count;
}

static void reads_only_a_long_run_by_a_timer(void **state)
{
    (void)state;
    make_link();
    open_pair("192.0.2.2");
    size_t sockets = count_active(UV_POLL);
    assert_carries(&from, &to, 1, 100);
    stopped_at = __real_uv_now(uv_default_loop());
    assert_carries(&from, &to, 100, 100);
    assert_int_equal(count_active(UV_POLL), sockets);
    assert_carries(&from, &to, 200, 100);
    assert_int_equal(count_active(UV_POLL), sockets - 1);
    assert_carries(&from, &to, 1, 100);

    skipped_ms += 3;
    uv_sleep(2); /* so the timer is due */
    uv_run(uv_default_loop(), UV_RUN_NOWAIT);
    assert_int_equal(count_active(UV_POLL), sockets);
    assert_carries(&from, &to, 1, 100);
}

static void polls_busily_while_asked_to_and_datagrams_come(void **state)
{
    (void)state;
    make_link();
    open_pair("192.0.2.2");
    transport_options options = over_xdp("far0", listening_on("192.0.2.2", PORT + 1));
    options.busy_poll = true;
    open_far(&second_to, options);
    assert_string_equal(transport_mode(to.transport), "xdp (native, copy, 2 queues, busy-poll)");
    assert_int_equal(count_active(UV_IDLE), 0);
    assert_carries(&from, &to, 1, 100);
    stopped_at = __real_uv_now(uv_default_loop());
    assert_carries(&from, &to, 2000, 1472);
    assert_int_not_equal(count_active(UV_IDLE), 0);

    skipped_ms += 1001;
    uv_run(uv_default_loop(), UV_RUN_NOWAIT);
    assert_int_equal(count_active(UV_IDLE), 0);
    assert_carries(&from, &to, 1, 100);
    assert_int_not_equal(count_active(UV_IDLE), 0);

    probe_close(&second_to);
    assert_carries(&from, &to, 1, 100);
    assert_int_equal(count_active(UV_IDLE), 0);
    assert_string_equal(transport_mode(to.transport), "xdp (native, copy, 2 queues)");
}

static void kernel_accepts_its_checksums(void **state)
{
    (void)state;
    make_link();
    open_far(&to, listening_on("::", PORT));
    probe_open(&from, over_xdp("near0", sending_to("192.0.2.2", PORT)));
    probe_open(&second_from, over_xdp("near0", sending_to("2001:db8::2", PORT)));
    assert_carries(&from, &to, MAX_BURST, 1451);
    assert_carries(&second_from, &to, MAX_BURST, 1451);
}

static void delivers_despite_a_wrong_checksum(void **state)
{
    (void)state;
    make_link();
    open_pair("192.0.2.2");
    assert_carries(&from, &to, 1, 100);

    transport_options far = sending_to("192.0.2.2", PORT);
    packet_path path = {.source = endpoint_of(&far.address)};
    path.destination = path.source;
    uint8_t packet[100];
    datagram_parts datagram = {.payload = SPAN_OF("picture")};
    packet_headers headers = packet_make_headers(&path, datagram.payload.size);
    size_t size = packet_build(packet, &headers, &datagram);
    packet[size - 1] ^= 1;
    int raw = socket(AF_PACKET, SOCK_RAW, 0);
    struct sockaddr_ll link = {.sll_family = AF_PACKET,
                               .sll_ifindex = (int)if_nametoindex("near0")};
    assert_int_equal(sendto(raw, packet, size, 0, (struct sockaddr *)&link, sizeof(link)), size);
    close(raw);
    run_until(&to.wrong, 1);
    assert_int_equal(to.warnings, 0);
}

static void answers_from_the_address_that_was_written_to(void **state)
{
    (void)state;
    make_link();
    run_far("ip address add 192.0.2.3/24 dev far0");
    open_far(&to, two_way(over_xdp("far0", listening_on("::", PORT))));
    probe_open(&from, two_way(over_xdp("near0", sending_to("192.0.2.3", PORT))));
    probe_open(&second_from, two_way(over_xdp("near0", sending_to("2001:db8::2", PORT))));
    assert_answers_from(&from, &to, "192.0.2.3");
    assert_answers_from(&second_from, &to, "2001:db8::2");
}

static void sets_and_reads_ecn(void **state)
{
    (void)state;
    static const char *const addresses[] = {"192.0.2.2", "2001:db8::2"};
    make_link();
    enter_network(far_network);
    int listener = open_plain_listener(PORT + 1);
    open_far(&to, over_xdp("far0", listening_on("::", PORT)));
    probe *senders[] = {&from, &second_from};
    for (size_t i = 0; i < 2; i++) {
        transport_options options = over_xdp("near0", sending_to(addresses[i], PORT + 1));
        options.dscp = 46;
        probe_open(senders[i], options);
        assert_sets_ecn(senders[i], listener);
        assert_tells_marks(sending_to(addresses[i], PORT), &to);
    }
    assert_int_equal(to.warnings, 0);
    close(listener);
}

/* Packets stay on the transmit ring while the interface is down. */
static void counts_what_waits_on_its_ring(void **state)
{
    (void)state;
    make_link();
    open_pair("192.0.2.2");
    assert_carries(&from, &to, 10, 100);
    assert_int_equal(transport_queued(from.transport, 0), 0);
    skip_to_next_check();
    probe_send(&from, 1, 100); /* so no check is due that would find the interface down */
    run_command("ip link set near0 down");
    probe_send(&from, 5, 100);
    assert_int_equal(transport_queued(from.transport, 0), 5 * (ETHER_HDR_LEN + 28 + 100));
}

static void closing_one_channel_spares_the_other(void **state)
{
    (void)state;
    make_link();
    open_pair("192.0.2.2");
    open_far(&second_to, over_xdp("far0", listening_on("::", PORT + 1)));
    probe_open(&second_from, over_xdp("near0", sending_to("2001:db8::2", PORT + 1)));
    assert_carries(&second_from, &second_to, 10, 500);
    assert_int_equal(second_to.warnings + to.wrong, 0);

    probe_close(&second_to);
    open_far(&second_to, listening_on("::", PORT + 1));
    assert_carries(&second_from, &second_to, 10, 500);
    assert_carries(&from, &to, 10, 500);
    assert_int_equal(to.warnings, 0);
}

static void reopens_at_once_after_closing_in_a_delivery(void **state)
{
    (void)state;
    make_link();
    open_pair("192.0.2.2");
    to.size = 100;
    to.closes_on_receiving = true;
    probe_send(&from, 500, to.size);
    run_until(&to.received, 1);
    open_far(&to, over_xdp("far0", listening_on("192.0.2.2", PORT)));
    assert_carries(&from, &to, 10, 100);
}

static void uses_generic_mode_without_driver_support(void **state)
{
    (void)state;
    make_link();
    run_far("ip address flush dev far0 && ip link add bridge0 type bridge && "
            "ip link set far0 master bridge0 && ip link set bridge0 up && "
            "ip address add 192.0.2.2/24 dev bridge0");
    open_far(&to, over_xdp("bridge0", listening_on("0.0.0.0", PORT)));
    probe_open(&from, over_xdp("near0", sending_to("192.0.2.2", PORT)));
    assert_string_equal(transport_mode(to.transport), "xdp (generic, copy, 1 queue)");
    assert_carries(&from, &to, 100, 1472);
    assert_int_equal(to.warnings, 0);
}

static void goes_by_a_gateway_and_keeps_it_permanent(void **state)
{
    (void)state;
    make_link();
    run_far("ip address add 198.51.100.1/32 dev far0");
    run_command("ip route add 198.51.100.0/24 via 192.0.2.9");
    run_command("ip neighbour add 192.0.2.9 lladdr " FAR_MAC " dev near0");
    open_far(&to, listening_on("198.51.100.1", PORT));
    probe_open(&from, over_xdp("near0", sending_to("198.51.100.1", PORT)));
    assert_carries(&from, &to, 10, 1000);
    run_command("ip neighbour show 192.0.2.9 | grep -q PERMANENT");
}

/* At one check the sender has the kernel resolve the next hop, and at the next it has the answer.
 * Datagrams from before may still arrive, so the one that must has a size of its own. */
static void assert_finds_next_hop(const char *mac)
{
    skip_to_next_check();
    probe_offer(&from, 1, 100);
    await_kernel("ip -4 neighbour show dev near0", mac);
    skip_to_next_check();
    to.size = 200;
    to.received = from.sent;
    probe_send(&from, 1, to.size);
    run_until(&to.received, from.sent);
}

static void follows_a_next_hop_that_appears_and_changes(void **state)
{
    (void)state;
    make_link();
    open_far(&to, listening_on("0.0.0.0", PORT));
    probe_open(&from, over_xdp("near0", sending_to("192.0.2.3", PORT)));
    assert_int_equal(probe_offer(&from, 1, 100), 0);
    skipped_ms += 3000; /* the time that it allows for an answer */
    assert_int_equal(probe_offer(&from, 1, 100), 1);
    assert_contains(from.refusal.reason, "the next hop, 192.0.2.3, does not answer on near0");

    run_far("ip address add 192.0.2.3/24 dev far0");
    run_command("ip neighbour flush dev near0");
    assert_finds_next_hop(FAR_MAC);
    run_far("ip link set far0 address 02:00:00:00:00:03");
    run_command("ip neighbour flush dev near0");
    assert_finds_next_hop("02:00:00:00:00:03");
}

static void outlasts_its_link_going_down(void **state)
{
    (void)state;
    make_link();
    open_pair("192.0.2.2");
    assert_carries(&from, &to, 1, 100);
    run_command("ip link set near0 down");
    probe_send(&from, 3000, 100);
    assert_contains(from.refusal.reason, "down");
    run_command("ip link set near0 up");
    await_kernel("ip link show near0", "state UP");
    assert_finds_next_hop(FAR_MAC);
}

static void starts_anew_on_an_interface_that_reuses_an_index(void **state)
{
    (void)state;
    make_link();
    open_pair("192.0.2.2");
    run_command("ip link delete near0");
    add_veth();
    open_far(&second_to, over_xdp("far0", listening_on("192.0.2.2", PORT + 1)));
    probe_open(&second_from, over_xdp("near0", sending_to("192.0.2.2", PORT + 1)));
    assert_carries(&second_from, &second_to, 10, 100);
    assert_int_equal(second_from.warnings + second_to.warnings, 0);
}

static void hands_fragments_to_the_kernel_and_says_so(void **state)
{
    (void)state;
    make_link();
    run_command("ip route add 192.0.2.2 dev near0 mtu 1300");
    open_pair("192.0.2.2");
    assert_carries(&from, &to, 10, 1472);
    assert_contains(from.warning, "an MTU of 1300");
    assert_contains(to.warning, "through the kernel");
}

/* Makes the far namespace a router to a third, 198.51.100.2, over a link with an MTU of 1300. */
static int add_narrow_link(void)
{
    int beyond = enter_new_network();
    enter_network(far_network);
    run_command("ip link add far1 up mtu 1300 type veth peer name end0 mtu 1300 netns "
                "/proc/self/fd/%d && ip address add 198.51.100.1/24 dev far1 && "
                "echo 1 >/proc/sys/net/ipv4/ip_forward",
                beyond);
    enter_network(beyond);
    run_command("ip address add 198.51.100.2/24 dev end0 && ip link set end0 up");
    enter_network(near_network);
    run_command("ip route add 198.51.100.0/24 via 192.0.2.2");
    return beyond;
}

/* The router listens on the same port, and must leave alone what it only forwards. */
static void learns_the_mtu_from_a_router(void **state)
{
    (void)state;
    make_link();
    enter_network(add_narrow_link());
    probe_open(&to, listening_on("0.0.0.0", PORT));
    open_far(&second_to, over_xdp("far0", listening_on("0.0.0.0", PORT)));
    probe_open(&from, over_xdp("near0", sending_to("198.51.100.2", PORT)));
    probe_send(&from, 1, 1472); /* the router drops it, and says why */
    await_kernel("ip route get 198.51.100.2", "mtu 1300");
    skip_to_next_check();
    assert_carries(&from, &to, 1, 1472);
    assert_contains(from.warning, "an MTU of 1300");
    assert_int_equal(second_to.wrong, 0);
}

static void names_what_it_cannot_open(void **state)
{
    (void)state;
    make_link();
    transport_options options = sending_to("192.0.2.2", PORT);
    assert_open_fails(over_xdp("", options), "needs an interface");
    assert_open_fails(over_xdp("absent0", options), "interface absent0");
    assert_open_fails(over_xdp("lo", options), "Ethernet");
    options.mtu = 9000;
    assert_open_fails(over_xdp("near0", options), "set mtu: 1500");

    probe_open(&to, listening_on("192.0.2.1", PORT));
    assert_open_fails(over_xdp("near0", listening_on("0.0.0.0", PORT)), "already in use");
    run_command("! ip link show near0 | grep -q xdp");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(recycles_its_rings, close_all),
        cmocka_unit_test_teardown(reads_only_a_long_run_by_a_timer, close_all),
        cmocka_unit_test_teardown(polls_busily_while_asked_to_and_datagrams_come, close_all),
        cmocka_unit_test_teardown(kernel_accepts_its_checksums, close_all),
        cmocka_unit_test_teardown(delivers_despite_a_wrong_checksum, close_all),
        cmocka_unit_test_teardown(answers_from_the_address_that_was_written_to, close_all),
        cmocka_unit_test_teardown(sets_and_reads_ecn, close_all),
        cmocka_unit_test_teardown(counts_what_waits_on_its_ring, close_all),
        cmocka_unit_test_teardown(closing_one_channel_spares_the_other, close_all),
        cmocka_unit_test_teardown(reopens_at_once_after_closing_in_a_delivery, close_all),
        cmocka_unit_test_teardown(uses_generic_mode_without_driver_support, close_all),
        cmocka_unit_test_teardown(goes_by_a_gateway_and_keeps_it_permanent, close_all),
        cmocka_unit_test_teardown(follows_a_next_hop_that_appears_and_changes, close_all),
        cmocka_unit_test_teardown(outlasts_its_link_going_down, close_all),
        cmocka_unit_test_teardown(starts_anew_on_an_interface_that_reuses_an_index, close_all),
        cmocka_unit_test_teardown(hands_fragments_to_the_kernel_and_says_so, close_all),
        cmocka_unit_test_teardown(learns_the_mtu_from_a_router, close_all),
        cmocka_unit_test_teardown(names_what_it_cannot_open, close_all),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
