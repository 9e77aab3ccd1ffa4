/* The line that `jpwl recv --json` prints for a frame. docs/cli.md lists its members. */
#ifndef CLI_DELIVERY_JSON_H
#define CLI_DELIVERY_JSON_H

#include <jpwl/client.h>

#include "cli/command.h"

/* `file` is NULL for a lost frame. */
exit_status delivery_print_json(const jpwl_delivery *delivery, const char *file);

#endif
