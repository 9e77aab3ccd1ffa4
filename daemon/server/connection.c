#include "daemon/server/connection.h"

#include <errno.h>
#include <jpwl/frame.h>
#include <stdlib.h>
#include <sys/queue.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/time.h"
#include "client/protocol.h"
#include "daemon/runtime/buffer_ref.h"

/* The messages that wait to be written. Payloads are held by reference, never copied. */
typedef struct {
    STAILQ_HEAD(, queued_message) messages;
    size_t written; /* of the first message */
    size_t held;    /* bytes of memory that the messages keep in use */
} write_queue;

static inline bool write_queue_is_empty(const write_queue *self)
{
    return STAILQ_EMPTY(&self->messages);
}

typedef struct queued_message {
    STAILQ_ENTRY(queued_message) link;
    buffer head;
    buffer_ref payload;
    nanoseconds queued_at;
} queued_message;

static size_t memory_held(const queued_message *queued)
{
    return sizeof(*queued) + queued->head.capacity + queued->payload.bytes.size;
}

static void drop_first(write_queue *self)
{
    queued_message *first = STAILQ_FIRST(&self->messages);
    STAILQ_REMOVE_HEAD(&self->messages, link);
    self->held -= memory_held(first);
    self->written = 0;
    buffer_free(&first->head);
    buffer_ref_release(&first->payload);
    free(first);
}

static void write_queue_init(write_queue *self)
{
    *self = (write_queue){0};
    STAILQ_INIT(&self->messages);
}

static void write_queue_clear(write_queue *self)
{
    while (!write_queue_is_empty(self)) {
        drop_first(self);
    }
}

/* Takes over `head` and `payload`, even when it returns false for lack of memory. */
static bool write_queue_push(write_queue *self, buffer head, buffer_ref payload)
{
    queued_message *queued = head.failed ? NULL : malloc(sizeof(*queued));
    if (!queued) {
        buffer_free(&head);
        buffer_ref_release(&payload);
        return false;
    }
    *queued = (queued_message){.head = head, .payload = payload, .queued_at = clock_now()};
    STAILQ_INSERT_TAIL(&self->messages, queued, link);
    self->held += memory_held(queued);
    return true;
}

/* Writes what the socket will take at once. Returns false if it will never take more. */
static bool write_queue_flush(write_queue *self, int fd)
{
    while (!write_queue_is_empty(self)) {
        const queued_message *first = STAILQ_FIRST(&self->messages);
        message_parts rest = {buffer_span(&first->head), first->payload.bytes};
        message_parts_skip(&rest, self->written);
        ssize_t count = message_parts_write(&rest, fd);
        if (count < 0) {
            return errno == EAGAIN || errno == EINTR;
        }
        self->written += (size_t)count;
        if (message_parts_left(&rest)) {
            return true;
        }
        drop_first(self);
    }
    return true;
}

/* After this many requests, or one with a large payload, a client yields to the event loop, so that
 * it cannot starve the others. The value is a judgement. */
#define MESSAGES_PER_TURN 8

/* Back-pressure: requests are not read while this much is queued for the client, which bounds
 * the memory that it can tie up. docs/client-protocol.md promises the value. */
#define UNREAD_LIMIT (4u << 20)

struct connection {
    uv_poll_t poll;
    int fd;
    int watched;
    connection_callbacks callbacks;
    inbox incoming;
    write_queue outgoing;
    shared_buffer *shared; /* for payloads to the client */
    bool paused;
    bool input_ended;
    bool finishing;
    bool in_turn; /* inside on_ready(), which updates the polled events at its end */
};

static void on_ready(uv_poll_t *poll, int status, int events);

static bool wants_input(const connection *self)
{
    return !self->paused && !self->input_ended && !self->finishing &&
           self->outgoing.held < UNREAD_LIMIT;
}

/* Updates the polled events. A finishing connection polls for writing even with nothing to
 * write, so that on_ready() runs and makes the `finished` callback. */
static void watch(connection *self)
{
    bool wants_room = self->finishing || !write_queue_is_empty(&self->outgoing);
    int events = (wants_input(self) ? UV_READABLE : 0) | (wants_room ? UV_WRITABLE : 0);
    if (!self->in_turn && events != self->watched) {
        self->watched = events;
        uv_poll_start(&self->poll, events, on_ready);
    }
}

/* Reading goes on after a failure: a publisher may have left frames behind in the socket. */
static void flush(connection *self)
{
    if (!write_queue_flush(&self->outgoing, self->fd)) {
        write_queue_clear(&self->outgoing);
        shutdown(self->fd, SHUT_WR);
    }
}

