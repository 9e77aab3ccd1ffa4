#include "cli/console.h"

#include <stdio.h>

#include "cli/output_file.h"
#include "text/format.h"

__attribute__((format(printf, 2, 0))) static void say(const char *label, const char *format,
                                                      va_list arguments)
{
    buffer text = {0};
    text_format_printable(&text, format, arguments);
    span shown = text.failed ? SPAN_OF("out of memory") : buffer_span(&text);
    fprintf(stderr, "jpwl: %s%.*s\n", label, (int)shown.size, (const char *)shown.data);
    buffer_free(&text);
}

#define SAY(label, format)                                                                         \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        say(label, format, arguments);                                                             \
        va_end(arguments);                                                                         \
    } while (0)

void console_note(const char *format, ...)
{
    SAY("", format);
}

void console_warn(const char *format, ...)
{
    SAY("warning: ", format);
}

exit_status console_fail(const char *format, ...)
{
    SAY("", format);
    return EXIT_FAILED;
}

exit_status console_misuse(const char *format, ...)
{
    SAY("", format);
    return EXIT_USAGE;
}

exit_status console_print(buffer *text)
{
    if (text->failed) {
        buffer_free(text);
        return console_fail("out of memory");
    }
    jpwl_error error;
    jpwl_status status = output_write("-", buffer_span(text), &error);
    buffer_free(text);
    return status == JPWL_OK ? EXIT_DONE : console_fail("%s", error.message);
}

exit_status console_print_json(json_writer *json)
{
    buffer_put(&json->text, SPAN_OF("\n"));
    return console_print(&json->text);
}
