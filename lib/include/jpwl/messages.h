/* libjpwl-client: the picture messages of ITU-T H.263 Annex W.6, which travel with a frame.
 *
 * A list belongs to one thread at a time while it is changed; any number may read it. No call keeps
 * a pointer that it was given. */
#ifndef JPWL_MESSAGES_H
#define JPWL_MESSAGES_H

#include <stddef.h>
#include <stdint.h>

#include <jpwl/error.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The room for one frame's messages (W.4). Each takes its data, and 2 bytes for every 14 of that or
 * part thereof, so a lone message can hold 224. */
#define JPWL_MAX_MESSAGES_SIZE 256

/* Picture numbers are below this, and wrap. */
#define JPWL_PICTURE_NUMBERS 1024

#define JPWL_TEXT_TRACKS 8

/* MTYPE, from Table W.2. The comments name the members of jpwl_message that a type uses. */
typedef enum {
    JPWL_MESSAGE_BINARY = 0,                 /* data, size, unused_bits */
    JPWL_MESSAGE_TEXT = 1,                   /* data, size, track */
    JPWL_MESSAGE_COPYRIGHT = 2,              /* data, size, track */
    JPWL_MESSAGE_CAPTION = 3,                /* data, size, track */
    JPWL_MESSAGE_DESCRIPTION = 4,            /* data, size, track */
    JPWL_MESSAGE_URI = 5,                    /* data, size, track */
    JPWL_MESSAGE_CURRENT_HEADER = 6,         /* data, size, unused_bits */
    JPWL_MESSAGE_PREVIOUS_HEADER = 7,        /* data, size, unused_bits */
    JPWL_MESSAGE_NEXT_HEADER = 8,            /* data, size, unused_bits */
    JPWL_MESSAGE_NEXT_HEADER_UNRELIABLE = 9, /* data, size, unused_bits */
    JPWL_MESSAGE_TOP_FIELD = 10,             /* none */
    JPWL_MESSAGE_BOTTOM_FIELD = 11,          /* none */
    JPWL_MESSAGE_PICTURE_NUMBER = 12,        /* numbers: exactly one */
    JPWL_MESSAGE_SPARE_REFERENCES = 13,      /* numbers: one or more, the best first */
} jpwl_message_type;

/* The members that its type does not use are zero. */
typedef struct {
    jpwl_message_type type;
    /* Text is UTF-8. It may hold control characters, so escape it for a terminal. In a list, a zero
     * byte follows the data. */
    const void *data;
    size_t size;
    unsigned track;       /* tells texts of one type apart, as by language; 0 is the default */
    unsigned unused_bits; /* the lowest of the last byte: 0 to 7 */
    const uint16_t *numbers;
    size_t number_count;
} jpwl_message;

typedef struct jpwl_messages jpwl_messages;

/* Makes an empty list, which the caller owns. Returns NULL without memory. */
jpwl_messages *jpwl_messages_new(void);

/* NULL is allowed. */
void jpwl_messages_free(jpwl_messages *messages);

void jpwl_messages_clear(jpwl_messages *messages);

/* Appends a copy. Returns JPWL_ERR_ARGUMENT if the message is not valid for its type, and
 * JPWL_ERR_LIMIT if there is no room; the list is then unchanged. */
jpwl_status jpwl_messages_add(jpwl_messages *messages, const jpwl_message *message,
                              jpwl_error *error);

/* The same for a string, on the default track. */
jpwl_status jpwl_messages_add_text(jpwl_messages *messages, jpwl_message_type type,
                                   const char *text, jpwl_error *error);

/* The message at `index`, or NULL past the last. It is the list's, until that is cleared. */
const jpwl_message *jpwl_messages_get(const jpwl_messages *messages, size_t index);

/* The list as PSUPP bytes, which are the list's. */
const uint8_t *jpwl_messages_encoded(const jpwl_messages *messages, size_t *size);

/* Replaces the list with the messages in untrusted PSUPP bytes, which must not be the list's own.
 * Other functions and reserved types are skipped. A bad message is left out and the good ones are
 * kept; the call then returns JPWL_ERR_FORMAT and describes the first fault. More than
 * JPWL_MAX_MESSAGES_SIZE bytes give JPWL_ERR_LIMIT and an empty list. */
jpwl_status jpwl_messages_decode(jpwl_messages *messages, const void *bytes, size_t size,
                                 jpwl_error *error);

#ifdef __cplusplus
}
#endif

#endif
