/* One end of a steady stream of datagrams over the daemon's transports, with nothing done to them.
 * It prints how many it moved after a warm-up, and the CPU time that took. */
#include <arpa/inet.h>
#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "daemon/transport/open.h"
#include "daemon/transport/udp_batch.h"

#define PORT 5004
#define HEADER_SIZE 16
#define PAYLOAD_SIZE 1384
#define MAX_COUNT 10000000

/* Twice around AF_XDP's receive ring. The first use of each of its pages faults in a virtual
 * machine, which happens once in a daemon's life and is no cost of a datagram. */
#define WARM_UP 8192

#define TICK_MS 1 /* a burst in each, as the daemon paces them */
#define QUIET_MS 300
#define LIFETIME_MS 300000

typedef struct {
    transport_options options;
    transport *opened;
    int plain_socket; /* instead, for sendmmsg() with no GSO */
    uint64_t wanted;
    uint64_t moved;
    uint64_t moved_before; /* at the last look */
    uint64_t moved_cold;   /* during the warm-up; 0 until that is over */
    nanoseconds cpu_cold;
} stream;

static void count_moved(stream *self, uint64_t count)
{
    self->moved += count;
    if (self->moved_cold == 0 && self->moved >= WARM_UP) {
        self->moved_cold = self->moved;
        self->cpu_cold = clock_read(CLOCK_PROCESS_CPUTIME_ID);
    }
}

static void count_received(void *context, const transport_arrival *arrival, const span *datagrams,
                           size_t count)
{
    (void)arrival;
    (void)datagrams;
    count_moved(context, count);
}

static void wait_for_tick(void *context)
{
    (void)context;
}

static void show_trouble(void *context, const char *message)
{
    (void)context;
    warnx("%s", message);
}

static void send_burst(uv_timer_t *timer)
{
    static const uint8_t zeros[MAX_BURST][HEADER_SIZE + PAYLOAD_SIZE];
    stream *self = timer->data;
    datagram_parts burst[MAX_BURST];
    for (size_t i = 0; i < MAX_BURST; i++) {
        burst[i] = (datagram_parts){.header = {zeros[i], HEADER_SIZE},
                                    .payload = {zeros[i] + HEADER_SIZE, PAYLOAD_SIZE}};
    }
    ssize_t sent = self->opened
                       ? (ssize_t)transport_send(self->opened, burst, MAX_BURST).taken
                       : udp_batch_send(self->plain_socket,
                                        &(udp_destination){.address = self->options.address}, burst,
                                        MAX_BURST, 1);
    if (sent < 0) {
        errx(EXIT_FAILURE, "cannot send: %s", strerror((int)-sent));
    }
    count_moved(self, (uint64_t)sent);
    if (self->moved_cold > 0 && self->moved - self->moved_cold >= self->wanted) {
        uv_stop(timer->loop);
    }
}

static void stop_if_quiet(uv_timer_t *timer)
{
    stream *self = timer->data;
    if (self->moved > 0 && self->moved == self->moved_before) {
        uv_stop(timer->loop);
    }
    self->moved_before = self->moved;
}

static void give_up(uv_timer_t *timer)
{
    (void)timer;
    errx(EXIT_FAILURE, "the datagrams did not get through in time");
}

static void open_end(stream *self, const char *mode, uv_loop_t *loop)
{
    if (strcmp(mode, "mmsg") == 0 && !self->options.listens) {
        self->plain_socket = socket(AF_INET, SOCK_DGRAM, 0);
        if (self->plain_socket < 0) {
            err(EXIT_FAILURE, "cannot open a socket");
        }
        return;
    }
    self->options.kind = strcmp(mode, "xdp") == 0 ? TRANSPORT_XDP : TRANSPORT_UDP;
    transport_callbacks callbacks = {self, count_received, wait_for_tick, .warning = show_trouble};
    jpwl_error error;
    if (transport_open(loop, &self->options, &callbacks, &self->opened, &error) != JPWL_OK) {
        errx(EXIT_FAILURE, "%s", error.message);
    }
}

static bool read_arguments(int argc, char **argv, stream *self)
{
    if (argc != 4 && argc != 5) {
        return false;
    }
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(PORT)};
    bool has_address = inet_pton(AF_INET, argv[3], &address.sin_addr) == 1;
    self->options = (transport_options){.listens = argc == 4, .mtu = 1500};
    memcpy(&self->options.address, &address, sizeof(address));
    snprintf(self->options.interface, sizeof(self->options.interface), "%s", argv[2]);
    self->wanted = argc == 5 ? strtoull(argv[4], NULL, 10) : 1;
    return has_address && self->wanted > 0 && self->wanted <= MAX_COUNT &&
           (!strcmp(argv[1], "xdp") || !strcmp(argv[1], "gso") || !strcmp(argv[1], "mmsg"));
}

int main(int argc, char **argv)
{
    static stream self;
    if (!read_arguments(argc, argv, &self)) {
        errx(2,
             "usage: datagrams xdp|gso|mmsg INTERFACE IPV4_ADDRESS [COUNT]\n"
             "It sends COUNT datagrams after a warm-up, or without one listens until they stop.");
    }
    uv_loop_t *loop = uv_default_loop();
    open_end(&self, argv[1], loop);
    puts("ready");
    fflush(stdout);

    uv_timer_t lifetime;
    uv_timer_t beat = {.data = &self};
    uint64_t period = self.options.listens ? QUIET_MS : TICK_MS;
    uv_timer_init(loop, &lifetime);
    uv_timer_init(loop, &beat);
    uv_timer_start(&lifetime, give_up, LIFETIME_MS, 0);
    uv_timer_start(&beat, self.options.listens ? stop_if_quiet : send_burst, period, period);
    uv_run(loop, UV_RUN_DEFAULT);
    if (self.moved_cold == 0 || self.moved == self.moved_cold) {
        errx(EXIT_FAILURE, "too few datagrams arrived");
    }
    printf("datagrams=%" PRIu64 " cpu=%.6f\n", self.moved - self.moved_cold,
           (double)(clock_read(CLOCK_PROCESS_CPUTIME_ID) - self.cpu_cold) / (double)SECOND);
    return EXIT_SUCCESS;
}
