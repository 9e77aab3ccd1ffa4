/* Picture messages (H.263 W.6). Each is cut into functions:
 *
 *     | FTYPE = 14: 4 bits | DSIZE: 4 | CONT: 1 | EBIT: 3 | MTYPE: 4 | DSIZE - 1 bytes of data |
 *
 * CONT says that the message goes on in the next function. EBIT is a text's track, or else the
 * number of unused bits in the message's last byte. */
#ifndef CLIENT_MESSAGES_H
#define CLIENT_MESSAGES_H

#include <jpwl/messages.h>

#include "base/error.h"
#include "base/span.h"

#define FTYPE_PICTURE_MESSAGE 14u
#define FUNCTION_HEADER_SIZE 2u
#define PICTURE_NUMBER_BITS 10u
#define MAX_PICTURE_NUMBERS (JPWL_MAX_MESSAGES_SIZE * 8 / PICTURE_NUMBER_BITS)

/* Whatever fits in `encoded` fits in the other arrays. The items point into them, so a list cannot
 * be copied. jpwl_messages_clear() or jpwl_messages_decode() initialises one. */
struct jpwl_messages {
    uint8_t encoded[JPWL_MAX_MESSAGES_SIZE];
    size_t encoded_size;
    jpwl_message items[JPWL_MAX_MESSAGES_SIZE / FUNCTION_HEADER_SIZE];
    size_t count;
    uint8_t data[JPWL_MAX_MESSAGES_SIZE];
    size_t data_size;
    uint16_t numbers[MAX_PICTURE_NUMBERS];
    size_t number_count;
};

typedef enum {
    CONTENT_RESERVED,
    CONTENT_BITS,
    CONTENT_TEXT,
    CONTENT_NONE,
    CONTENT_NUMBERS,
} message_content;

/* A message as its functions carry it. */
typedef struct {
    unsigned mtype;
    unsigned ebit;
    span data;
} raw_message;

message_content messages_content(unsigned type);

/* Such as "caption" or "top_field", for a type that is not reserved. The names are public. */
const char *messages_type_name(jpwl_message_type type);

#endif
