/* jpwl status: shows the daemon's own report. */
#include <stdlib.h>

#include "cli/arguments.h"
#include "cli/console.h"
#include "text/format.h"
#include "text/utf8.h"

static exit_status run_status(const command_line *line)
{
    jpwl_report_format format = options_value(line, "json") ? JPWL_REPORT_JSON : JPWL_REPORT_TEXT;
    char *report;
    jpwl_error error;
    if (jpwl_report_fetch(options_value(line, "socket"), format, CONNECT_TIMEOUT_MS, &report,
                          &error) != JPWL_OK) {
        return console_fail("%s", error.message);
    }
    /* A sound report passes unchanged, but anything could be behind the socket. */
    buffer text = {0};
    for (char *rest = report; rest && *rest;) {
        utf8_put_printable(&text, text_span(strsep(&rest, "\n")));
        buffer_put(&text, SPAN_OF("\n"));
    }
    free(report);
    return console_print(&text);
}

static const option_spec status_options[] = {
    SOCKET_OPTION,
    {"json", NULL, "print JSON", false},
    {0},
};

const command status_command = {
    .name = "status",
    .summary = "Show the daemon's counters and the state of each channel",
    .synopsis = "[OPTION...]",
    .examples = "  jpwl status\n"
                "  jpwl status --json | jq '.channels[] | {name, overhead}'\n",
    .options = status_options,
    .run = run_status,
};
