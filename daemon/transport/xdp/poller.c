/* The kernel wakes a waiting reader for the first packet of a burst. Reading a ring is faster than
 * filling it, so the reader would then be woken for every few packets, and the wake-ups would cost
 * more than the packets. So, like NAPI, the poller waits on the socket only while little arrives,
 * and polls the ring during a stream:
 *
 *     WAITING --- a long run of packets ---> TIMED: reads once every ARRIVAL_RESOLUTION
 *     WAITING --- any packet, if enabled --> BUSY: runs the driver and reads, and never sleeps
 *
 * Both go back to WAITING when the stream pauses. */
#include "daemon/transport/xdp/poller.h"

#include <errno.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/util.h"
#include "daemon/runtime/timer.h"
#include "daemon/transport/transport.h"

#define PERIOD_MS (ARRIVAL_RESOLUTION / MILLISECOND)

/* A run of packets ends with a longer pause than this. Bursts that come once a period can leave one
 * period empty. */
#define RUN_PAUSE_MS (2 * PERIOD_MS)

/* These two are judgements. A frame of fewer packets is not delayed by the timer, and busy polling
 * lasts from one frame of any video to the next. */
#define LONG_RUN 256
#define BUSY_PAUSE_MS 1000

typedef enum {
    WAITING,
    TIMED,
    BUSY,
} poller_state;

struct poller {
    int socket;
    ring_reader *read; /* NULL once closed */
    void *context;
    uv_poll_t readable;
    timer *timer;
    uv_idle_t idle;
    unsigned open_handles;
    poller_state state;
    bool is_prepared;
    bool polls_busily;
    uint64_t last_arrival; /* in the loop's milliseconds */
    uint64_t run;          /* packets since the last pause */
};

static void read_ring(poller *self);

static void on_readable(uv_poll_t *readable, int status, int events)
{
    (void)status;
    (void)events;
    read_ring(readable->data);
}

static void on_timer(void *context)
{
    read_ring(context);
}

/* It is recv() that runs the driver's NAPI poll. epoll would do so only under a sysctl. */
static void on_idle(uv_idle_t *idle)
{
    poller *self = idle->data;
    recv(self->socket, NULL, 0, MSG_DONTWAIT);
    read_ring(self);
}

static void enter(poller *self, poller_state state)
{
    uv_poll_stop(&self->readable);
    uv_idle_stop(&self->idle);
    self->state = state;
    if (state == WAITING) {
        uv_poll_start(&self->readable, UV_READABLE, on_readable);
    } else if (state == BUSY) {
        uv_idle_start(&self->idle, on_idle);
    }
}

/* Notes that a reading took `count` packets, and returns the state for the next. */
static poller_state follow_stream(poller *self, unsigned count)
{
    uint64_t now = uv_now(self->idle.loop);
    if (now - self->last_arrival > (self->polls_busily ? BUSY_PAUSE_MS : RUN_PAUSE_MS)) {
        self->run = 0;
    }
    if (count > 0) {
        self->last_arrival = now;
        self->run += count;
    }
    if (self->polls_busily) {
        return self->run > 0 ? BUSY : WAITING;
    }
    bool is_drained = count < DATAGRAMS_PER_WAKEUP;
    return is_drained && self->run >= LONG_RUN ? TIMED : WAITING;
}

static void read_ring(poller *self)
{
    unsigned count = self->read(self->context);
    poller_state next = follow_stream(self, count);
    if (!self->read) {
        return;
    }
    if (next != self->state) {
        enter(self, next);
    }
    /* The timer may add its slack, and the next read must still come within the period. */
    timer_set(self->timer, next == TIMED ? clock_now() + ARRIVAL_RESOLUTION - TIMER_SLACK : NEVER);
}

jpwl_status poller_open(uv_loop_t *loop, int socket, ring_reader *read, void *context,
                        poller **opened, jpwl_error *error)
{
    poller *self = malloc(sizeof(*self));
    if (!self) {
        return error_memory(error);
    }
    *self = (poller){.socket = socket, .read = read, .context = context, .open_handles = 2};
    jpwl_status status = timer_open(loop, on_timer, self, &self->timer, error);
    if (status != JPWL_OK) {
        free(self);
        return status;
    }
    int failure = uv_poll_init(loop, &self->readable, socket);
    if (failure) {
        timer_close(self->timer);
        free(self);
        return error_set(error, JPWL_ERR_SYSTEM, "cannot poll AF_XDP: %s", uv_strerror(failure));
    }
    uv_idle_init(loop, &self->idle);
    self->readable.data = self->idle.data = self;
    enter(self, WAITING);
    *opened = self;
    return JPWL_OK;
}

static void on_closed(uv_handle_t *handle)
{
    poller *self = handle->data;
    if (--self->open_handles == 0) {
        free(self);
    }
}

void poller_close(poller *self)
{
    self->read = NULL;
    uv_close((uv_handle_t *)&self->readable, on_closed);
    timer_close(self->timer);
    uv_close((uv_handle_t *)&self->idle, on_closed);
}

int poller_prepare_busy_polling(poller *self, int budget)
{
    const struct {
        int name;
        int value;
    } options[] = {
        {SO_PREFER_BUSY_POLL, 1},
        {SO_BUSY_POLL_BUDGET, budget},
        {SO_BUSY_POLL, 1}, /* microseconds; AF_XDP polls once for any number above 0 */
    };
    for (size_t i = 0; !self->is_prepared && i < ARRAY_LENGTH(options); i++) {
        if (setsockopt(self->socket, SOL_SOCKET, options[i].name, &options[i].value,
                       sizeof(options[i].value)) != 0) {
            return errno;
        }
    }
    self->is_prepared = true;
    return 0;
}

void poller_set_busy_polling(poller *self, bool is_on)
{
    self->polls_busily = is_on;
}
