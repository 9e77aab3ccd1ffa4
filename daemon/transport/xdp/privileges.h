/* The kernel answers every lack of privilege with one errno. This finds out which one it is. */
#ifndef DAEMON_TRANSPORT_XDP_PRIVILEGES_H
#define DAEMON_TRANSPORT_XDP_PRIVILEGES_H

#include <stdbool.h>
#include <sys/capability.h>

#include "base/error.h"

bool privileges_include(cap_value_t capability);

/* Names every capability that XDP cannot do without and the process lacks. */
jpwl_status privileges_check(jpwl_error *error);

#endif
