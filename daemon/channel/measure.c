/* A task is one call of encoder_measure_within() on a thread of its own. The call cannot be
 * interrupted, so it stays off libuv's thread pool, which encodes every channel's frames and
 * which exit() waits for. */
#include "daemon/channel/measure.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/param.h>
#include <unistd.h>
#include <uv.h>

#include "base/clock.h"
#include "daemon/runtime/buffer_ref.h"
#include "daemon/runtime/cgroup.h"
#include "daemon/runtime/process.h"
#include "daemon/runtime/timer.h"
#include "send/encoder.h"

typedef struct measure_task measure_task;

typedef struct {
    buffer_ref frame; /* the task takes a reference of its own */
    bool idle;        /* use only the CPU time that nothing else wants */
    size_t most_memory;
    /* Called on the loop. The task is gone afterwards. */
    void (*finished)(void *context, measure_result *result);
    void *context;
} task_options;

/* Trimming locks every heap, so it is skipped after a measurement this short, whose picture was
 * small. The threshold is a judgement. */
#define TRIM_AFTER (10 * MILLISECOND)

/* The event loop and the thread share no lock, because waiting for an idle-priority thread would
 * be a priority inversion. Each holds a reference to the task, and the last one frees it. */
struct measure_task {
    uv_poll_t poll;
    uv_work_t trimming;
    int done_fd;
    atomic_bool done;
    atomic_int holders;
    task_options options;
    measure_result result;
    void *heap_mark;
};

static void destroy_task(measure_task *self)
{
    buffer_ref_release(&self->options.frame);
    measurement_free(&self->result.measured);
    free(self->heap_mark);
    close(self->done_fd);
    free(self);
}

static void release_task(measure_task *self)
{
    if (atomic_fetch_sub(&self->holders, 1) == 1) {
        destroy_task(self);
    }
}

/* The limit is read each time, because it can be changed while the daemon runs. This is for the
 * loop's thread: libuv closes its files with a raw system call, which ThreadSanitizer does not see,
 * so it reports a race when another thread gets the same descriptor. */
static size_t memory_left(void)
{
    size_t limit = cgroup_memory_limit(CGROUP_MEMBERSHIP, CGROUP_MOUNT);
    uint64_t installed = uv_get_total_memory();
    limit = MIN(limit, installed ? installed : SIZE_MAX);
    size_t used = 0;
    uv_resident_set_memory(&used);
    return limit - MIN(used, limit);
}

static void *run_task(void *context)
{
    measure_task *self = context;
    pthread_setname_np(pthread_self(), "jpwld-measure");
    if (self->options.idle) {
        self->result.idle_refusal =
            pthread_setschedparam(pthread_self(), SCHED_IDLE, &(struct sched_param){0});
    }
    self->heap_mark = memory_mark();
    measure_result *result = &self->result;
    result->error.status = encoder_measure_within(
        self->options.frame.bytes, self->options.most_memory, &result->measured, &result->error);
    result->cpu_time = clock_read(CLOCK_THREAD_CPUTIME_ID);
    atomic_store(&self->done, true);
    eventfd_write(self->done_fd, 1);
    release_task(self);
    return NULL;
}

static void on_closed(uv_handle_t *handle)
{
    release_task(handle->data);
}

/* Suppresses the callback, so that the event loop can end. The thread runs on and frees the
 * task. */
static void measure_task_abandon(measure_task *self)
{
    uv_close((uv_handle_t *)&self->poll, on_closed);
}

static void trim(uv_work_t *work)
{
    measure_task *self = work->data;
    memory_give_back(self->heap_mark);
    self->heap_mark = NULL;
}

static void after_trim(uv_work_t *work, int status)
{
    (void)status;
    measure_task_abandon(work->data);
}

static void on_done(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    measure_task *self = poll->data;
    if (!atomic_load(&self->done)) {
        return;
    }
    uv_poll_stop(poll);
    self->options.finished(self->options.context, &self->result);

    /* Free these now: destroy_task() may run on the idle-priority thread, where it would hold
     * the allocator's locks. */
    buffer_ref_release(&self->options.frame);
    measurement_free(&self->result.measured);
    self->result.measured = (measurement){0};
    if (self->result.cpu_time < TRIM_AFTER) {
        measure_task_abandon(self);
    } else {
        uv_queue_work(poll->loop, &self->trimming, trim, after_trim);
    }
}

