/* Text from outside, which may be anything but what it claims. */
#ifndef TEXT_UTF8_H
#define TEXT_UTF8_H

#include "base/buffer.h"
#include "base/reader.h"

#define UTF8_INVALID UINT32_MAX

/* Reads one character. For an ill-formed sequence it takes one byte and returns UTF8_INVALID. */
uint32_t utf8_next(reader *in);

/* Whether a terminal would act on the character, or reorder the text around it. */
bool utf8_is_control(uint32_t character);

/* Whether `text` is well formed and has no control character. */
bool utf8_is_printable(const char *text);

/* Appends `text`, with \xNN for each byte that is ill formed or part of a control character. */
void utf8_put_printable(buffer *out, span text);

#endif
