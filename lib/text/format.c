#include "text/format.h"

#include <stdio.h>

#include "text/utf8.h"

void text_format_list(buffer *out, const char *format, va_list arguments)
{
    va_list again;
    va_copy(again, arguments);
    int length = vsnprintf(NULL, 0, format, again);
    va_end(again);
    if (length < 0) {
        out->failed = true;
    } else if (buffer_reserve(out, (size_t)length + 1)) {
        vsnprintf((char *)out->data + out->size, (size_t)length + 1, format, arguments);
        out->size += (size_t)length;
    }
}

void text_format(buffer *out, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    text_format_list(out, format, arguments);
    va_end(arguments);
}

void text_format_printable(buffer *out, const char *format, va_list arguments)
{
    buffer raw = {0};
    text_format_list(&raw, format, arguments);
    utf8_put_printable(out, buffer_span(&raw));
    out->failed |= raw.failed;
    buffer_free(&raw);
}
