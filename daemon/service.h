/* The running daemon: its loop, its channels and its socket. */
#ifndef DAEMON_SERVICE_H
#define DAEMON_SERVICE_H

#include "daemon/config/config.h"

/* Serves until SIGTERM or SIGINT. It fails only if it cannot start. */
jpwl_status service_run(const configuration *config, jpwl_error *error);

#endif