static jpwl_status start_thread(measure_task *self, jpwl_error *error)
{
    pthread_t thread;
    atomic_store(&self->holders, 2);
    int failure = pthread_create(&thread, NULL, run_task, self);
    if (failure) {
        atomic_store(&self->holders, 1);
        measure_task_abandon(self);
        return error_set(error, JPWL_ERR_SYSTEM, "cannot start a thread: %s", strerror(failure));
    }
    pthread_detach(thread);
    return JPWL_OK;
}

static jpwl_status measure_task_start(uv_loop_t *loop, const task_options *options,
                                      measure_task **started, jpwl_error *error)
{
    int done_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (done_fd < 0) {
        return error_set(error, JPWL_ERR_SYSTEM, "cannot make an eventfd: %s", strerror(errno));
    }
    measure_task *self = calloc(1, sizeof(*self));
    if (!self || uv_poll_init(loop, &self->poll, done_fd) != 0) {
        close(done_fd);
        free(self);
        return error_memory(error);
    }
    self->poll.data = self->trimming.data = self;
    self->done_fd = done_fd;
    self->options = *options;
    self->options.frame = buffer_ref_new(options->frame.owner, options->frame.bytes);
    uv_poll_start(&self->poll, UV_READABLE, on_done);
    TRY(start_thread(self, error));
    *started = self;
    return JPWL_OK;
}

typedef struct {
    measurer *owner;
    /* NULL if the slot is free */
    measure_task *task;
    measure_request *request; /* NULL once nobody waits for the result */
    nanoseconds time_limit;
    nanoseconds deadline; /* NEVER once it has passed */
} thread_slot;

struct measurer {
    uv_loop_t *loop;
    measurer_limits limits;
    timer *timer;
    thread_slot slots[MEASURER_MAX_THREADS];
    TAILQ_HEAD(, measure_request) waiting;
};

static void dispatch(void *context);

static void answer(thread_slot *taken, measure_result *result)
{
    measure_request *request = taken->request;
    taken->request = NULL;
    taken->deadline = NEVER;
    if (request) {
        request->answered(request, result);
    }
}

static void on_finished(void *context, measure_result *result)
{
    thread_slot *taken = context;
    taken->task = NULL;
    answer(taken, result);
    dispatch(taken->owner);
}

static void start_next(measurer *self, thread_slot *vacant)
{
    vacant->request = TAILQ_FIRST(&self->waiting);
    TAILQ_REMOVE(&self->waiting, vacant->request, link);
    vacant->time_limit = self->limits.time_limit;
    vacant->deadline = clock_now() + vacant->time_limit;
    /* The threads together may take half of what is left. */
    task_options options = {vacant->request->frame,
                            .most_memory = memory_left() / (2 * self->limits.threads),
                            .finished = on_finished, .context = vacant};
    measure_result failed = {0};
    if (measure_task_start(self->loop, &options, &vacant->task, &failed.error) != JPWL_OK) {
        answer(vacant, &failed);
    }
}

static void give_up_on(thread_slot *overdue)
{
    measure_result late = {0};
    error_describe(&late.error, JPWL_ERR_LIMIT, "it took more than %g s",
                   (double)overdue->time_limit / (double)SECOND);
    answer(overdue, &late);
}

static void turn_away_waiting(measurer *self)
{
    for (measure_request *request; (request = TAILQ_FIRST(&self->waiting));) {
        TAILQ_REMOVE(&self->waiting, request, link);
        measure_result busy = {0};
        error_describe(&busy.error, JPWL_ERR_LIMIT, "earlier frames are taking too long");
        request->answered(request, &busy);
    }
}

static void dispatch(void *context)
{
    measurer *self = context;
    nanoseconds next_deadline = NEVER;
    for (size_t i = 0; i < self->limits.threads; i++) {
        thread_slot *each = &self->slots[i];
        if (each->deadline <= clock_now()) {
            give_up_on(each);
        }
        while (!each->task && !TAILQ_EMPTY(&self->waiting)) {
            start_next(self, each);
        }
        next_deadline = MIN(next_deadline, each->deadline);
    }
    /* If overdue tasks occupy every thread, the wait has no bound, so the queued requests fail
     * now. */
    if (next_deadline == NEVER) {
        turn_away_waiting(self);
    }
    timer_set(self->timer, next_deadline);
}

