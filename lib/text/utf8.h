/* Text from outside, which may be anything but what it claims. */
#ifndef TEXT_UTF8_H
#define TEXT_UTF8_H

#include "base/buffer.h"
#include "text/utf8_reader.h"

/* Whether a terminal would act on the character, or reorder the text around it. */
bool utf8_is_control(uint32_t character);

/* Whether `text` is well formed and has no control character. */
bool utf8_is_printable(const char *text);

/* Appends `text`, with \xNN for each byte that is ill formed or part of a control character. */
void utf8_put_printable(buffer *out, span text);

#endif
