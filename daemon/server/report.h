/* The answer to `jpwl status`. docs/cli.md lists the members of the JSON, which are public. */
#ifndef DAEMON_SERVER_REPORT_H
#define DAEMON_SERVER_REPORT_H

#include "base/buffer.h"
#include "daemon/server/client.h"

/* `format` is a jpwl_report_format, as a client gave it. On success the caller frees `*text`. */
jpwl_status report_write(const clientele *all, uint64_t format, buffer *text, jpwl_error *error);

#endif
