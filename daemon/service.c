#include "daemon/service.h"

#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "base/util.h"
#include "daemon/channel/channel.h"
#include "daemon/memory.h"
#include "daemon/server/server.h"

#define MEASURING_TIME_LIMIT (20 * SECOND)

static const int stop_signals[] = {SIGTERM, SIGINT};

typedef struct {
    uv_loop_t loop;
    uv_signal_t signals[ARRAY_LENGTH(stop_signals)];
    channel_services services;
    ring channels;
    server *server;
} service;

/* At least two, so that one long job does not hold up every channel. */
static size_t worker_count(void)
{
    cpu_set_t allowed;
    int cores = sched_getaffinity(0, sizeof(allowed), &allowed) == 0 ? CPU_COUNT(&allowed) : 0;
    return (size_t)MAX(cores, 2);
}

static void tune_process(void)
{
    signal(SIGPIPE, SIG_IGN);
    memory_keep_blocks();

    /* libuv reads this when the first job is queued. The operator's own setting wins. */
    char workers[24];
    snprintf(workers, sizeof(workers), "%zu", worker_count());
    setenv("UV_THREADPOOL_SIZE", workers, 0);

    /* The usual soft limit is there for select(), and is too low for many channels and clients. */
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

/* Closes whatever is open, clients before their channels, after which the loop runs dry. */
static void stop(service *self)
{
    if (self->server) {
        server_close(self->server);
    }
    for (ring *link; (link = ring_pop(&self->channels));) {
        channel_close(CONTAINER_OF(link, channel, link));
    }
    if (self->services.measurer) {
        measurer_close(self->services.measurer);
    }
    transport_end_reservations(&self->loop);
    calibrator_close(&self->services.calibrator);
    for (size_t i = 0; i < ARRAY_LENGTH(self->signals); i++) {
        if (self->signals[i].data) {
            uv_close((uv_handle_t *)&self->signals[i], NULL);
        }
    }
}

static void on_stop_signal(uv_signal_t *handle, int number)
{
    log_line(LOG_LEVEL_INFO, "stopping on %s", number == SIGINT ? "SIGINT" : "SIGTERM");
    stop(handle->data);
}

static jpwl_status catch_signals(service *self, jpwl_error *error)
{
    for (size_t i = 0; i < ARRAY_LENGTH(stop_signals); i++) {
        int failure = uv_signal_init(&self->loop, &self->signals[i]);
        if (!failure) {
            self->signals[i].data = self;
            failure = uv_signal_start(&self->signals[i], on_stop_signal, stop_signals[i]);
        }
        if (failure) {
            return error_set(error, JPWL_ERR_SYSTEM, "cannot catch signals: %s",
                             uv_strerror(failure));
        }
    }
    return JPWL_OK;
}

/* The socket comes last: clients take it as the sign that the channels are ready. */
static jpwl_status start(service *self, const configuration *config, jpwl_error *error)
{
    TRY(catch_signals(self, error));
    measurer_limits limits = {MIN(worker_count(), MEASURER_MAX_THREADS), MEASURING_TIME_LIMIT};
    TRY(measurer_open(&self->loop, limits, &self->services.measurer, error));
    for (size_t i = 0; i < config->channels.count; i++) {
        channel *opened;
        TRY(channel_open(&self->services, &config->channels.items[i], &opened, error));
        ring_append(&self->channels, &opened->link);
    }
    TRY(server_open(&self->loop, config->socket, &self->channels, &self->server, error));
    self->services.is_running = true;
    log_line(LOG_LEVEL_INFO, "ready on %s", config->socket);
    return JPWL_OK;
}

jpwl_status service_run(const configuration *config, jpwl_error *error)
{
    tune_process();
    service self = {.services = {.loop = &self.loop, .calibrator.loop = &self.loop}};
    ring_init(&self.channels);
    int failure = uv_loop_init(&self.loop);
    if (failure) {
        return error_set(error, JPWL_ERR_SYSTEM, "cannot start the event loop: %s",
                         uv_strerror(failure));
    }
    jpwl_status status = start(&self, config, error);
    if (status != JPWL_OK) {
        stop(&self);
    }
    uv_run(&self.loop, UV_RUN_DEFAULT);
    uv_loop_close(&self.loop);
    return status;
}
