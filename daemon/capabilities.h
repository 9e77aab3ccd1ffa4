/* Giving up the privileges that opening the sockets took. */
#ifndef DAEMON_CAPABILITIES_H
#define DAEMON_CAPABILITIES_H

#include "base/error.h"

/* For good, and even as root. Each thread has its own capabilities and passes them to those that it
 * starts, so this must be called while there is only one. */
jpwl_status capabilities_drop(jpwl_error *error);

#endif
