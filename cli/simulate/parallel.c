#include "cli/simulate/parallel.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>

#include "base/util.h"

/* Each may hold a decoded picture. */
#define MAX_THREADS 16

typedef struct {
    parallel_job *job;
    void *context;
    size_t count;
    atomic_size_t next;
    atomic_bool has_failed;
    jpwl_error failure;
} job_queue;

static void *work(void *context)
{
    job_queue *queue = context;
    for (size_t index; !queue->has_failed && (index = queue->next++) < queue->count;) {
        jpwl_error error;
        if (queue->job(queue->context, index, &error) != JPWL_OK &&
            !atomic_exchange(&queue->has_failed, true)) {
            queue->failure = error;
        }
    }
    return NULL;
}

static size_t count_cores(void)
{
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof(allowed), &allowed) == 0 ? (size_t)CPU_COUNT(&allowed) : 1;
}

jpwl_status parallel_run(parallel_job *job, void *context, size_t count, jpwl_error *error)
{
    job_queue queue = {.job = job, .context = context, .count = count};
    pthread_t threads[MAX_THREADS];
    size_t wanted = MIN(count, count_cores());
    size_t started = 0;
    while (started + 1 < MIN(wanted, MAX_THREADS) &&
           pthread_create(&threads[started], NULL, work, &queue) == 0) {
        started++;
    }
    work(&queue);
    while (started > 0) {
        pthread_join(threads[--started], NULL);
    }
    return queue.has_failed ? error_set(error, queue.failure.status, "%s", queue.failure.message)
                            : JPWL_OK;
}
