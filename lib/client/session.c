#include "client/session.h"

#include <errno.h>
#include <inttypes.h>
#include <jpwl/client.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/reader.h"

/* The JPWL form of a frame fits its matrix, which no channel lets be larger than this. */
#define LARGEST_PAYLOAD ((size_t)1 << 31)
/* This and STEP_INTERVAL are polling periods, which trade wake-ups against delay. Neither is
 * critical. */
#define CONNECT_RETRY (10 * MILLISECOND)

nanoseconds session_deadline(int timeout_ms)
{
    return timeout_ms < 0 ? NEVER : clock_now() + (nanoseconds)timeout_ms * MILLISECOND;
}

static jpwl_status timed_out(jpwl_error *error)
{
    return error_set(error, JPWL_ERR_AGAIN, "timed out waiting for the daemon");
}

jpwl_status session_wait(int fd, short events, nanoseconds deadline, jpwl_error *error)
{
    nanoseconds now = clock_now();
    if (now >= deadline) {
        return timed_out(error);
    }
    struct timespec left = clock_timespec(deadline - now);
    struct pollfd watched = {.fd = fd, .events = events};
    if (ppoll(&watched, 1, deadline == NEVER ? NULL : &left, NULL) < 0 && errno != EINTR) {
        return error_set(error, JPWL_ERR_SYSTEM, "cannot wait for the daemon: %s", strerror(errno));
    }
    return JPWL_OK;
}

static jpwl_status write_some(const session *self, message_parts *parts, jpwl_error *error)
{
    if (message_parts_write(parts, self->fd) >= 0 || errno == EAGAIN || errno == EINTR) {
        return JPWL_OK;
    }
    if (errno == EPIPE || errno == ECONNRESET) {
        return error_set(error, JPWL_ERR_CLOSED, "the daemon closed the connection");
    }
    return error_set(error, JPWL_ERR_SYSTEM, "cannot write to the daemon: %s", strerror(errno));
}

static jpwl_status write_all(const session *self, message_parts *parts, nanoseconds deadline,
                             jpwl_error *error)
{
    TRY(write_some(self, parts, error));
    while (message_parts_left(parts)) {
        TRY(session_wait(self->fd, POLLOUT, deadline, error));
        TRY(write_some(self, parts, error));
    }
    return JPWL_OK;
}

static jpwl_status flush_unsent(session *self, nanoseconds deadline, jpwl_error *error)
{
    if (!self->unsent.size) {
        return JPWL_OK;
    }
    message_parts parts = {.payload = span_from(buffer_span(&self->unsent), self->unsent_at)};
    jpwl_status status = write_all(self, &parts, deadline, error);
    self->unsent_at = self->unsent.size - message_parts_left(&parts);
    if (status != JPWL_ERR_AGAIN) {
        buffer_free(&self->unsent);
        self->unsent_at = 0;
    }
    return status;
}

static jpwl_status keep_unsent(session *self, const message_parts *parts, jpwl_error *error)
{
    buffer_reserve(&self->unsent, message_parts_left(parts));
    buffer_put(&self->unsent, parts->head);
    buffer_put(&self->unsent, parts->payload);
    if (self->unsent.failed) {
        /* Nothing else may follow half a message. */
        shutdown(self->fd, SHUT_WR);
        return error_set(error, JPWL_ERR_CLOSED, "out of memory in the middle of a frame");
    }
    return JPWL_OK;
}

static jpwl_status send_parts(session *self, span head, span payload, nanoseconds deadline,
                              jpwl_error *error)
{
    TRY(flush_unsent(self, deadline, error));
    message_parts parts = {head, payload};
    jpwl_error cause;
    jpwl_status status = write_all(self, &parts, deadline, &cause);
    if (status == JPWL_ERR_AGAIN && parts.head.size < head.size) {
        return keep_unsent(self, &parts, error);
    }
    return status == JPWL_OK ? JPWL_OK : error_set(error, status, "%s", cause.message);
}

