/* Talking to systemd. Without it, these do nothing. */
#ifndef DAEMON_SUPERVISOR_H
#define DAEMON_SUPERVISOR_H

#include <uv.h>

#include "base/error.h"

/* Gives the listening socket that the daemon was started with, or -1. */
jpwl_status supervisor_take_socket(int *fd, jpwl_error *error);

/* Has `timer` feed the watchdog, if there is one. That shows the loop to be turning. */
void supervisor_feed_watchdog(uv_timer_t *timer);

/* `status` is one line, for `systemctl status`. */
void supervisor_tell_ready(const char *status);
void supervisor_tell_reloading(void);
void supervisor_tell_stopping(void);
void supervisor_tell_stopped(void);

#endif
