#include "client/receipts.h"

#include <stdlib.h>

struct jpwl_receipt {
    uint64_t sequence;
    uint64_t number;
    jpwl_error outcome;
    bool more; /* another answers the same call */
    jpwl_receipt *next;
};

static void keep(receipts *self, jpwl_receipt *made)
{
    if (self->first) {
        self->last->next = made;
    } else {
        self->first = made;
    }
    self->last = made;
    self->answered += !made->more && self->answered < self->sent;
}

jpwl_status receipts_read(receipts *self, session *daemon, nanoseconds deadline, jpwl_error *error)
{
    /* Allocated first, so that a lack of memory cannot lose a receipt that has been read. */
    jpwl_receipt *made = calloc(1, sizeof(*made));
    if (!made) {
        return error_memory(error);
    }
    message answer;
    jpwl_status status = session_receive(daemon, MESSAGE_RECEIPT, deadline, &answer, error);
    if (status != JPWL_OK) {
        free(made);
        return status;
    }
    made->sequence = self->sent_to_earlier_daemons + message_uint(&answer, FIELD_SEQUENCE);
    made->number = message_uint(&answer, FIELD_NUMBER);
    made->more = message_uint(&answer, FIELD_MORE);
    made->outcome.status = message_status(&answer);
    message_text(&answer, FIELD_TEXT, made->outcome.message, sizeof(made->outcome.message));
    message_free(&answer);
    keep(self, made);
    return JPWL_OK;
}

jpwl_status receipts_settle(receipts *self, session *daemon, jpwl_error *error)
{
    while (self->answered < self->sent && receipts_read(self, daemon, 0, NULL) == JPWL_OK) {
    }
    while (self->answered < self->sent) {
        jpwl_receipt *made = calloc(1, sizeof(*made));
        if (!made) {
            return error_memory(error);
        }
        made->sequence = self->answered;
        error_describe(&made->outcome, JPWL_ERR_CLOSED,
                       "the daemon went away, and may not have sent it");
        keep(self, made);
    }
    self->sent_to_earlier_daemons = self->sent;
    return JPWL_OK;
}

jpwl_receipt *receipts_take(receipts *self)
{
    jpwl_receipt *taken = self->first;
    if (taken) {
        self->first = taken->next;
        self->collected += !taken->more && self->collected < self->answered;
    }
    return taken;
}

void receipts_free(receipts *self)
{
    while (self->first) {
        free(receipts_take(self));
    }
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
