/* Putting outside text and bytes into a page. */
#ifndef CLI_SIMULATE_HTML_H
#define CLI_SIMULATE_HTML_H

#include "base/buffer.h"

/* Safe between tags and in a quoted attribute, whatever `text` holds. */
void html_put_text(buffer *page, const char *text);

void html_put_base64(buffer *page, span bytes);

#endif
