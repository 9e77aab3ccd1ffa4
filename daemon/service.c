#include "daemon/service.h"

#include <fcntl.h>
#include <grp.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/util.h"
#include "client/private_daemon.h"
#include "config/loader.h"
#include "daemon/channel_table.h"
#include "daemon/runtime/log.h"
#include "daemon/runtime/process.h"
#include "daemon/runtime/systemd.h"
#include "daemon/transport/capabilities.h"
#include "link/frame_budget.h"

static void warn_of_weak_profiles(const configuration *config)
{
    for (size_t i = 0; i < config->channels.count; i++) {
        const channel_config *each = &config->channels.items[i];
        jpwl_error objection;
        if (!each->listens && frame_budget_check_profile(&each->profile, &objection) != JPWL_OK) {
            log_line(LOG_LEVEL_WARNING, "%s: profile %s: %s", each->name,
                     each->profile_name[0] ? each->profile_name : "by default", objection.message);
        }
    }
    for (size_t i = 0; i < config->profiles.count; i++) {
        jpwl_error objection;
        if (config_check_key_is_used(config, &config->profiles.items[i], &objection) != JPWL_OK) {
            log_line(LOG_LEVEL_WARNING, "%s", objection.message);
        }
    }
}

static jpwl_status find_group(const char *path, configuration *config, jpwl_error *error)
{
    const char *name = config->socket_group;
    if (!name[0]) {
        return JPWL_OK;
    }
    const struct group *known = getgrnam(name);
    unsigned long long number = strtoull(name, NULL, 10);
    if (!known && (name[strspn(name, "0123456789")] || number >= NO_GROUP)) {
        return error_set(error, JPWL_ERR_CONFIG,
                         "%s:%zu: socket-group: \"%s\" is not a group on this host", path,
                         config->socket_group_line, name);
    }
    config->socket_gid = known ? known->gr_gid : (gid_t)number;
    return JPWL_OK;
}

static jpwl_status resolve_configuration(const char *path, configuration *config, jpwl_error *error)
{
    if (config->channels.count == 0) {
        return error_set(error, JPWL_ERR_CONFIG, "%s: there are no channels", path);
    }
    TRY(find_group(path, config, error));
    TRY(config_read_keys(path, config, error));
    warn_of_weak_profiles(config);
    return JPWL_OK;
}

/* Loads the file, reads its keys, looks up its group and logs warnings. After a failure there is
 * nothing to free. */
static jpwl_status load_configuration(const char *path, configuration *loaded, jpwl_error *error)
{
    TRY(config_load(path, loaded, error));
    jpwl_status status = resolve_configuration(path, loaded, error);
    if (status != JPWL_OK) {
        config_free(loaded);
    }
    return status;
}

/* How often shutdown polls the channels and clients. It is the most that polling adds to each of
 * its two stages. */
#define FINISH_CHECK_MS 5

/* The last fifth of stop-timeout is reserved for decoding incomplete frames and delivering them.
 * The share is a judgement; it is 1 s by default. */
#define HANDOVER_DIVISOR 5

static const int caught_signals[] = {SIGTERM, SIGINT, SIGHUP};

typedef struct {
    const char *path; /* NULL for a private daemon */
    configuration config;
    uv_loop_t loop;
    uv_signal_t signals[ARRAY_LENGTH(caught_signals)];
    uv_poll_t parent; /* its `data` is set while it is open */
    uv_timer_t watchdog;
    uv_timer_t finishing;
    nanoseconds stop_deadline; /* 0 until it is told to stop */
    channel_table running;
} service;

/* Closes everything, clients before their channels. With no handles left, uv_run() returns. */
static void stop(service *self)
{
    channel_table *running = &self->running;
    if (running->server) {
        server_close(running->server);
        running->server = NULL;
    }
    channel_table_close(running);
    if (running->services.measurer) {
        measurer_close(running->services.measurer);
    }
    calibrator_close(&running->services.calibrator);
    uv_close((uv_handle_t *)&self->watchdog, NULL);
    uv_close((uv_handle_t *)&self->finishing, NULL);
    if (self->parent.data) {
        uv_close((uv_handle_t *)&self->parent, NULL);
    }
    for (size_t i = 0; i < ARRAY_LENGTH(self->signals); i++) {
        if (self->signals[i].data) {
            uv_close((uv_handle_t *)&self->signals[i], NULL);
        }
    }
}