jpwl_status session_send(session *self, buffer head, span payload, nanoseconds deadline,
                         jpwl_error *error)
{
    bool is_shared = head_share_payload(&head, payload, self->shared);
    jpwl_status status = head.failed ? error_memory(error)
                                     : send_parts(self, buffer_span(&head),
                                                  is_shared ? (span){0} : payload, deadline, error);
    if (is_shared && (head.failed || status == JPWL_ERR_AGAIN)) {
        shared_buffer_release(self->shared);
    }
    buffer_free(&head);
    return status;
}

short session_events(const session *self)
{
    return self->unsent.size ? POLLIN | POLLOUT : POLLIN;
}

static jpwl_status next_message(session *self, nanoseconds deadline, message *next,
                                jpwl_error *error)
{
    for (;;) {
        /* If writing fails the daemon has gone, and reading will say so. */
        flush_unsent(self, 0, NULL);
        jpwl_error cause;
        jpwl_status status = inbox_read(&self->incoming, self->fd, next, &cause);
        if (status == JPWL_ERR_CLOSED) {
            return error_set(error, status, "the daemon closed the connection");
        }
        if (status != JPWL_ERR_AGAIN) {
            return status == JPWL_OK ? JPWL_OK : error_set(error, status, "%s", cause.message);
        }
        TRY(session_wait(self->fd, session_events(self), deadline, error));
    }
}

/* Fails if the message is an ERROR, or could not be kept. */
static jpwl_status check_outcome(const message *next, jpwl_error *error)
{
    if (next->type == MESSAGE_ERROR) {
        jpwl_error told = {.status = message_status(next)};
        message_text(next, FIELD_TEXT, told.message, sizeof(told.message));
        jpwl_status status = told.status == JPWL_OK ? JPWL_ERR_PROTOCOL : told.status;
        return error_set(error, status, "%s", told.message);
    }
    if (next->payload.size != next->payload_size) {
        return error_set(error, JPWL_ERR_PROTOCOL, "the daemon sent a payload of %zu bytes",
                         next->payload_size);
    }
    return JPWL_OK;
}

jpwl_status session_receive(session *self, message_type wanted, nanoseconds deadline,
                            message *received, jpwl_error *error)
{
    for (;;) {
        TRY(next_message(self, deadline, received, error));
        jpwl_status status = check_outcome(received, error);
        bool is_side = received->type == MESSAGE_PACKET || received->type == MESSAGE_DESCRIPTION;
        if (status == JPWL_OK && (is_side ? MESSAGE_DELIVERY : received->type) == wanted) {
            return JPWL_OK;
        }
        message_free(received);
        TRY(status);
    }
}

static jpwl_status connect_to(session *self, const char *path, nanoseconds deadline,
                              jpwl_error *error)
{
    struct sockaddr_un address;
    TRY(protocol_address(path, &address, error));
    self->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (self->fd < 0) {
        return error_set(error, JPWL_ERR_SYSTEM, "cannot make a socket: %s", strerror(errno));
    }
    protocol_widen_socket(self->fd);
    while (connect(self->fd, (const struct sockaddr *)&address, sizeof(address)) != 0) {
        if (errno != EAGAIN) {
            bool absent = errno == ENOENT || errno == ECONNREFUSED;
            return error_set(error, JPWL_ERR_SYSTEM, "cannot connect to %s: %s%s", path,
                             strerror(errno), absent ? "; is jpwld running?" : "");
        }
        /* The daemon's backlog is full, which a Unix socket cannot be polled for. */
        if (clock_now() >= deadline) {
            return timed_out(error);
        }
        struct timespec pause = clock_timespec(CONNECT_RETRY);
        nanosleep(&pause, NULL);
    }
    return JPWL_OK;
}

/* A daemon that turns us away may close before we have written. Its reason is still to be read. */
static jpwl_status unless_closed(jpwl_status status)
{
    return status == JPWL_ERR_CLOSED ? JPWL_OK : status;
}

