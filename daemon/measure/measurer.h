/* `sensitivity: measured`: measures frames in turn, for all channels, on a bounded number of
 * threads. A run that outlasts the time limit is given up on, but keeps its place until it ends. */
#ifndef DAEMON_MEASURE_MEASURER_H
#define DAEMON_MEASURE_MEASURER_H

#include "daemon/measure/task.h"
#include "daemon/ring.h"

#define MEASURER_MAX_THREADS 4

typedef struct measurer measurer;

typedef struct {
    size_t threads;
    nanoseconds time_limit; /* for one frame, from the start of its run */
} measurer_limits;

typedef struct measure_request {
    shared_span frame; /* the requester's reference */
    /* Called once, perhaps from within measurer_submit(). */
    void (*answered)(struct measure_request *self, measure_result *result);
    ring link; /* the measurer's */
} measure_request;

jpwl_status measurer_open(uv_loop_t *loop, measurer_limits limits, measurer **opened,
                          jpwl_error *error);

/* Every request must have been answered or cancelled. It does not wait for the threads. */
void measurer_close(measurer *self);

/* For the runs that start from now on. */
void measurer_set_time_limit(measurer *self, nanoseconds time_limit);

void measurer_submit(measurer *self, measure_request *request);

/* Withdraws a request that has not been answered. */
void measurer_cancel(measurer *self, measure_request *request);

#endif
