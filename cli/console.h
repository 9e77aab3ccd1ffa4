/* Talking to the user. Messages go to standard error, one line each, and no file name or other
 * text from outside can send a control character to the terminal through them. */
#ifndef CLI_CONSOLE_H
#define CLI_CONSOLE_H

#include "cli/command.h"
#include "text/json.h"

#define CONSOLE_FORMAT __attribute__((format(printf, 1, 2)))

void console_note(const char *format, ...) CONSOLE_FORMAT;
void console_warn(const char *format, ...) CONSOLE_FORMAT;

/* These return EXIT_FAILED and EXIT_USAGE, for the caller to pass on. */
exit_status console_fail(const char *format, ...) CONSOLE_FORMAT;
exit_status console_misuse(const char *format, ...) CONSOLE_FORMAT;

/* Writes `text` to standard output as it is, and frees it. A failure is reported. */
exit_status console_print(buffer *text);

/* The same for JSON, which gets a newline. */
exit_status console_print_json(json_writer *json);

#endif
