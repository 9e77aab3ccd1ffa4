#include "daemon/server/publisher.h"

#include <jpwl/client.h>
#include <stdlib.h>

#include "base/util.h"
#include "client/messages.h"
#include "client/streams.h"
#include "jpwl/framing/splitter.h"

static_assert(JPWL_MAX_MESSAGES_SIZE == MAX_MESSAGES_SIZE, "the wire must carry what is accepted");

/* Bounds the receipts that one message can cause. The value is a judgement: nearly three minutes
 * of video at 24 frames a second. */
#define FRAMES_PER_MESSAGE 4096

/* It replaces any notice about the coding of a frame that was then not sent. */
#define SKIPPED_NOTICE "the frame was skipped, because the link could not deliver it in time"

struct publisher {
    frame_source source;
    connection *peer;
    channel *target;
    uint64_t messages;
    size_t incomplete; /* messages that are still owed a receipt */
    bool finishing;

    /* The message being split into frames. The split stays one frame ahead, because each receipt
     * says whether more follow. */
    buffer_ref rest;
    splitter progress;
    nanoseconds interval;
    frame_metadata metadata;
    size_t frames_found;
    span next;
    jpwl_error next_fault;
};

/* Finds the next frame. Returns true if there is one, or an error that covers the rest of the
 * message. */
static bool look_ahead(publisher *self)
{
    jpwl_error *fault = &self->next_fault;
    fault->status =
        splitter_next(&self->progress, self->rest.bytes, INPUT_ENDED, &self->next, fault);
    if (fault->status != JPWL_OK) {
        return true;
    }
    if (self->next.size == 0) {
        return false;
    }
    span rest = self->rest.bytes;
    self->rest.bytes = span_from(rest, (size_t)(self->next.data - rest.data) + self->next.size);
    if (++self->frames_found > FRAMES_PER_MESSAGE) {
        error_describe(fault, JPWL_ERR_LIMIT, "more than %d frames in one message",
                       FRAMES_PER_MESSAGE);
    }
    return true;
}

static void take(frame_source *source, outgoing_frame *frame)
{
    publisher *self = CONTAINER_OF(source, publisher, source);
    frame->sequence = self->messages - 1;
    frame->interval = self->interval;
    frame->metadata = self->metadata;
    if (self->next_fault.status == JPWL_OK) {
        frame->bytes = buffer_ref_new(self->rest.owner, self->next);
        frame->more = look_ahead(self);
    } else {
        frame->outcome = self->next_fault;
    }
    if (!frame->more) {
        buffer_ref_release(&self->rest);
        connection_pause(self->peer, false);
    }
}

static void finish_if_complete(publisher *self)
{
    if (self->finishing && self->incomplete == 0) {
        connection_finish(self->peer);
    }
}

static const char *text_of(const outgoing_frame *frame)
{
    if (!frame->is_skipped) {
        return frame->outcome.message;
    }
    return frame->had_no_caller ? "the frame was skipped, because nobody has called"
                                : SKIPPED_NOTICE;
}

static void completed(frame_source *source, const outgoing_frame *frame)
{
    publisher *self = CONTAINER_OF(source, publisher, source);
    buffer head = head_new(MESSAGE_RECEIPT, 0);
    head_put_uint(&head, FIELD_SEQUENCE, frame->sequence);
    head_put_uint(&head, FIELD_STATUS, frame->outcome.status);
    head_put_uint(&head, FIELD_NUMBER, frame->number);
    head_put_uint(&head, FIELD_MORE, frame->more);
    head_put_uint(&head, FIELD_SKIPPED, frame->is_skipped);
    head_put_text(&head, FIELD_TEXT, text_of(frame));
    head_put_uint(&head, FIELD_AVAILABLE_RATE, (uint64_t)frame->link.available_rate);
    head_put_uint(&head, FIELD_ROUND_TRIP, frame->link.is_valid ? frame->link.rtt : 0);
    head_put_uint(&head, FIELD_QUEUE_DELAY, frame->link.queue_delay);
    connection_send(self->peer, head, (buffer_ref){0});
    self->incomplete -= !frame->more;
    finish_if_complete(self);
}

static jpwl_status take_metadata(frame_metadata *metadata, const message *request,
                                 jpwl_error *error)
{
    span encoded = message_bytes(request, FIELD_MESSAGES);
    jpwl_messages checked;
    TRY(jpwl_messages_decode(&checked, encoded.data, encoded.size, error));
    metadata->timestamp = message_timestamp(request);
    metadata->has_timestamp = metadata->timestamp != JPWL_NO_TIMESTAMP;
    metadata->messages_size = (uint16_t)encoded.size;
    if (encoded.size) {
        memcpy(metadata->messages, encoded.data, encoded.size);
    }
    return JPWL_OK;
}

static jpwl_status take_payload(publisher *self, message *request, jpwl_error *error)
{
    if (request->payload.size != request->payload_size) {
        return error_set(error, JPWL_ERR_LIMIT,
                         "a frame of %zu bytes is over the limit of %zu MiB; "
                         "raise max-frame-size",
                         request->payload_size, self->target->config.profile.max_frame_size >> 20);
    }
    self->interval = message_uint(request, FIELD_INTERVAL);
    if (self->interval > PROTOCOL_MAX_INTERVAL) {
        return error_set(error, JPWL_ERR_ARGUMENT, "the frame interval is more than an hour");
    }
    TRY(take_metadata(&self->metadata, request, error));
    self->rest = buffer_ref_adopt(&request->payload);
    if (!self->rest.owner) {
        return error_memory(error);
    }
    self->progress = (splitter){0};
    self->frames_found = 0;
    if (!look_ahead(self)) {
        return error_set(error, JPWL_ERR_FORMAT, "it is empty, not a JPEG 2000 frame");
    }
    return self->next_fault.status;
}

void publisher_accept(publisher *self, message *request)
{
    self->messages++;
    self->incomplete++;
    self->next_fault.status = take_payload(self, request, &self->next_fault);
    connection_pause(self->peer, true);
    sending_offer(self->target, &self->source);
}

jpwl_status publisher_accept_side(publisher *self, const message *request, jpwl_error *error)
{
    side_item item = {.is_description = request->type == MESSAGE_DESCRIPTION};
    TRY(streams_read(request, &item.packet, error));
    sending_offer_side(self->target, &self->source, &item);
    return JPWL_OK;
}

void publisher_finish(publisher *self)
{
    self->finishing = true;
    finish_if_complete(self);
}

publisher *publisher_new(connection *peer, channel *target)
{
    publisher *self = malloc(sizeof(*self));
    if (self) {
        *self = (publisher){{.take = take, .completed = completed}, .peer = peer, .target = target};
        connection_expect_frames(peer, target->config.profile.max_frame_size,
                                 target->services->memory);
        sending_attach(target, &self->source);
    }
    return self;
}

void publisher_free(publisher *self)
{
    if (self) {
        sending_detach(self->target, &self->source);
        buffer_ref_release(&self->rest);
        free(self);
    }
}
