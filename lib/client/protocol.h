/* The messages between jpwld and its clients. docs/client-protocol.md is the specification.
 *
 *   | type: 2 | size of fields: 2 | size of payload: 4 | fields | payload |
 *   field: | tag: 2 | size: 2 | value | */
#ifndef CLIENT_PROTOCOL_H
#define CLIENT_PROTOCOL_H

#include <sys/types.h>
#include <sys/un.h>

#include "base/buffer.h"
#include "base/error.h"
#include "base/time.h"
#include "client/shared_buffer.h"

#define PROTOCOL_VERSION 1
#define PROTOCOL_MAX_INTERVAL (3600 * SECOND)
#define MESSAGE_HEADER_SIZE 8

typedef enum {
    MESSAGE_HELLO = 0x4A50, /* "JP": a magic number that tells other protocols apart */
    MESSAGE_ERROR = 1,
    MESSAGE_READY = 2,
    MESSAGE_PUBLISH = 3,
    MESSAGE_FRAME = 4,
    MESSAGE_RECEIPT = 5,
    MESSAGE_SUBSCRIBE = 6,
    MESSAGE_DELIVERY = 7,
    MESSAGE_STATUS = 8,
    MESSAGE_REPORT = 9,
    MESSAGE_PACKET = 10,
    MESSAGE_DESCRIPTION = 11,
    MESSAGE_BUFFER = 12,
} message_type;

typedef enum {
    FIELD_VERSION = 1,
    FIELD_STATUS = 2,
    FIELD_TEXT = 3,
    FIELD_CHANNEL = 4,
    FIELD_FORM = 5,
    FIELD_FORMAT = 6,
    FIELD_INTERVAL = 7,
    FIELD_SEQUENCE = 8,
    FIELD_MORE = 9,
    FIELD_NUMBER = 10,
    FIELD_STATE = 11,
    FIELD_TIMESTAMP = 12,
    FIELD_MESSAGES = 13,
    FIELD_RESUME = 14,
    FIELD_SKIPPED = 15,
    FIELD_AVAILABLE_RATE = 16,
    FIELD_ROUND_TRIP = 17,
    FIELD_QUEUE_DELAY = 18,
    FIELD_STREAMS = 19,
    FIELD_STREAM = 20,
    FIELD_FLAGS = 21,
    FIELD_DURATION = 22,
    FIELD_MAX_FRAME_SIZE = 23,
    FIELD_BUFFER = 24,
    FIELD_SHARED_SIZE = 25,
    FIELD_FIRST_COUNT = 0x100, /* plus a jpwl_count */
    FIELD_LAST_COUNT = 0x1FF,
} field_tag;

typedef struct {
    unsigned type;
    buffer fields;
    buffer payload;      /* has room for one byte more, so that text can be terminated */
    size_t payload_size; /* as announced: more than `payload` holds if that was over the limit */
} message;

void message_free(message *self);

/* Checks that the fields fill their space exactly and that known integers fit in 64 bits. */
jpwl_status message_check(const message *self, jpwl_error *error);

/* The value of the first field with this tag. An absent field is empty, or 0. */
span message_bytes(const message *self, unsigned tag);
uint64_t message_uint(const message *self, unsigned tag);

/* FIELD_TIMESTAMP, or JPWL_NO_TIMESTAMP if it is absent. */
int64_t message_timestamp(const message *self);

/* Copies a text field, cut to fit. */
void message_text(const message *self, unsigned tag, char *text, size_t capacity);

/* FIELD_STATUS, which a later daemon may set to a value that has no name here. */
jpwl_status message_status(const message *self);

/* Writing: a head is a header with its fields. The payload is sent from wherever it is. */
buffer head_new(unsigned type, size_t payload_size);
void head_put_uint(buffer *head, unsigned tag, uint64_t value);
void head_put_text(buffer *head, unsigned tag, const char *text);

/* Adds FIELD_TIMESTAMP unless that is JPWL_NO_TIMESTAMP, and FIELD_MESSAGES if there are any. */
void head_put_metadata(buffer *head, int64_t timestamp, span messages);

/* Moves the payload into `shared`, which may be NULL, if that can take it, and makes the head say
 * so. Returns whether it did; the head is then the whole message. */
bool head_share_payload(buffer *head, span payload, shared_buffer *shared);

/* Sends a BUFFER message with the memfd, if the socket takes it at once. */
void protocol_send_buffer(int fd, int memfd);

/* What is left to write of a message. */
typedef struct {
    span head;
    span payload;
} message_parts;

static inline size_t message_parts_left(const message_parts *parts)
{
    return parts->head.size + parts->payload.size;
}

void message_parts_skip(message_parts *parts, size_t count);

/* Writes what the socket takes at once, and skips it. Returns as sendmsg() does. */
ssize_t message_parts_write(message_parts *parts, int fd);

jpwl_status protocol_address(const char *path, struct sockaddr_un *address, jpwl_error *error);

/* Lets a frame or two fit in the socket, if the system allows, so that one call can write it. */
void protocol_widen_socket(int fd);

#endif
