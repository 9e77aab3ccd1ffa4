#include "text/utf8.h"

#include "text/format.h"

uint32_t utf8_next(reader *in)
{
    static const uint32_t smallest[] = {0, 0x80, 0x800, 0x10000};

    uint8_t lead = reader_u8(in);
    if (lead < 0x80) {
        return lead;
    }
    if (lead < 0xC0 || lead >= 0xF8) {
        return UTF8_INVALID;
    }
    unsigned followers = lead >= 0xF0 ? 3 : lead >= 0xE0 ? 2 : 1;
    uint32_t character = lead & (0x3Fu >> followers);
    reader ahead = *in;
    for (unsigned i = 0; i < followers; i++) {
        uint8_t byte = reader_u8(&ahead);
        if ((byte & 0xC0) != 0x80) {
            return UTF8_INVALID;
        }
        character = character << 6 | (byte & 0x3Fu);
    }
    bool surrogate = character >= 0xD800 && character <= 0xDFFF;
    if (character < smallest[followers] || character > 0x10FFFF || surrogate) {
        return UTF8_INVALID;
    }
    *in = ahead;
    return character;
}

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
