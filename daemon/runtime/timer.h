/* A one-shot timer on a timerfd with CLOCK_MONOTONIC. libuv's timers count milliseconds, which
 * is too coarse for pacing: one is about 60 kB at 500 Mbit/s.
 *
 * These timers also fire in the order of their deadlines when the process has been stalled, if
 * those are at least TIMER_SLACK apart. So a transport that reads on one does so before a channel's
 * later timer takes the datagrams for lost. One of libuv's would fire last. */
#ifndef DAEMON_RUNTIME_TIMER_H
#define DAEMON_RUNTIME_TIMER_H

#include <uv.h>

#include "base/error.h"
#include "base/time.h"

/* A deadline is rounded up to a multiple of this, so that the timers of many channels share one
 * interrupt and one turn of the loop. With 50 channels that saved 30% of the CPU time, and twice
 * the slack saved no more. Pacing makes up for the delay, which is less than BURST_TIME. */
#define TIMER_SLACK (250 * MICROSECOND)

typedef struct timer timer;

jpwl_status timer_open(uv_loop_t *loop, void (*expired)(void *context), void *context,
                       timer **opened, jpwl_error *error);

/* Replaces the deadline. One in the past expires on the loop's next turn; NEVER stops the timer. */
void timer_set(timer *self, nanoseconds deadline);

/* Makes no more callbacks; the loop frees the rest. NULL is allowed. */
void timer_close(timer *self);

#endif
