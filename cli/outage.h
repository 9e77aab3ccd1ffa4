/* How a command waits for a daemon that has gone away, and tells the user so. */
#ifndef CLI_OUTAGE_H
#define CLI_OUTAGE_H

#include "text/options.h"

/* clang-format off */
#define RECONNECT_OPTION \
    {"reconnect", "SECONDS", "wait so long for a daemon that restarts (30); 0 or forever", false}
/* clang-format on */

typedef struct {
    int patience_ms; /* as for jpwl_subscriber_set_reconnect() */
    bool is_under_way;
} outage;

/* Reads RECONNECT_OPTION. */
jpwl_status outage_read_option(outage *self, const command_line *line, jpwl_error *error);

/* Says so when the connection has been lost or regained since the last call. */
void outage_observe(outage *self, bool is_connected);

#endif
