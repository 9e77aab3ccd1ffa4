/* libsrt in live mode, with both ends in this process, on loopback. */
#include <arpa/inet.h>
#include <err.h>
#include <math.h>
#include <srt.h>
#include <stdlib.h>

#include "base/util.h"
#include "tests/bench/pieces.h"

#define HANDSHAKE_WAIT_MS 30000 /* it crosses the lossy link too */
/* On a one-way link the sender never hears from its peer. libsrt turns this into microseconds in an
 * int, so it must stay below 35 minutes. */
#define IDLE_WAIT_MS 1800000
#define WINDOW_PACKETS 65536
#define SRT_BUFFER_SIZE (48 << 20)
#define UDP_BUFFER_SIZE (32 << 20) /* as much as jpwld takes */
#define LEAST_BANDWIDTH 125e6      /* bytes a second: libsrt's own default */

static SRTSOCKET listener;
static SRTSOCKET caller;
static SRTSOCKET accepted;

static int checked(int result, const char *what)
{
    if (result == SRT_ERROR) {
        errx(EXIT_FAILURE, "libsrt cannot %s: %s", what, srt_getlasterror_str());
    }
    return result;
}

static void set_option(SRTSOCKET socket, SRT_SOCKOPT name, const void *value, size_t size)
{
    checked(srt_setsockflag(socket, name, value, (int)size), "set an option");
}

static void tune(SRTSOCKET socket, const journey *trip)
{
    static const struct {
        SRT_SOCKOPT name;
        int value;
    } settings[] = {
        {SRTO_PEERIDLETIMEO, IDLE_WAIT_MS}, {SRTO_PAYLOADSIZE, MESSAGE_SIZE},
        {SRTO_FC, WINDOW_PACKETS},          {SRTO_SNDBUF, SRT_BUFFER_SIZE},
        {SRTO_RCVBUF, SRT_BUFFER_SIZE},     {SRTO_UDP_SNDBUF, UDP_BUFFER_SIZE},
        {SRTO_UDP_RCVBUF, UDP_BUFFER_SIZE}, {SRTO_CONNTIMEO, HANDSHAKE_WAIT_MS},
        {SRTO_RCVTIMEO, RECEIVE_WAIT_MS},   {SRTO_SNDTIMEO, SEND_WAIT_MS},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(settings); i++) {
        set_option(socket, settings[i].name, &settings[i].value, sizeof(int));
    }
    set_option(socket, SRTO_LATENCY, &(int){(int)(trip->latency / MILLISECOND)}, sizeof(int));
    double rate = (double)trip->fates[0].source->bytes.size * trip->fps;
    int64_t bandwidth = llround(fmax(LEAST_BANDWIDTH, 2 * rate));
    set_option(socket, SRTO_MAXBW, &bandwidth, sizeof(bandwidth));
    set_option(socket, SRTO_LOSSMAXTTL, &(int){(int)trip->reorder}, sizeof(int));
    const char *filter = options_value(trip->line, "filter");
    if (filter) {
        set_option(socket, SRTO_PACKETFILTER, filter, strlen(filter));
    }
}

static struct sockaddr_in loopback_at(const char *port)
{
    return (struct sockaddr_in){.sin_family = AF_INET,
                                .sin_port = htons((uint16_t)strtoul(port, NULL, 10)),
                                .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
}

/* jpwld forces its buffers past net.core.rmem_max where it may, so libsrt gets the same. */
static SRTSOCKET open_socket(const journey *trip, const char *port)
{
    struct sockaddr_in address = loopback_at(port);
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof(address)) != 0) {
        err(EXIT_FAILURE, "cannot bind port %s", port);
    }
    SRTSOCKET opened = checked(srt_create_socket(), "make a socket");
    tune(opened, trip);
    checked(srt_bind_acquire(opened, fd), "take a UDP socket");
    int size = UDP_BUFFER_SIZE;
    setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof(size));
    setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size));
    return opened;
}

static void connect_ends(journey *trip)
{
    checked(srt_startup(), "start");
    srt_setloglevel(LOG_CRIT);
    listener = open_socket(trip, options_value(trip->line, "receiver"));
    caller = open_socket(trip, "0");
    struct sockaddr_in to = loopback_at(options_value(trip->line, "sender"));
    checked(srt_listen(listener, 1), "listen");
    checked(srt_connect(caller, (struct sockaddr *)&to, sizeof(to)), "connect");
    accepted = checked(srt_accept(listener, NULL, NULL), "accept");
}

static void send_message(span message)
{
    checked(srt_send(caller, (const char *)message.data, (int)message.size), "send");
}

static void send_frame(journey *trip, size_t index)
{
    pieces_send(trip, index, send_message);
}

static void take_message(journey *trip)
{
    uint8_t message[SRT_LIVE_MAX_PLSIZE];
    int size = srt_recv(accepted, (char *)message, (int)sizeof(message));
    if (size != SRT_ERROR || srt_getlasterror(NULL) != SRT_ETIMEOUT) {
        pieces_take(trip, (span){message, (size_t)checked(size, "receive")});
    }
}

static void close_ends(journey *trip)
{
    pieces_finish(trip);
    srt_close(caller);
    srt_close(accepted);
    srt_close(listener);
    srt_cleanup();
}

const carrier srt_carrier = {connect_ends, send_frame, take_message, pieces_cpu_time, close_ends};
