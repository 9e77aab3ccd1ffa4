/* What `protect` and `repair` share: each frame of the input goes through one library call. */
#ifndef CLI_CONVERT_H
#define CLI_CONVERT_H

#include <jpwl/codestream.h>

#include "cli/command.h"

/* clang-format off */
#define OUTPUT_OPTION {"output", "OUT", "the file to write; - for standard output", true}
#define REPORT_OPTION {"json", NULL, "print a line for each frame", false}
/* clang-format on */

typedef struct {
    jpwl_status (*call)(span frame, const void *settings, jpwl_result **result, jpwl_error *error);
    const void *settings;
    exit_status partial; /* if some frames come through and others do not */
} conversion;

exit_status convert_file(const command_line *line, conversion how);

#endif
