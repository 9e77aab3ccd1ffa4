#include "client/inbox.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/reader.h"
#include "base/util.h"

#define DISCARD_SIZE 16384

static jpwl_status incomplete(jpwl_error *error)
{
    return error_set(error, JPWL_ERR_AGAIN, "no message is complete yet");
}

/* As recv(), but maps the first descriptor that comes. */
static ssize_t receive_with_buffer(int fd, struct iovec to, shared_buffer **offered)
{
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
    /* With no padding, the kernel has room for only one. */
    struct msghdr whole = {.msg_iov = &to,
                           .msg_iovlen = 1,
                           .msg_control = control,
                           .msg_controllen = CMSG_LEN(sizeof(int))};
    ssize_t count = recvmsg(fd, &whole, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    const struct cmsghdr *rights = count > 0 ? CMSG_FIRSTHDR(&whole) : NULL;
    if (rights && rights->cmsg_level == SOL_SOCKET && rights->cmsg_type == SCM_RIGHTS &&
        rights->cmsg_len == CMSG_LEN(sizeof(int))) {
        int memfd;
        memcpy(&memfd, CMSG_DATA(rights), sizeof(memfd));
        *offered = shared_buffer_map(memfd);
        close(memfd);
    }
    return count;
}

static jpwl_status receive(inbox *self, int fd, uint8_t *to, size_t size, jpwl_error *error)
{
    ssize_t count;
    do {
        count = self->awaits_buffer && !self->offered
                    ? receive_with_buffer(fd, (struct iovec){to, size}, &self->offered)
                    : recv(fd, to, size, MSG_DONTWAIT);
    } while (count < 0 && errno == EINTR);
    if (count > 0) {
        self->received += (size_t)count;
        return JPWL_OK;
    }
    if (count == 0 || errno == ECONNRESET) {
        return error_set(error, JPWL_ERR_CLOSED, "the connection was closed%s",
                         inbox_is_midway(self) ? " in the middle of a message" : "");
    }
    if (errno == EAGAIN) {
        return incomplete(error);
    }
    return error_set(error, JPWL_ERR_SYSTEM, "cannot read from the socket: %s", strerror(errno));
}

/* Makes one read towards byte `end` of the message. It does not loop, so that a huge payload
 * cannot hold up the caller's event loop; after a short read the socket is empty anyway. */
static jpwl_status advance(inbox *self, int fd, uint8_t *to, size_t room, uint64_t end,
                           jpwl_error *error)
{
    TRY(receive(self, fd, to, (size_t)MIN(room, end - self->received), error));
    return self->received < end ? incomplete(error) : JPWL_OK;
}

/* Goes on filling `part` with the `size` bytes that lie `start` bytes into the message. */
static jpwl_status fill(inbox *self, int fd, uint8_t *part, size_t start, size_t size,
                        jpwl_error *error)
{
    if (self->received >= start + size) {
        return JPWL_OK;
    }
    return advance(self, fd, part + (self->received - start), size, start + size, error);
}

static jpwl_status discard(inbox *self, int fd, uint64_t end, jpwl_error *error)
{
    uint8_t scrap[DISCARD_SIZE];
    return advance(self, fd, scrap, sizeof(scrap), end, error);
}

static void allocate_payload(inbox *self)
{
    message *partial = &self->partial;
    size_t kept = partial->payload_size <= self->payload_limit ? partial->payload_size : 0;
    partial->payload.pool = self->pool;
    buffer_reserve(&partial->payload, kept + 1);
    buffer_extend(&partial->payload, kept);
}

static jpwl_status begin_message(inbox *self, jpwl_error *error)
{
    message *partial = &self->partial;
    reader in = reader_of((span){self->header, sizeof(self->header)});
    partial->type = reader_u16(&in);
    size_t fields_size = reader_u16(&in);
    partial->payload_size = reader_u32(&in);
    if (!self->greeted && partial->type != MESSAGE_HELLO && partial->type != MESSAGE_ERROR) {
        return error_set(error, JPWL_ERR_PROTOCOL,
                         "not the jpwld client protocol: it starts with %04X, not with HELLO",
                         partial->type);
    }
    self->greeted = true;
    buffer_extend(&partial->fields, fields_size);
    allocate_payload(self);
    return JPWL_OK;
}

static jpwl_status take_shared_payload(inbox *self, jpwl_error *error)
{
    message *partial = &self->partial;
    uint64_t size = self->shared ? message_uint(partial, FIELD_SHARED_SIZE) : 0;
    if (size == 0) {
        return JPWL_OK;
    }
    if (partial->payload_size > 0) {
        return error_set(error, JPWL_ERR_PROTOCOL,
                         "a message has a payload both in the socket and in the shared buffer");
    }
    if (size > SHARED_BUFFER_CAPACITY) {
        return error_set(error, JPWL_ERR_PROTOCOL,
                         "a payload of %" PRIu64 " bytes cannot be in the shared buffer", size);
    }
    partial->payload_size = (size_t)size;
    allocate_payload(self);
    if (partial->payload.failed) {
        return error_memory(error);
    }
    shared_buffer_read(self->shared, partial->payload.data, partial->payload.size);
    return JPWL_OK;
}

jpwl_status inbox_read(inbox *self, int fd, message *complete, jpwl_error *error)
{
    message *partial = &self->partial;
    if (self->received < MESSAGE_HEADER_SIZE) {
        TRY(fill(self, fd, self->header, 0, MESSAGE_HEADER_SIZE, error));
        TRY(begin_message(self, error));
    }
    if (partial->fields.failed || partial->payload.failed) {
        return error_memory(error);
    }
    TRY(fill(self, fd, partial->fields.data, MESSAGE_HEADER_SIZE, partial->fields.size, error));
    size_t payload_start = MESSAGE_HEADER_SIZE + partial->fields.size;
    if (partial->payload.size == partial->payload_size) {
        TRY(fill(self, fd, partial->payload.data, payload_start, partial->payload.size, error));
    } else {
        TRY(discard(self, fd, (uint64_t)payload_start + partial->payload_size, error));
    }
    TRY(message_check(partial, error));
    TRY(take_shared_payload(self, error));
    *complete = *partial;
    *partial = (message){0};
    self->received = 0;
    return JPWL_OK;
}

void inbox_free(inbox *self)
{
    message_free(&self->partial);
    shared_buffer_unmap(self->shared);
    shared_buffer_unmap(self->offered);
}