static void read_messages(connection *self)
{
    bool was_large = false;
    for (int count = 0; count < MESSAGES_PER_TURN && !was_large && wants_input(self); count++) {
        message request;
        jpwl_error fault;
        jpwl_status status = inbox_read(&self->incoming, self->fd, &request, &fault);
        if (status == JPWL_ERR_AGAIN) {
            return;
        }
        if (status == JPWL_OK) {
            was_large = request.payload_size >= SHARED_BUFFER_LEAST;
            self->callbacks.received(self->callbacks.context, &request);
            message_free(&request);
        } else {
            bool orderly = status == JPWL_ERR_CLOSED && !inbox_is_midway(&self->incoming);
            self->input_ended = true;
            self->callbacks.input_ended(self->callbacks.context, orderly ? NULL : &fault);
        }
    }
}

static void on_ready(uv_poll_t *poll, int status, int events)
{
    connection *self = poll->data;
    if (status < 0) {
        /* The client left with answers unread, and libuv has stopped watching. Fetching the error
         * clears it; reading and writing then find out the rest. */
        int failure;
        getsockopt(self->fd, SOL_SOCKET, SO_ERROR, &failure, &(socklen_t){sizeof(failure)});
        self->watched = 0;
        events = UV_READABLE | UV_WRITABLE;
    }
    self->in_turn = true;
    if (events & UV_WRITABLE && !write_queue_is_empty(&self->outgoing)) {
        flush(self);
        if (write_queue_is_empty(&self->outgoing)) {
            self->callbacks.drained(self->callbacks.context);
        }
    }
    if (events & UV_READABLE) {
        read_messages(self);
    }
    self->in_turn = false;
    if (self->finishing && write_queue_is_empty(&self->outgoing)) {
        self->callbacks.finished(self->callbacks.context);
    } else {
        watch(self);
    }
}

connection *connection_open(uv_loop_t *loop, int fd, const connection_callbacks *callbacks)
{
    connection *self = calloc(1, sizeof(*self));
    if (!self || uv_poll_init(loop, &self->poll, fd) != 0) {
        free(self);
        close(fd);
        return NULL;
    }
    self->poll.data = self;
    self->fd = fd;
    self->callbacks = *callbacks;
    self->incoming.payload_limit = JPWL_MAX_FRAME_SIZE;
    write_queue_init(&self->outgoing);
    protocol_widen_socket(fd);
    watch(self);
    return self;
}

static void on_closed(uv_handle_t *handle)
{
    connection *self = handle->data;
    close(self->fd);
    shared_buffer_unmap(self->shared);
    inbox_free(&self->incoming);
    write_queue_clear(&self->outgoing);
    free(self);
}

void connection_close(connection *self)
{
    uv_close((uv_handle_t *)&self->poll, on_closed);
}

void connection_send(connection *self, buffer head, buffer_ref payload)
{
    bool was_empty = write_queue_is_empty(&self->outgoing);
    if (head_share_payload(&head, payload.bytes, self->shared)) {
        buffer_ref_release(&payload);
    }
    if (!write_queue_push(&self->outgoing, head, payload)) {
        /* A message was lost for lack of memory. End the connection, so that the client does not
         * wait for it. */
        shutdown(self->fd, SHUT_RDWR);
    } else if (was_empty) {
        flush(self);
    }
    watch(self);
}

void connection_expect_frames(connection *self, size_t limit, memory_pool *memory)
{
    self->incoming.payload_limit = limit;
    self->incoming.pool = memory;
}

void connection_share_buffer(connection *self, bool is_to_client)
{
    int memfd = write_queue_is_empty(&self->outgoing) ? shared_buffer_create() : -1;
    if (memfd < 0) {
        return;
    }
    shared_buffer *shared = shared_buffer_map(memfd);
    *(is_to_client ? &self->shared : &self->incoming.shared) = shared;
    if (shared && !is_to_client) {
        shared_buffer_release(shared);
    }
    if (shared) {
        protocol_send_buffer(self->fd, memfd);
    }
    close(memfd);
}

void connection_pause(connection *self, bool paused)
{
    self->paused = paused;
    watch(self);
}

void connection_finish(connection *self)
{
    self->finishing = true;
    watch(self);
}

write_backlog connection_backlog(const connection *self)
{
    const queued_message *first = STAILQ_FIRST(&self->outgoing.messages);
    return (write_backlog){self->outgoing.held, first ? clock_now() - first->queued_at : 0};
}
