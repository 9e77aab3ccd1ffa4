/* Drives transports on libuv's default loop, and records what they report. */
#ifndef TESTS_DAEMON_TRANSPORT_HARNESS_H
#define TESTS_DAEMON_TRANSPORT_HARNESS_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "daemon/transport/open.h"

typedef struct {
    transport *transport;
    size_t size;               /* of the datagrams that it is to receive */
    size_t sent;               /* each datagram's bytes follow from its number */
    size_t received;           /* in order and unharmed */
    size_t wrong;              /* any other */
    size_t marked;             /* of either kind, with CE */
    transport_arrival arrival; /* of the latest */
    unsigned path;             /* that it sends by */
    size_t dropped;
    health refusal;     /* of the latest that was dropped */
    size_t unreachable; /* ICMP errors */
    size_t wakeups;
    size_t warnings;
    char warning[400]; /* the first */
    bool closes_on_receiving;
    read_deferral deferral; /* that it asks for with each batch */
} probe;

transport_options sending_to(const char *address, uint16_t port);
transport_options listening_on(const char *address, uint16_t port);
transport_options two_way(transport_options options);

void probe_open(probe *self, transport_options options);
void probe_open_paths(probe *self, const transport_options *paths, size_t count);
void probe_close(probe *self);

/* Checks that opening fails, with `text` in the message. */
void assert_open_fails(transport_options options, const char *text);
void assert_contains(const char *message, const char *text);

/* One call of transport_send(). */
size_t probe_offer(probe *self, size_t count, size_t size);

/* Sends them all, waiting for room where it must. */
void probe_send(probe *self, size_t count, size_t size);

/* Sends, and checks that every datagram arrives. */
void assert_carries(probe *from, probe *to, size_t count, size_t size);

/* Sends to `address` on a two-way pair, and checks that the answer comes back from there. */
void assert_answers_from(probe *from, probe *to, const char *address);

/* Opens a plain socket that hears both families on `port`, and learns their traffic class. */
int open_plain_listener(uint16_t port);

/* Checks that ECN can be turned on and off beside a `dscp` of 46, as `listener` sees it. */
void assert_sets_ecn(probe *from, int listener);

/* Sends datagrams with every ECN codepoint from a plain socket to `address`, where `to` listens,
 * and checks that just those with CE are delivered as marked. */
void assert_tells_marks(transport_options address, probe *to);

/* Runs the loop until `*counter` has reached `target`. */
void run_until(const size_t *counter, size_t target);

/* A teardown, which fails if a handle was left open. */
int drain_loop(void **state);

/* Moves into a new network namespace and returns it; skips the test without the privilege. */
int enter_new_network(void);
void enter_network(int network);

/* Runs a shell command, which must succeed. */
void run_command(const char *format, ...) __attribute__((format(printf, 1, 2)));

#endif