/* First the channels finish their frames, then the clients read their receipts and frames. */
static void stop_if_finished(uv_timer_t *handle)
{
    service *self = handle->data;
    nanoseconds handover = self->config.stop_timeout / HANDOVER_DIVISOR;
    bool is_urgent = clock_now() + handover >= self->stop_deadline;
    bool have_finished = channel_table_finish(&self->running, is_urgent);
    if (have_finished) {
        server_detach_clients(self->running.server, NULL);
    }
    if (have_finished && !server_has_clients(self->running.server)) {
        stop(self);
    } else if (clock_now() >= self->stop_deadline) {
        log_line(LOG_LEVEL_WARNING, "stop-timeout has passed; dropping the frames in flight");
        stop(self);
    }
}

static void begin_stopping(service *self, const char *cause)
{
    log_line(LOG_LEVEL_INFO, "stopping on %s", cause);
    systemd_notify_stopping();
    server_stop_accepting(self->running.server);
    self->stop_deadline = clock_now() + self->config.stop_timeout;
    uv_timer_start(&self->finishing, stop_if_finished, 0, FINISH_CHECK_MS);
}

static jpwl_status reload(service *self, jpwl_error *error)
{
    if (strcmp(self->path, "-") == 0) {
        return error_set(error, JPWL_ERR_CONFIG, "standard input cannot be read again");
    }
    configuration next;
    TRY(load_configuration(self->path, &next, error));
    jpwl_status status = channel_table_apply(&self->running, &next, error);
    if (status == JPWL_OK) {
        self->config.stop_timeout = next.stop_timeout;
        measurer_set_time_limit(self->running.services.measurer, next.measure_timeout);
        if (strcmp(next.socket, self->config.socket) != 0 ||
            next.socket_gid != self->config.socket_gid) {
            log_line(LOG_LEVEL_WARNING, "socket and socket-group change only with a restart");
        }
    }
    config_free(&next);
    return status;
}

static void reload_and_report(service *self)
{
    systemd_notify_reloading();
    jpwl_error cause;
    if (reload(self, &cause) == JPWL_OK) {
        log_line(LOG_LEVEL_INFO, "reloaded %s", self->path);
        systemd_notify_ready("Running");
    } else {
        log_line(LOG_LEVEL_ERROR, "not reloaded: %s", cause.message);
        systemd_notify_ready("Running on the old configuration; the log says why");
    }
}

static void on_signal(uv_signal_t *handle, int number)
{
    service *self = handle->data;
    bool is_stopping = self->stop_deadline != 0;
    if (number == SIGHUP) {
        if (!is_stopping && self->path) {
            reload_and_report(self);
        }
    } else if (is_stopping) {
        log_line(LOG_LEVEL_INFO, "stopping at once on a second signal");
        stop(self);
    } else {
        begin_stopping(self, number == SIGINT ? "SIGINT" : "SIGTERM");
    }
}

static jpwl_status catch_signals(service *self, jpwl_error *error)
{
    for (size_t i = 0; i < ARRAY_LENGTH(caught_signals); i++) {
        int failure = uv_signal_init(&self->loop, &self->signals[i]);
        if (!failure) {
            self->signals[i].data = self;
            failure = uv_signal_start(&self->signals[i], on_signal, caught_signals[i]);
        }
        if (failure) {
            return error_set(error, JPWL_ERR_SYSTEM, "cannot catch signals: %s",
                             uv_strerror(failure));
        }
    }
    return JPWL_OK;
}

static void on_parent(uv_poll_t *poll, int status, int events)
{
    (void)events;
    service *self = poll->data;
    char request;
    if (status < 0 || read(PRIVATE_CONTROL_FD, &request, 1) != 1) {
        stop(self);
    } else if (!self->stop_deadline) {
        begin_stopping(self, "the parent's request");
    }
}

static jpwl_status watch_parent(service *self, jpwl_error *error)
{
    int failure = uv_poll_init(&self->loop, &self->parent, PRIVATE_CONTROL_FD);
    if (failure) {
        return error_set(error, JPWL_ERR_SYSTEM, "cannot watch the parent: %s",
                         uv_strerror(failure));
    }
    self->parent.data = self;
    uv_poll_start(&self->parent, UV_READABLE, on_parent);
    return JPWL_OK;
}

static void tell_parent(const jpwl_error *verdict)
{
    send(PRIVATE_CONTROL_FD, verdict, sizeof(*verdict), MSG_NOSIGNAL);
}

/* The socket comes last: clients take it as the sign that the channels are ready. The only threads
 * that start here look up names, and drop the capabilities for themselves. */
