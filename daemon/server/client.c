#include "daemon/server/client.h"

#include <inttypes.h>
#include <jpwl/client.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemon/server/publisher.h"
#include "daemon/server/subscriber.h"
#include "text/format.h"
#include "text/words.h"

typedef struct client {
    TAILQ_ENTRY(client) link;
    client_table *all;
    connection *peer;
    pid_t pid; /* for the log */
    bool greeted;
    publisher *publishing; /* a client takes at most one of these roles, and keeps it */
    subscriber *subscribing;
    const channel *joined;
} client;

static void drop_role(client *self)
{
    publisher_free(self->publishing);
    subscriber_free(self->subscribing);
    self->publishing = NULL;
    self->subscribing = NULL;
    self->joined = NULL;
}

static void detach(client *self)
{
    drop_role(self);
    connection_finish(self->peer);
}

static buffer error_head(jpwl_status status, const char *text)
{
    buffer head = head_new(MESSAGE_ERROR, 0);
    head_put_uint(&head, FIELD_STATUS, status);
    head_put_text(&head, FIELD_TEXT, text);
    return head;
}

static void send_error(client *self, const jpwl_error *fault)
{
    self->all->counters.bad_messages++;
    log_limited(&self->all->warnings, "client with process ID %ld: %s", (long)self->pid,
                fault->message);
    connection_send(self->peer, error_head(fault->status, fault->message), (buffer_ref){0});
}

static jpwl_status answer_hello(client *self, const message *request, jpwl_error *error)
{
    if (self->greeted) {
        return error_set(error, JPWL_ERR_PROTOCOL, "a second HELLO");
    }
    if (message_uint(request, FIELD_VERSION) == 0) {
        return error_set(error, JPWL_ERR_PROTOCOL, "a HELLO without a version");
    }
    self->greeted = true;
    buffer head = head_new(MESSAGE_HELLO, 0);
    head_put_uint(&head, FIELD_VERSION, PROTOCOL_VERSION);
    head_put_text(&head, FIELD_TEXT, PACKAGE_STRING);
    connection_send(self->peer, head, (buffer_ref){0});
    return JPWL_OK;
}

static jpwl_status find_channel(const channel_list *channels, const message *request,
                                channel **found, jpwl_error *error)
{
    char name[2 * CONFIG_NAME_SIZE];
    message_text(request, FIELD_CHANNEL, name, sizeof(name));
    spelling search = {.typed = name};
    channel *each;
    TAILQ_FOREACH (each, channels, link) {
        if (span_equal(text_span(each->config.name), message_bytes(request, FIELD_CHANNEL))) {
            *found = each;
            return JPWL_OK;
        }
        spelling_offer(&search, each->config.name);
    }
    if (search.nearest) {
        return error_set(error, JPWL_ERR_CHANNEL, "no channel is called \"%s\"; did you mean %s?",
                         name, search.nearest);
    }
    return error_set(error, JPWL_ERR_CHANNEL, "no channel is called \"%s\"", name);
}

static jpwl_status take_role(client *self, const message *request, jpwl_error *error)
{
    if (self->publishing || self->subscribing) {
        return error_set(error, JPWL_ERR_PROTOCOL, "this connection already has a channel");
    }
    channel *chosen;
    TRY(find_channel(self->all->channels, request, &chosen, error));
    bool subscribes = request->type == MESSAGE_SUBSCRIBE;
    if (subscribes != chosen->config.listens) {
        return error_set(error, JPWL_ERR_CHANNEL, "channel %s %s", chosen->config.name,
                         subscribes ? "sends; only one that listens has frames to receive"
                                    : "listens; only one that sends takes frames");
    }
    uint64_t form = message_uint(request, FIELD_FORM);
    if (!subscribes) {
        self->publishing = publisher_new(self->peer, chosen);
    } else if (form < FORM_COUNT) {
        self->subscribing = subscriber_new(self->peer, chosen, (jpwl_form)form,
                                           message_uint(request, FIELD_RESUME));
    } else {
        return error_set(error, JPWL_ERR_UNSUPPORTED, "there is no form %" PRIu64, form);
    }
    if (!self->publishing && !self->subscribing) {
        return error_memory(error);
    }
    self->joined = chosen;
    if (subscribes && message_uint(request, FIELD_STREAMS)) {
        subscriber_add_streams(self->subscribing);
    }
    if (message_uint(request, FIELD_BUFFER)) {
        connection_share_buffer(self->peer, subscribes);
    }
    buffer head = head_new(MESSAGE_READY, 0);
    head_put_uint(&head, FIELD_STREAMS, 1);
    head_put_uint(&head, FIELD_MAX_FRAME_SIZE, chosen->config.profile.max_frame_size);
    connection_send(self->peer, head, (buffer_ref){0});
    return JPWL_OK;
}

