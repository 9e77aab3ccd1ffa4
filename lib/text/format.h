/* Building text in a buffer. */
#ifndef TEXT_FORMAT_H
#define TEXT_FORMAT_H

#include <stdarg.h>

#include "base/buffer.h"

static inline span text_span(const char *text)
{
    return (span){(const uint8_t *)text, strlen(text)};
}

/* Appends as printf() would. A terminator follows, which `out->size` does not count. */
void text_format(buffer *out, const char *format, ...) __attribute__((format(printf, 2, 3)));
void text_format_list(buffer *out, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

/* The same, made safe for a terminal or a log, whatever the arguments hold. */
void text_format_printable(buffer *out, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

#endif
