/* Independent jobs, on every core. */
#ifndef CLI_SIMULATE_PARALLEL_H
#define CLI_SIMULATE_PARALLEL_H

#include <stddef.h>

#include "base/error.h"

typedef jpwl_status parallel_job(void *context, size_t index, jpwl_error *error);

/* Runs the jobs from 0 up to `count`, and waits for them. None is started after a failure. */
jpwl_status parallel_run(parallel_job *job, void *context, size_t count, jpwl_error *error);

#endif