jpwl_status session_begin(session *self, const char *socket_path, const buffer *head,
                          nanoseconds deadline, jpwl_error *error)
{
    *self =
        (session){.fd = -1, .incoming = {.payload_limit = LARGEST_PAYLOAD, .awaits_buffer = true}};
    if (head->failed) {
        return error_memory(error);
    }
    TRY(connect_to(self, socket_path ? socket_path : JPWL_DEFAULT_SOCKET, deadline, error));
    buffer hello = head_new(MESSAGE_HELLO, 0);
    head_put_uint(&hello, FIELD_VERSION, PROTOCOL_VERSION);
    return unless_closed(session_send(self, hello, buffer_span(head), deadline, error));
}

jpwl_status session_await_hello(session *self, nanoseconds deadline, jpwl_error *error)
{
    message hello;
    TRY(session_receive(self, MESSAGE_HELLO, deadline, &hello, error));
    uint64_t version = message_uint(&hello, FIELD_VERSION);
    message_free(&hello);
    if (version != PROTOCOL_VERSION) {
        return error_set(error, JPWL_ERR_PROTOCOL,
                         "the daemon speaks version %" PRIu64 " of the protocol, not %d", version,
                         PROTOCOL_VERSION);
    }
    return JPWL_OK;
}

static jpwl_status handshake(session *self, const session_request *request, message *answer,
                             jpwl_error *error)
{
    nanoseconds deadline = session_deadline(request->timeout_ms);
    TRY(session_begin(self, request->socket_path, &request->head, deadline, error));
    TRY(session_await_hello(self, deadline, error));
    return session_receive(self, request->answer, deadline, answer, error);
}

jpwl_status session_open(session *self, session_request request, message *answer, jpwl_error *error)
{
    jpwl_status status = handshake(self, &request, answer, error);
    buffer_free(&request.head);
    if (status != JPWL_OK) {
        session_close(self);
    }
    return status;
}

void session_close(session *self)
{
    if (self->fd >= 0) {
        close(self->fd);
    }
    shared_buffer_unmap(self->shared);
    inbox_free(&self->incoming);
    buffer_free(&self->unsent);
    *self = (session){.fd = -1};
}

jpwl_status jpwl_report_fetch(const char *socket_path, jpwl_report_format format, int timeout_ms,
                              char **report, jpwl_error *error)
{
    *report = NULL;
    session_request request = {socket_path, head_new(MESSAGE_STATUS, 0), MESSAGE_REPORT,
                               timeout_ms};
    head_put_uint(&request.head, FIELD_FORMAT, format);
    session daemon;
    message answer;
    TRY(session_open(&daemon, request, &answer, error));
    session_close(&daemon);

    answer.payload.data[answer.payload.size] = '\0';
    *report = (char *)answer.payload.data;
    buffer_free(&answer.fields);
    return JPWL_OK;
}

/* A reconnector tries its next step this often: about once a frame at video rates. */
#define STEP_INTERVAL (50 * MILLISECOND)

/* The daemon's offer of a shared buffer, if it makes one, comes before READY. */
static void use_offered_buffer(reconnector *self)
{
    inbox *incoming = &self->daemon.incoming;
    bool subscribes = peek_u16(buffer_span(&self->request), 0) == MESSAGE_SUBSCRIBE;
    *(subscribes ? &incoming->shared : &self->daemon.shared) = incoming->offered;
    incoming->offered = NULL;
    incoming->awaits_buffer = false;
    if (incoming->shared) {
        shared_buffer_release(incoming->shared);
    }
}

/* Notes what the daemon has said of the channel, and frees the message. */
static void take_ready(reconnector *self, message *ready)
{
    uint64_t limit = message_uint(ready, FIELD_MAX_FRAME_SIZE);
    self->max_frame_size = limit ? limit : JPWL_MAX_FRAME_SIZE;
    self->has_streams = message_uint(ready, FIELD_STREAMS);
    message_free(ready);
    use_offered_buffer(self);
}