jpwl_status measurer_open(uv_loop_t *loop, measurer_limits limits, measurer **opened,
                          jpwl_error *error)
{
    assert(limits.threads <= MEASURER_MAX_THREADS);
    measurer *self = malloc(sizeof(*self));
    if (!self) {
        return error_memory(error);
    }
    *self = (measurer){.loop = loop, .limits = limits};
    TAILQ_INIT(&self->waiting);
    for (size_t i = 0; i < limits.threads; i++) {
        self->slots[i] = (thread_slot){.owner = self, .deadline = NEVER};
    }
    jpwl_status status = timer_open(loop, dispatch, self, &self->timer, error);
    if (status != JPWL_OK) {
        free(self);
        return status;
    }
    *opened = self;
    return JPWL_OK;
}

void measurer_close(measurer *self)
{
    assert(TAILQ_EMPTY(&self->waiting));
    for (size_t i = 0; i < self->limits.threads; i++) {
        if (self->slots[i].task) {
            measure_task_abandon(self->slots[i].task);
        }
    }
    timer_close(self->timer);
    free(self);
}

void measurer_set_time_limit(measurer *self, nanoseconds time_limit)
{
    self->limits.time_limit = time_limit;
}

void measurer_submit(measurer *self, measure_request *request)
{
    TAILQ_INSERT_TAIL(&self->waiting, request, link);
    dispatch(self);
}

void measurer_cancel(measurer *self, measure_request *request)
{
    for (size_t i = 0; i < self->limits.threads; i++) {
        if (self->slots[i].request == request) {
            self->slots[i].request = NULL;
            return;
        }
    }
    TAILQ_REMOVE(&self->waiting, request, link);
}

/* Pausing 19 times as long as a measurement took gives a duty cycle of 1/20. The shortest pause
 * keeps small pictures from starting a thread for nearly every frame. */
#define PAUSE_PER_CPU_TIME 19
#define SHORTEST_PAUSE SECOND

/* Nobody asked for calibration, so a frame must not get much memory just by declaring a large
 * picture. These are choices, which admit 1080p in colour from 10 kB and 4K from 130 kB. */
#define CALIBRATION_LEAST_MEMORY ((size_t)64 << 20)
#define CALIBRATION_MEMORY_PER_BYTE 2048
#define CALIBRATION_MOST_MEMORY ((size_t)512 << 20)
#define CALIBRATION_LEFT_DIVISOR 3 /* it takes at most a third of the memory that is left */

static void on_calibrated(void *context, measure_result *result)
{
    calibrator *self = context;
    calibration_user *user = self->serving;
    self->task = NULL;
    self->serving = NULL;
    if (result->idle_refusal && !self->warned_of_priority) {
        self->warned_of_priority = true;
        log_line(LOG_LEVEL_WARNING, "calibrating at normal priority, as SCHED_IDLE is refused: %s",
                 strerror(result->idle_refusal));
    }
    if (!user) {
        return;
    }
    user->paused_until =
        clock_now() + MAX(SHORTEST_PAUSE, result->cpu_time * PAUSE_PER_CPU_TIME * self->users);
    if (result->error.status == JPWL_OK) {
        user->latest = result->measured.calibration;
        user->runs++;
    } else {
        log_limited(&self->failures, "%s: cannot calibrate the header model: %s", user->name,
                    result->error.message);
    }
}

void calibrator_offer(calibrator *self, calibration_user *user, buffer_ref frame)
{
    self->users += !user->counted;
    user->counted = true;
    if (self->task || clock_now() < user->paused_until) {
        return;
    }
    self->serving = user;
    size_t earned = CALIBRATION_LEAST_MEMORY + CALIBRATION_MEMORY_PER_BYTE * frame.bytes.size;
    size_t allowed = MIN(memory_left() / CALIBRATION_LEFT_DIVISOR, CALIBRATION_MOST_MEMORY);
    task_options options = {frame, .idle = true, .most_memory = MIN(earned, allowed),
                            .finished = on_calibrated, .context = self};
    measure_result failed = {0};
    if (measure_task_start(self->loop, &options, &self->task, &failed.error) != JPWL_OK) {
        on_calibrated(self, &failed);
    }
}

void calibrator_leave(calibrator *self, calibration_user *user)
{
    self->users -= user->counted;
    user->counted = false;
    if (self->serving == user) {
        self->serving = NULL;
    }
}

void calibrator_close(calibrator *self)
{
    assert(self->users == 0);
    if (self->task) {
        measure_task_abandon(self->task);
        self->task = NULL;
    }
}
