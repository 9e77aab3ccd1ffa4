#include "client/protocol.h"

#include <jpwl/client.h>
#include <sys/socket.h>

#include "base/reader.h"
#include "base/util.h"

#define FIELDS_SIZE_AT 2
#define PAYLOAD_SIZE_AT 4
/* Longer text is cut, so that a message's fields always fit their 16-bit size. */
#define LONGEST_TEXT 1024
/* The socket holds a whole 2K cinema frame (1.3 MB), so one call can write it. */
#define SOCKET_BUFFER_SIZE (2 << 20)

typedef struct {
    unsigned tag;
    span value;
} field;

static bool next_field(reader *in, field *next)
{
    if (!reader_left(in)) {
        return false;
    }
    next->tag = reader_u16(in);
    next->value = reader_span(in, reader_u16(in));
    return !in->failed;
}

static bool is_integer(unsigned tag)
{
    bool is_bytes = tag == FIELD_TEXT || tag == FIELD_CHANNEL || tag == FIELD_MESSAGES;
    return (tag >= FIELD_VERSION && tag <= FIELD_SHARED_SIZE && !is_bytes) ||
           (tag >= FIELD_FIRST_COUNT && tag <= FIELD_LAST_COUNT);
}

void message_free(message *self)
{
    buffer_free(&self->fields);
    buffer_free(&self->payload);
    *self = (message){0};
}

jpwl_status message_check(const message *self, jpwl_error *error)
{
    reader in = reader_of(buffer_span(&self->fields));
    for (field next; next_field(&in, &next);) {
        if (is_integer(next.tag) && next.value.size > sizeof(uint64_t)) {
            return error_set(error, JPWL_ERR_PROTOCOL, "field %u is an integer of %zu bytes",
                             next.tag, next.value.size);
        }
    }
    if (in.failed) {
        return error_set(error, JPWL_ERR_PROTOCOL, "a field overruns its message, of type %u",
                         self->type);
    }
    return JPWL_OK;
}

span message_bytes(const message *self, unsigned tag)
{
    reader in = reader_of(buffer_span(&self->fields));
    for (field next; next_field(&in, &next);) {
        if (next.tag == tag) {
            return next.value;
        }
    }
    return (span){0};
}

uint64_t message_uint(const message *self, unsigned tag)
{
    reader in = reader_of(message_bytes(self, tag));
    return reader_uint(&in, MIN(reader_left(&in), sizeof(uint64_t)));
}

int64_t message_timestamp(const message *self)
{
    bool is_present = message_bytes(self, FIELD_TIMESTAMP).size > 0;
    return is_present ? (int64_t)message_uint(self, FIELD_TIMESTAMP) : JPWL_NO_TIMESTAMP;
}

void message_text(const message *self, unsigned tag, char *text, size_t capacity)
{
    span value = message_bytes(self, tag);
    size_t length = MIN(value.size, capacity - 1);
    if (length) {
        memcpy(text, value.data, length);
    }
    text[length] = '\0';
}

jpwl_status message_status(const message *self)
{
    uint64_t status = message_uint(self, FIELD_STATUS);
    return status <= UINT16_MAX ? (jpwl_status)status : JPWL_ERR_PROTOCOL;
}

buffer head_new(unsigned type, size_t payload_size)
{
    assert(payload_size <= UINT32_MAX);
    buffer head = {0};
    buffer_put_uint(&head, type, 2);
    buffer_put_uint(&head, 0, 2);
    buffer_put_uint(&head, payload_size, 4);
    return head;
}

static void put_field(buffer *head, unsigned tag, span value)
{
    buffer_put_uint(head, tag, 2);
    buffer_put_uint(head, value.size, 2);
    buffer_put(head, value);
    buffer_set_uint(head, FIELDS_SIZE_AT, head->size - MESSAGE_HEADER_SIZE, 2);
}

void head_put_uint(buffer *head, unsigned tag, uint64_t value)
{
    uint8_t bytes[sizeof(value)];
    store_uint(bytes, value, sizeof(bytes));
    put_field(head, tag, (span){bytes, sizeof(bytes)});
}

void head_put_text(buffer *head, unsigned tag, const char *text)
{
    put_field(head, tag, (span){(const uint8_t *)text, strnlen(text, LONGEST_TEXT)});
}

void head_put_metadata(buffer *head, int64_t timestamp, span messages)
{
    if (timestamp != JPWL_NO_TIMESTAMP) {
        head_put_uint(head, FIELD_TIMESTAMP, (uint64_t)timestamp);
    }
    if (messages.size) {
        put_field(head, FIELD_MESSAGES, messages);
    }
}

bool head_share_payload(buffer *head, span payload, shared_buffer *shared)
{
    if (!shared_buffer_write(shared, payload)) {
        return false;
    }
    buffer_set_uint(head, PAYLOAD_SIZE_AT, 0, 4);
    head_put_uint(head, FIELD_SHARED_SIZE, payload.size);
    return true;
}

void protocol_send_buffer(int fd, int memfd)
{
    uint8_t header[MESSAGE_HEADER_SIZE] = {0};
    store_uint(header, MESSAGE_BUFFER, 2);
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(memfd))] = {0};
    struct msghdr whole = {.msg_iov = &(struct iovec){header, sizeof(header)},
                           .msg_iovlen = 1,
                           .msg_control = control,
                           .msg_controllen = sizeof(control)};
    struct cmsghdr *rights = CMSG_FIRSTHDR(&whole);
    rights->cmsg_len = CMSG_LEN(sizeof(memfd));
    rights->cmsg_level = SOL_SOCKET;
    rights->cmsg_type = SCM_RIGHTS;
    memcpy(CMSG_DATA(rights), &memfd, sizeof(memfd));
    sendmsg(fd, &whole, MSG_DONTWAIT | MSG_NOSIGNAL);
}

void message_parts_skip(message_parts *parts, size_t count)
{
    size_t of_head = MIN(count, parts->head.size);
    parts->head = span_from(parts->head, of_head);
    parts->payload = span_from(parts->payload, count - of_head);
}

ssize_t message_parts_write(message_parts *parts, int fd)
{
    struct iovec pieces[] = {
        {(void *)parts->head.data, parts->head.size},
        {(void *)parts->payload.data, parts->payload.size},
    };
    struct msghdr whole = {.msg_iov = pieces, .msg_iovlen = ARRAY_LENGTH(pieces)};
    ssize_t count = sendmsg(fd, &whole, MSG_DONTWAIT | MSG_NOSIGNAL);
    if (count > 0) {
        message_parts_skip(parts, (size_t)count);
    }
    return count;
}

jpwl_status protocol_address(const char *path, struct sockaddr_un *address, jpwl_error *error)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    size_t length = strlen(path);
    if (length == 0 || length >= sizeof(address->sun_path)) {
        return error_set(error, JPWL_ERR_ARGUMENT,
                         "a socket's path must have 1 to %zu bytes, unlike \"%s\"",
                         sizeof(address->sun_path) - 1, path);
    }
    memcpy(address->sun_path, path, length + 1);
    return JPWL_OK;
}

void protocol_widen_socket(int fd)
{
    int size = SOCKET_BUFFER_SIZE;
    if (setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &size, sizeof(size)) != 0) {
        setsockopt(fd, SOL_SOCKET, SO_SNDBUF, &size, sizeof(size));
    }
}
