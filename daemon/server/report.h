/* The answer to `jpwl status`. docs/cli.md lists the members of the JSON, which are public. */
#ifndef DAEMON_SERVER_REPORT_H
#define DAEMON_SERVER_REPORT_H

#include "base/buffer.h"
#include "daemon/server/client.h"

/* The caller frees the result, which is marked as failed if memory ran out. */
buffer report_json(const clientele *all);
buffer report_text(const clientele *all);

#endif
