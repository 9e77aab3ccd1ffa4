/* `sensitivity: auto`: measures a frame now and then, one at a time and at idle priority, to keep
 * each channel's header model true. No frame waits for it.
 *
 * A channel's first frame is measured. After a run the channel rests for so long that all the
 * channels together use a twentieth of one core, in equal shares. */
#ifndef DAEMON_MEASURE_CALIBRATOR_H
#define DAEMON_MEASURE_CALIBRATOR_H

#include "daemon/log.h"
#include "daemon/measure/task.h"

/* One channel's part. Set `name` and zero the rest. */
typedef struct {
    const char *name;
    calibration latest; /* corrects nothing until `runs` is above 0 */
    uint64_t runs;
    nanoseconds rest_until;
    bool counted; /* among the calibrator's users */
} calibration_user;

/* Set `loop` and zero the rest. */
typedef struct {
    uv_loop_t *loop;
    size_t users;
    measure_task *task;
    calibration_user *serving;
    log_limit failures;
    bool warned_of_priority;
} calibrator;

/* Measures the frame if it is this channel's turn. */
void calibrator_offer(calibrator *self, calibration_user *user, shared_span frame);

void calibrator_leave(calibrator *self, calibration_user *user);

/* Every user must have left. It does not wait for the thread. */
void calibrator_close(calibrator *self);

#endif
