#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>

void error_describe(jpwl_error *error, jpwl_status status, const char *format, ...)
{
    if (!error) {
        return;
    }
    /* Formatted aside, because a caller may wrap the message that is already there. */
    jpwl_error described = {.status = status};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(described.message, sizeof(described.message), format, arguments);
    va_end(arguments);
    *error = described;
}