jpwl_status reconnector_open(reconnector *self, session_request request, jpwl_error *error)
{
    *self = (reconnector){.timer = -1};
    head_put_uint(&request.head, FIELD_BUFFER, 1);
    buffer_put(&self->request, buffer_span(&request.head));
    request.head.failed |= self->request.failed;
    message ready;
    jpwl_status status = session_open(&self->daemon, request, &ready, error);
    if (status != JPWL_OK) {
        buffer_free(&self->request);
        return status;
    }
    take_ready(self, &ready);
    /* It cannot fail: the session has just used the path. */
    protocol_address(request.socket_path ? request.socket_path : JPWL_DEFAULT_SOCKET,
                     &self->address, NULL);
    return JPWL_OK;
}

void reconnector_close(reconnector *self)
{
    session_close(&self->daemon);
    buffer_free(&self->request);
    if (self->timer >= 0) {
        close(self->timer);
    }
}

jpwl_status reconnector_disconnect(reconnector *self, jpwl_error *error)
{
    if (self->timer < 0) {
        self->timer = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC);
    }
    struct itimerspec ticks = {clock_timespec(STEP_INTERVAL), clock_timespec(STEP_INTERVAL)};
    if (self->timer < 0 || timerfd_settime(self->timer, 0, &ticks, NULL) != 0) {
        return error_set(error, JPWL_ERR_SYSTEM, "cannot set a timer to reconnect: %s",
                         strerror(errno));
    }
    session_close(&self->daemon);
    self->state = RECONNECT_DISCONNECTED;
    self->give_up_at = session_deadline(self->patience_ms);
    return JPWL_OK;
}

static jpwl_status repeat_request(reconnector *self, jpwl_error *error)
{
    buffer head = {0};
    buffer_put(&head, buffer_span(&self->request));
    if (self->resume) {
        head_put_uint(&head, FIELD_RESUME, self->resume);
    }
    jpwl_status status = session_begin(&self->daemon, self->address.sun_path, &head, 0, error);
    buffer_free(&head);
    return status;
}

/* Advances the reconnection as far as it can without blocking. */
static jpwl_status take_steps(reconnector *self, jpwl_error *error)
{
    if (self->state == RECONNECT_DISCONNECTED) {
        TRY(repeat_request(self, error));
        self->state = RECONNECT_GREETING;
    }
    if (self->state == RECONNECT_GREETING) {
        TRY(session_await_hello(&self->daemon, 0, error));
        self->state = RECONNECT_REQUESTING;
    }
    message ready;
    TRY(session_receive(&self->daemon, MESSAGE_READY, 0, &ready, error));
    take_ready(self, &ready);
    self->state = RECONNECT_CONNECTED;
    return JPWL_OK;
}

/* Whether a failure may go away by itself: the daemon is absent, slow, stopping or full. A
 * refusal, such as of an unknown channel, will not. */
static bool is_transient(jpwl_status status)
{
    return status == JPWL_ERR_SYSTEM || status == JPWL_ERR_AGAIN || status == JPWL_ERR_CLOSED ||
           status == JPWL_ERR_LIMIT;
}

static jpwl_status try_to_connect(reconnector *self, jpwl_error *error)
{
    jpwl_error cause;
    jpwl_status status = take_steps(self, &cause);
    if (status == JPWL_OK) {
        return JPWL_OK;
    }
    if (status != JPWL_ERR_AGAIN || self->state == RECONNECT_DISCONNECTED) {
        session_close(&self->daemon);
        self->state = RECONNECT_DISCONNECTED;
    }
    if (!is_transient(status)) {
        return error_set(error, status, "%s", cause.message);
    }
    if (clock_now() >= self->give_up_at) {
        return error_set(error, JPWL_ERR_CLOSED,
                         "the daemon closed the connection, and was not back within %g s: %s",
                         self->patience_ms / 1000.0, cause.message);
    }
    return JPWL_OK;
}

jpwl_status reconnector_connect(reconnector *self, nanoseconds deadline, jpwl_error *error)
{
    while (self->state != RECONNECT_CONNECTED) {
        uint64_t ticks;
        if (read(self->timer, &ticks, sizeof(ticks)) > 0) {
            TRY(try_to_connect(self, error));
        } else {
            TRY(session_wait(self->timer, POLLIN, deadline, error));
        }
    }
    return JPWL_OK;
}
