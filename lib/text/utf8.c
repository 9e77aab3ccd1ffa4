#include "text/utf8.h"

#include "text/format.h"

bool utf8_is_control(uint32_t character)
{
    return character < 0x20 || (character >= 0x7F && character <= 0x9F) ||
           (character >= 0x2028 && character <= 0x202E) ||
           (character >= 0x2066 && character <= 0x2069);
}

static bool is_shown(uint32_t character)
{
    return character != UTF8_INVALID && !utf8_is_control(character);
}

bool utf8_is_printable(const char *text)
{
    for (reader in = reader_of(text_span(text)); reader_left(&in);) {
        if (!is_shown(utf8_next(&in))) {
            return false;
        }
    }
    return true;
}

void utf8_put_printable(buffer *out, span text)
{
    for (reader in = reader_of(text); reader_left(&in);) {
        size_t start = in.at;
        if (is_shown(utf8_next(&in))) {
            buffer_put(out, span_slice(text, start, in.at));
            continue;
        }
        for (size_t i = start; i < in.at; i++) {
            text_format(out, "\\x%02X", text.data[i]);
        }
    }
}