static jpwl_status start(service *self, jpwl_error *error)
{
    channel_table *running = &self->running;
    socket_options options = {.path = self->config.socket,
                              .group = self->config.socket_gid,
                              .inherited = PRIVATE_LISTENER_FD};
    if (!running->services.memory) {
        return error_memory(error);
    }
    TRY(channel_table_prepare(running, &self->config, error));
    TRY(self->path ? systemd_take_socket(&options.inherited, error) : watch_parent(self, error));
    TRY(catch_signals(self, error));
    measurer_limits limits = {MIN(process_worker_count(), MEASURER_MAX_THREADS),
                              self->config.measure_timeout};
    TRY(measurer_open(&self->loop, limits, &running->services.measurer, error));
    TRY(channel_table_apply(running, &self->config, error));
    TRY(server_open(&self->loop, &options, &running->channels, &running->server, error));
    TRY(capabilities_drop(error));

    running->services.is_running = true;
    if (!self->path) {
        tell_parent(&(jpwl_error){0});
        return JPWL_OK;
    }
    log_line(LOG_LEVEL_INFO, "ready on %s",
             options.inherited < 0 ? options.path : "the socket that it was started with");
    systemd_notify_ready("Running");
    systemd_start_watchdog(&self->watchdog);
    return JPWL_OK;
}

static jpwl_status serve(service *self, jpwl_error *error)
{
    int failure = uv_loop_init(&self->loop);
    if (failure) {
        return error_set(error, JPWL_ERR_SYSTEM, "cannot start the event loop: %s",
                         uv_strerror(failure));
    }
    self->running.services = (channel_services){.loop = &self->loop,
                                                .memory = pool_new(),
                                                .calibrator.loop = &self->loop,
                                                .workers = process_worker_count(),
                                                .is_private = !self->path};
    TAILQ_INIT(&self->running.channels);
    uv_timer_init(&self->loop, &self->watchdog);
    uv_timer_init(&self->loop, &self->finishing);
    self->finishing.data = self;
    jpwl_status status = start(self, error);
    if (status != JPWL_OK) {
        stop(self);
    }
    uv_run(&self->loop, UV_RUN_DEFAULT);
    uv_loop_close(&self->loop);
    pool_close(self->running.services.memory);
    systemd_notify_stopped();
    return status;
}

jpwl_status service_run(const char *path, jpwl_error *error)
{
    process_tune();
    service self = {.path = path};
    TRY(load_configuration(path, &self.config, error));
    jpwl_status status = serve(&self, error);
    config_free(&self.config);
    return status;
}

/* What the parent has open or was told by systemd is not the daemon's. Standard input is kept until
 * now because the configuration may come from it. */
static void leave_parents_resources(void)
{
    unsetenv("NOTIFY_SOCKET");
    closefrom(PRIVATE_CONTROL_FD + 1);
    int nothing = open("/dev/null", O_RDWR);
    if (nothing >= 0) {
        dup2(nothing, STDIN_FILENO);
        dup2(nothing, STDOUT_FILENO);
    }
    if (nothing > STDERR_FILENO) {
        close(nothing);
    }
}

jpwl_status service_run_private(const private_link *link)
{
    if (sd_is_socket_unix(PRIVATE_CONTROL_FD, SOCK_STREAM, false, NULL, 0) <= 0) {
        log_line(LOG_LEVEL_ERROR, "--private is for jpwl and libjpwl-client to use");
        return JPWL_ERR_ARGUMENT;
    }
    process_tune();
    log_share_with_parent();
    service self = {0};
    jpwl_error verdict = {0};
    verdict.status = private_link_configure(link, &self.config, &verdict);
    if (verdict.status == JPWL_OK) {
        leave_parents_resources();
        warn_of_weak_profiles(&self.config);
        verdict.status = serve(&self, &verdict);
        config_free(&self.config);
    }
    if (verdict.status != JPWL_OK) {
        tell_parent(&verdict);
    }
    return verdict.status;
}

jpwl_status service_check(const char *path, jpwl_error *error)
{
    configuration config;
    TRY(load_configuration(path, &config, error));
    size_t channels = config.channels.count;
    for (size_t i = 0; i < channels; i++) {
        channel_warn_of_absences(&config.channels.items[i]);
    }
    log_line(LOG_LEVEL_INFO, "%s is valid, with %zu channel%s", path, channels,
             channels == 1 ? "" : "s");
    config_free(&config);
    return JPWL_OK;
}
