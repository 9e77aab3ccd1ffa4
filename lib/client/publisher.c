#include <jpwl/client.h>
#include <stdlib.h>

#include "client/clock.h"
#include "client/session.h"

/* What goes with one frame only. */
typedef struct {
    bool has_timestamp;
    int64_t timestamp;
    uint8_t messages[JPWL_MAX_MESSAGES_SIZE];
    size_t messages_size;
} frame_extras;

struct jpwl_publisher {
    session daemon;
    nanoseconds interval;
    frame_extras next;
    size_t pending;
};

struct jpwl_receipt {
    uint64_t sequence;
    uint64_t number;
    jpwl_error outcome;
};

jpwl_status jpwl_publisher_open(const char *socket_path, const char *channel, int timeout_ms,
                                jpwl_publisher **publisher, jpwl_error *error)
{
    *publisher = NULL;
    if (!channel) {
        return error_set(error, JPWL_ERR_ARGUMENT, "no channel was named");
    }
    jpwl_publisher *self = calloc(1, sizeof(*self));
    if (!self) {
        return error_memory(error);
    }
    session_request request = {socket_path, head_new(MESSAGE_PUBLISH, 0), MESSAGE_READY,
                               timeout_ms};
    head_put_text(&request.head, FIELD_CHANNEL, channel);
    message ready;
    jpwl_status status = session_open(&self->daemon, request, &ready, error);
    if (status != JPWL_OK) {
        free(self);
        return status;
    }
    message_free(&ready);
    *publisher = self;
    return JPWL_OK;
}

void jpwl_publisher_close(jpwl_publisher *publisher)
{
    if (publisher) {
        session_close(&publisher->daemon);
        free(publisher);
    }
}

void jpwl_publisher_set_interval(jpwl_publisher *publisher, uint64_t interval_ns)
{
    publisher->interval = interval_ns;
}

void jpwl_publisher_set_timestamp(jpwl_publisher *publisher, int64_t timestamp_ns)
{
    publisher->next.has_timestamp = true;
    publisher->next.timestamp = timestamp_ns;
}

void jpwl_publisher_set_messages(jpwl_publisher *publisher, const jpwl_messages *messages)
{
    frame_extras *next = &publisher->next;
    next->messages_size = 0;
    if (messages) {
        const uint8_t *encoded = jpwl_messages_encoded(messages, &next->messages_size);
        memcpy(next->messages, encoded, next->messages_size);
    }
}

static buffer frame_head(const jpwl_publisher *self, size_t size)
{
    const frame_extras *next = &self->next;
    buffer head = head_new(MESSAGE_FRAME, size);
    if (self->interval) {
        head_put_uint(&head, FIELD_INTERVAL, self->interval);
    }
    int64_t timestamp = next->has_timestamp ? next->timestamp : (int64_t)clock_read(CLOCK_REALTIME);
    head_put_metadata(&head, timestamp, (span){next->messages, next->messages_size});
    return head;
}

jpwl_status jpwl_publisher_send(jpwl_publisher *publisher, const void *data, size_t size,
                                int timeout_ms, jpwl_error *error)
{
    if (!data && size) {
        return error_set(error, JPWL_ERR_ARGUMENT, "the frame's data is NULL");
    }
    if (size > JPWL_MAX_FRAME_SIZE) {
        return error_set(error, JPWL_ERR_LIMIT, "a frame of %zu bytes is over the limit of %u MiB",
                         size, JPWL_MAX_FRAME_SIZE >> 20);
    }
    /* The daemon stops reading a client that does not read, and then both would wait for ever. */
    if (publisher->pending >= JPWL_MAX_PENDING) {
        return error_set(error, JPWL_ERR_LIMIT, "%d frames are pending; collect their receipts",
                         JPWL_MAX_PENDING);
    }
    TRY(session_send(&publisher->daemon, frame_head(publisher, size), (span){data, size},
                     session_deadline(timeout_ms), error));
    publisher->next = (frame_extras){0};
    publisher->pending++;
    return JPWL_OK;
}

jpwl_status jpwl_publisher_collect(jpwl_publisher *publisher, int timeout_ms,
                                   jpwl_receipt **receipt, jpwl_error *error)
{
    *receipt = NULL;
    if (!publisher->pending && timeout_ms < 0) {
        return error_set(error, JPWL_ERR_ARGUMENT, "no frame is pending, so no receipt will come");
    }
    jpwl_receipt *made = malloc(sizeof(*made));
    if (!made) {
        return error_memory(error);
    }
    message answer;
    jpwl_status status = session_receive(&publisher->daemon, MESSAGE_RECEIPT,
                                         session_deadline(timeout_ms), &answer, error);
    if (status != JPWL_OK) {
        free(made);
        return status;
    }
    made->sequence = message_uint(&answer, FIELD_SEQUENCE);
    made->number = message_uint(&answer, FIELD_NUMBER);
    made->outcome.status = message_status(&answer);
    message_text(&answer, FIELD_TEXT, made->outcome.message, sizeof(made->outcome.message));
    if (publisher->pending && !message_uint(&answer, FIELD_MORE)) {
        publisher->pending--;
    }
    message_free(&answer);
    *receipt = made;
    return JPWL_OK;
}

size_t jpwl_publisher_pending(const jpwl_publisher *publisher)
{
    return publisher->pending;
}

int jpwl_publisher_fd(const jpwl_publisher *publisher)
{
    return publisher->daemon.fd;
}

short jpwl_publisher_events(const jpwl_publisher *publisher)
{
    return session_events(&publisher->daemon);
}

uint64_t jpwl_receipt_sequence(const jpwl_receipt *receipt)
{
    return receipt->sequence;
}

jpwl_status jpwl_receipt_status(const jpwl_receipt *receipt)
{
    return receipt->outcome.status;
}

uint64_t jpwl_receipt_number(const jpwl_receipt *receipt)
{
    return receipt->number;
}

const char *jpwl_receipt_message(const jpwl_receipt *receipt)
{
    return receipt->outcome.message;
}

void jpwl_receipt_free(jpwl_receipt *receipt)
{
    free(receipt);
}
