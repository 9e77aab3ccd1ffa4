/* A timer may be late on a busy machine, so these assert only how early it can be, and the order.
 */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include <unistd.h>

#include "base/clock.h"
#include "base/util.h"
#include "daemon/runtime/timer.h"

#define TIMERS 4

typedef struct {
    timer *timer;
    nanoseconds fired;
    unsigned place; /* from 1 */
} record;

static unsigned fired_so_far;

static void on_expired(void *context)
{
    record *self = context;
    self->fired = clock_now();
    self->place = ++fired_so_far;
    timer_close(self->timer);
}

static void start(record *self, nanoseconds deadline)
{
    assert_int_equal(timer_open(uv_default_loop(), on_expired, self, &self->timer, NULL), JPWL_OK);
    timer_set(self->timer, deadline);
}

static void run_until_all_have_fired(void)
{
    uv_run(uv_default_loop(), UV_RUN_DEFAULT);
    assert_int_equal(fired_so_far, TIMERS);
    fired_so_far = 0;
}

/* Far enough ahead that it has not passed when the timers are set. */
static nanoseconds coming_tick(void)
{
    return divide_up(clock_now() + SECOND / 2, TIMER_SLACK) * TIMER_SLACK;
}

static void deadlines_within_the_slack_wait_for_the_same_tick(void **state)
{
    (void)state;
    record records[TIMERS] = {0};
    nanoseconds tick = coming_tick();
    for (size_t i = 0; i < TIMERS; i++) {
        start(&records[i], tick - TIMER_SLACK + 1 + i * TIMER_SLACK / TIMERS);
    }
    run_until_all_have_fired();
    for (size_t i = 0; i < TIMERS; i++) {
        assert_true(records[i].fired >= tick);
    }
}

static void timers_fire_in_order_after_a_stall(void **state)
{
    (void)state;
    record records[TIMERS] = {0};
    nanoseconds tick = coming_tick();
    for (size_t i = 0; i < TIMERS; i++) {
        start(&records[i], tick - i * TIMER_SLACK);
    }
    uv_run(uv_default_loop(), UV_RUN_NOWAIT);
    usleep((useconds_t)(elapsed(clock_now(), tick + MILLISECOND) / MICROSECOND));
    run_until_all_have_fired();
    for (size_t i = 0; i < TIMERS; i++) {
        assert_int_equal(records[i].place, TIMERS - i);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(deadlines_within_the_slack_wait_for_the_same_tick),
        cmocka_unit_test(timers_fire_in_order_after_a_stall),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