static jpwl_status send_status(client *self, const message *request, jpwl_error *error)
{
    buffer text;
    TRY(status_write(self->all->channels, &self->all->counters, message_uint(request, FIELD_FORMAT),
                     &text, error));
    buffer_ref report = buffer_ref_adopt(&text);
    if (!report.owner) {
        return error_memory(error);
    }
    connection_send(self->peer, head_new(MESSAGE_REPORT, report.bytes.size), report);
    return JPWL_OK;
}

static jpwl_status serve(client *self, message *request, jpwl_error *error)
{
    if (!self->greeted && request->type != MESSAGE_HELLO) {
        return error_set(error, JPWL_ERR_PROTOCOL, "the first message must be HELLO");
    }
    switch (request->type) {
    case MESSAGE_HELLO:
        return answer_hello(self, request, error);
    case MESSAGE_PUBLISH:
    case MESSAGE_SUBSCRIBE:
        return take_role(self, request, error);
    case MESSAGE_STATUS:
        return send_status(self, request, error);
    case MESSAGE_FRAME:
        if (!self->publishing) {
            return error_set(error, JPWL_ERR_PROTOCOL, "a FRAME before PUBLISH");
        }
        publisher_accept(self->publishing, request);
        return JPWL_OK;
    case MESSAGE_PACKET:
    case MESSAGE_DESCRIPTION:
        if (!self->publishing) {
            return error_set(error, JPWL_ERR_PROTOCOL, "a PACKET or DESCRIPTION before PUBLISH");
        }
        return publisher_accept_side(self->publishing, request, error);
    default:
        return error_set(error, JPWL_ERR_UNSUPPORTED, "there is no request of type %u",
                         request->type);
    }
}

static void on_received(void *context, message *request)
{
    client *self = context;
    jpwl_error fault;
    jpwl_status status = serve(self, request, &fault);
    if (status != JPWL_OK) {
        send_error(self, &fault);
    }
    if (status == JPWL_ERR_PROTOCOL) {
        detach(self);
    }
}

static void on_input_ended(void *context, const jpwl_error *fault)
{
    client *self = context;
    if (fault) {
        send_error(self, fault);
    }
    if (self->publishing && !fault) {
        publisher_finish(self->publishing);
    } else {
        detach(self);
    }
}

static void on_drained(void *context)
{
    client *self = context;
    if (self->subscribing) {
        subscriber_report_gap(self->subscribing);
    }
}

static void close_client(void *context)
{
    client *self = context;
    drop_role(self);
    connection_close(self->peer);
    TAILQ_REMOVE(&self->all->clients, self, link);
    self->all->counters.connected--;
    free(self);
}

void client_open(client_table *all, int fd)
{
    client *self = malloc(sizeof(*self));
    if (!self) {
        client_turn_away(all, fd, "the daemon is out of memory");
        return;
    }
    struct ucred credentials = {0};
    getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &credentials, &(socklen_t){sizeof(credentials)});
    connection_callbacks callbacks = {self, on_received, on_input_ended, on_drained, close_client};
    *self = (client){.all = all, .pid = credentials.pid};
    self->peer = connection_open(all->loop, fd, &callbacks);
    if (!self->peer) {
        all->counters.turned_away++;
        free(self);
        return;
    }
    TAILQ_INSERT_TAIL(&all->clients, self, link);
    all->counters.connected++;
}

void client_turn_away(client_table *all, int fd, const char *reason)
{
    all->counters.turned_away++;
    log_limited(&all->warnings, "turned a client away: %s", reason);
    buffer head = error_head(JPWL_ERR_LIMIT, reason);
    if (!head.failed) {
        message_parts_write(&(message_parts){.head = buffer_span(&head)}, fd);
    }
    buffer_free(&head);
    close(fd);
}

void client_detach_all(client_table *all, const channel *only)
{
    client *each;
    TAILQ_FOREACH (each, &all->clients, link) {
        if (!only || each->joined == only) {
            detach(each);
        }
    }
}

void client_close_all(client_table *all)
{
    for (client *each = TAILQ_FIRST(&all->clients), *next; each; each = next) {
        next = TAILQ_NEXT(each, link);
        close_client(each);
    }
}
