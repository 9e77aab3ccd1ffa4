#include "cli/simulate/html.h"

#include "base/util.h"
#include "text/format.h"
#include "text/utf8.h"

void html_put_text(buffer *page, const char *text)
{
    buffer printable = {0};
    utf8_put_printable(&printable, text_span(text));
    for (size_t i = 0; i < printable.size; i++) {
        if (strchr("&<>\"'", printable.data[i])) {
            text_format(page, "&#%d;", printable.data[i]);
        } else {
            buffer_put_uint(page, printable.data[i], 1);
        }
    }
    page->failed |= printable.failed;
    buffer_free(&printable);
}

void html_put_base64(buffer *page, span bytes)
{
    static const uint8_t digits[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    for (size_t at = 0; at < bytes.size; at += 3) {
        size_t taken = MIN(3, bytes.size - at);
        uint32_t group = 0;
        for (size_t i = 0; i < taken; i++) {
            group |= (uint32_t)bytes.data[at + i] << (16 - 8 * i);
        }
        for (size_t i = 0; i < 4; i++) {
            buffer_put_uint(page, i <= taken ? digits[group >> (18 - 6 * i) & 63] : '=', 1);
        }
    }
}
