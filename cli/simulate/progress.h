/* A progress bar on standard error, if that is a terminal. */
#ifndef CLI_SIMULATE_PROGRESS_H
#define CLI_SIMULATE_PROGRESS_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct {
    bool is_shown;
    uint64_t steps;
    _Atomic uint64_t done;
} progress;

void progress_start(progress *self, uint64_t steps);

/* For any thread. */
void progress_step(progress *self);

/* Wipes the bar. */
void progress_end(const progress *self);

#endif
