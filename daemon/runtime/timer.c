#include "daemon/runtime/timer.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/util.h"

/* Marks a timer that has fired. It is never a real deadline, because timerfd_settime() takes 0
 * to mean "disarm". */
#define EXPIRED 0

struct timer {
    uv_poll_t poll;
    int fd;
    nanoseconds deadline;
    void (*expired)(void *context);
    void *context;
};

/* Setting a timerfd also clears it, so the usual read() is saved. */
static void on_readable(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    timer *self = poll->data;
    if (clock_now() < self->deadline) {
        return; /* an earlier callback in this loop iteration postponed it */
    }
    self->deadline = EXPIRED;
    self->expired(self->context);
    if (self->deadline == EXPIRED) {
        timer_set(self, NEVER);
    }
}

jpwl_status timer_open(uv_loop_t *loop, void (*expired)(void *context), void *context,
                       timer **opened, jpwl_error *error)
{
    int fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    if (fd < 0) {
        return error_set(error, JPWL_ERR_SYSTEM, "cannot make a timer: %s", strerror(errno));
    }
    timer *self = malloc(sizeof(*self));
    if (self) {
        *self = (timer){.fd = fd, .deadline = NEVER, .expired = expired, .context = context};
    }
    if (!self || uv_poll_init(loop, &self->poll, fd) != 0) {
        free(self);
        close(fd);
        return error_memory(error);
    }
    self->poll.data = self;
    uv_poll_start(&self->poll, UV_READABLE, on_readable);
    *opened = self;
    return JPWL_OK;
}

void timer_set(timer *self, nanoseconds deadline)
{
    deadline = MAX(deadline, EXPIRED + 1);
    /* One that has passed is not rounded, or a sender that is behind would wait between turns. */
    if (deadline < NEVER - TIMER_SLACK && deadline > clock_now()) {
        deadline = divide_up(deadline, TIMER_SLACK) * TIMER_SLACK;
    }
    if (deadline != self->deadline) {
        struct itimerspec setting = {.it_value = clock_timespec(deadline == NEVER ? 0 : deadline)};
        timerfd_settime(self->fd, TFD_TIMER_ABSTIME, &setting, NULL);
        self->deadline = deadline;
    }
}

static void on_closed(uv_handle_t *handle)
{
    timer *self = handle->data;
    close(self->fd);
    free(self);
}

void timer_close(timer *self)
{
    if (self) {
        uv_close((uv_handle_t *)&self->poll, on_closed);
    }
}
