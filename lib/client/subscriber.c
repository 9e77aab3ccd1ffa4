#include <jpwl/client.h>
#include <stdlib.h>

#include "client/messages.h"
#include "client/session.h"

struct jpwl_subscriber {
    session daemon;
};

struct jpwl_delivery {
    message received;
    jpwl_error cause;
    jpwl_messages messages;
    jpwl_error messages_fault;
};

jpwl_status jpwl_subscriber_open(const char *socket_path, const char *channel, jpwl_form form,
                                 int timeout_ms, jpwl_subscriber **subscriber, jpwl_error *error)
{
    *subscriber = NULL;
    if (!channel) {
        return error_set(error, JPWL_ERR_ARGUMENT, "no channel was named");
    }
    buffer head = head_new(MESSAGE_SUBSCRIBE, 0);
    head_put_text(&head, FIELD_CHANNEL, channel);
    head_put_uint(&head, FIELD_FORM, form);
    session daemon;
    message ready;
    TRY(session_open(&daemon, (session_request){socket_path, head, MESSAGE_READY, timeout_ms},
                     &ready, error));
    message_free(&ready);
    *subscriber = malloc(sizeof(**subscriber));
    if (!*subscriber) {
        session_close(&daemon);
        return error_memory(error);
    }
    (*subscriber)->daemon = daemon;
    return JPWL_OK;
}

void jpwl_subscriber_close(jpwl_subscriber *subscriber)
{
    if (subscriber) {
        session_close(&subscriber->daemon);
        free(subscriber);
    }
}

static void unpack(jpwl_delivery *made)
{
    message_text(&made->received, FIELD_TEXT, made->cause.message, sizeof(made->cause.message));
    span encoded = message_bytes(&made->received, FIELD_MESSAGES);
    made->messages_fault.message[0] = '\0';
    jpwl_messages_decode(&made->messages, encoded.data, encoded.size, &made->messages_fault);
}

jpwl_status jpwl_subscriber_receive(jpwl_subscriber *subscriber, int timeout_ms,
                                    jpwl_delivery **delivery, jpwl_error *error)
{
    /* Allocated first, so that a lack of memory cannot lose a frame that has been read. */
    *delivery = malloc(sizeof(**delivery));
    if (!*delivery) {
        return error_memory(error);
    }
    jpwl_delivery *made = *delivery;
    jpwl_status status = session_receive(&subscriber->daemon, MESSAGE_DELIVERY,
                                         session_deadline(timeout_ms), &made->received, error);
    if (status == JPWL_OK) {
        unpack(made);
    } else {
        free(made);
        *delivery = NULL;
    }
    return status;
}

int jpwl_subscriber_fd(const jpwl_subscriber *subscriber)
{
    return subscriber->daemon.fd;
}

uint64_t jpwl_delivery_number(const jpwl_delivery *delivery)
{
    return message_uint(&delivery->received, FIELD_NUMBER);
}

jpwl_frame_state jpwl_delivery_state(const jpwl_delivery *delivery)
{
    uint64_t state = message_uint(&delivery->received, FIELD_STATE);
    return state < JPWL_FRAME_LOST ? (jpwl_frame_state)state : JPWL_FRAME_LOST;
}

const uint8_t *jpwl_delivery_data(const jpwl_delivery *delivery)
{
    return delivery->received.payload.data;
}

size_t jpwl_delivery_size(const jpwl_delivery *delivery)
{
    return delivery->received.payload.size;
}

uint64_t jpwl_delivery_count(const jpwl_delivery *delivery, jpwl_count count)
{
    if ((unsigned)count > FIELD_LAST_COUNT - FIELD_FIRST_COUNT) {
        return 0;
    }
    return message_uint(&delivery->received, FIELD_FIRST_COUNT + (unsigned)count);
}

const char *jpwl_delivery_message(const jpwl_delivery *delivery)
{
    return delivery->cause.message;
}

int64_t jpwl_delivery_timestamp(const jpwl_delivery *delivery)
{
    return message_timestamp(&delivery->received);
}

const jpwl_messages *jpwl_delivery_messages(const jpwl_delivery *delivery)
{
    return &delivery->messages;
}

const char *jpwl_delivery_messages_fault(const jpwl_delivery *delivery)
{
    return delivery->messages_fault.message;
}

void jpwl_delivery_free(jpwl_delivery *delivery)
{
    if (delivery) {
        message_free(&delivery->received);
        free(delivery);
    }
}
