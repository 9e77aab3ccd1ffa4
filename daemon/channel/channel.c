#include "daemon/channel/channel.h"

#include <stdlib.h>

#include "daemon/transport/attachment.h"
#include "daemon/transport/multipath.h"

static void on_received(void *context, const transport_arrival *arrival, const span *datagrams,
                        size_t count)
{
    channel *self = context;
    self->kind->received(self, arrival, datagrams, count);
}

static void on_writable(void *context)
{
    channel *self = context;
    if (self->kind->writable) {
        self->kind->writable(self);
    }
}

static void on_warning(void *context, const char *message)
{
    channel *self = context;
    log_limited(&self->transport_warnings, "%s: %s", self->config.name, message);
}

static void on_notice(void *context, bool is_warning, const char *message)
{
    log_line(is_warning ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO, "%s: %s",
             ((channel *)context)->config.name, message);
}

static void on_expired(void *context)
{
    channel *self = context;
    self->kind->expired(self);
}

static path_options options_of(const channel_config *config, const path_config *path)
{
    path_options options = {
        .link =
            {
                .kind = path->transport == CONFIG_TRANSPORT_XDP ? TRANSPORT_XDP : TRANSPORT_UDP,
                .listens = config_binds(config),
                .is_reversed = config->receiver_calls,
                .address = path->endpoint.address,
                .source = path->source.address,
                .mtu = config->profile.mtu,
                .ttl = path->ttl,
                .dscp = path->dscp,
                .busy_poll = path->busy_poll,
                .two_way = config->profile.feedback,
                .carry_damage = config->profile.ber > 0,
            },
        .text = path->endpoint.text,
        .host = path->endpoint.host,
        .port = path->endpoint.port,
        .zone = path->endpoint.zone,
        .source_zone = path->source.zone,
        .is_one_of_several = config->path_count > 1,
    };
    memcpy(options.link.interface, path->interface, sizeof(options.link.interface));
    return options;
}

static transport_callbacks callbacks_of(channel *self)
{
    return (transport_callbacks){self, on_received, on_writable, on_warning, .notice = on_notice};
}

static jpwl_status open_paths(channel *self, jpwl_error *error)
{
    path_options paths[PROFILE_MAX_PATHS];
    for (size_t i = 0; i < self->config.path_count; i++) {
        paths[i] = options_of(&self->config, &self->config.paths[i]);
        paths[i].link.low_ports = &self->services->low_ports;
        /* A private daemon holds up no other channel, and its user would rather hear of a typo. */
        paths[i].may_wait = !self->services->is_private;
    }
    transport_callbacks callbacks = callbacks_of(self);
    return multipath_open(self->services->loop, paths, self->config.path_count, &callbacks,
                          &self->transport, error);
}

static jpwl_status start(channel *self, jpwl_error *error)
{
    TRY(self->kind->start(self, error));
    TRY(timer_open(self->services->loop, on_expired, self, &self->timer, error));
    timer_set(self->timer, 0); /* for what it does unprompted, such as calling */
    if (!self->transport) {
        return open_paths(self, error);
    }
    self->transport->callbacks = callbacks_of(self);
    return JPWL_OK;
}

static jpwl_status open_as(const channel_kind *kind, channel_services *services,
                           const channel_config *config, transport *given, channel **opened,
                           jpwl_error *error)
{
    channel *self = calloc(1, kind->size);
    if (!self) {
        transport_close(given);
        return error_memory(error);
    }
    *self = (channel){.kind = kind, .config = *config, .services = services, .transport = given};

    jpwl_error cause;
    jpwl_status status = start(self, &cause);
    if (status != JPWL_OK) {
        channel_close(self);
        return error_set(error, status, "channel %s: %s", config->name, cause.message);
    }
    *opened = self;
    return JPWL_OK;
}

jpwl_status channel_open(const channel_kind *kind, channel_services *services,
                         const channel_config *config, channel **opened, jpwl_error *error)
{
    return open_as(kind, services, config, NULL, opened, error);
}

jpwl_status channel_open_within(const channel_kind *kind, const channel *outer, transport *given,
                                channel **opened, jpwl_error *error)
{
    return open_as(kind, outer->services, &outer->config, given, opened, error);
}

jpwl_status channel_await_names(channel *self, nanoseconds deadline, jpwl_error *error)
{
    for (size_t i = 0; i < self->config.path_count; i++) {
        jpwl_error cause;
        jpwl_status status = path_await_name(multipath_at(self->transport, i), deadline, &cause);
        if (status != JPWL_OK) {
            return error_set(error, status, "channel %s: %s", self->config.name, cause.message);
        }
    }
    return JPWL_OK;
}

void channel_announce(const channel *self)
{
    const channel_config *config = &self->config;
    log_line(LOG_LEVEL_INFO, "%s: %s %s over %s", config->name, config_role(config)->activity,
             config_addresses(config), transport_mode(self->transport));
}

void channel_warn_of_absences(const channel_config *config)
{
    for (size_t i = 0; i < config->path_count; i++) {
        path_options options = options_of(config, &config->paths[i]);
        health fault;
        if (!attachment_is_possible(&options, &fault)) {
            log_line(LOG_LEVEL_WARNING, "%s: %s; the channel will wait for it", config->name,
                     fault.reason);
        }
    }
}

/* A channel is as well as its best path, but degraded while another is not well. */
static health combine_paths(const channel_config *config, const path_report *paths)
{
    size_t best = 0;
    size_t worst = 0;
    for (size_t i = 1; i < config->path_count; i++) {
        best = paths[i].health.state < paths[best].health.state ? i : best;
        worst = paths[i].health.state > paths[worst].health.state ? i : worst;
    }
    bool can_carry = paths[best].health.state < HEALTH_WAITING;
    size_t shown = can_carry ? worst : best;
    health combined = paths[shown].health;
    if (config->path_count > 1 && combined.state != HEALTH_OK) {
        health_set(&combined, can_carry ? HEALTH_DEGRADED : combined.state, combined.cause,
                   "%s: %s", config->paths[shown].endpoint.text, paths[shown].health.reason);
    }
    return combined;
}

channel_report channel_describe(const channel *self, nanoseconds now)
{
    channel_report report = {0};
    for (size_t i = 0; i < self->config.path_count; i++) {
        report.paths[i] = path_describe(multipath_at(self->transport, i));
    }
    report.health = combine_paths(&self->config, report.paths);
    const health *own = self->kind->assess ? self->kind->assess(self) : &health_ok;
    if (report.health.state < HEALTH_WAITING && own->state > report.health.state) {
        report.health = *own;
    }
    if (report.health.state == HEALTH_OK && !meter_has_traffic(&self->recent, now)) {
        health_set(&report.health, HEALTH_IDLE, CAUSE_NONE, "nothing is %s",
                   self->config.listens ? "arriving" : "being sent");
    }
    return report;
}

void channel_close_transport(channel *self)
{
    transport_close(self->transport);
    self->transport = NULL;
}

jpwl_status channel_reopen_transport(channel *self, jpwl_error *error)
{
    if (!self->transport) {
        TRY(open_paths(self, error));
        on_writable(self);
    }
    return JPWL_OK;
}

bool channel_finish(channel *self, bool is_urgent)
{
    return self->kind->finish(self, is_urgent);
}

static void free_if_unused(channel *self)
{
    if (self->closed && self->jobs_out == 0) {
        self->kind->release(self);
        explicit_bzero(self->config.profile.key, KEY_SIZE);
        free(self);
    }
}

void channel_close(channel *self)
{
    assert(self->clients == 0);
    if (self->kind->stop) {
        self->kind->stop(self);
    }
    channel_close_transport(self);
    timer_close(self->timer);
    self->closed = true;
    free_if_unused(self);
}

void channel_queue_job(channel *self, uv_work_t *work, uv_work_cb run, uv_after_work_cb after)
{
    self->jobs_out++;
    uv_queue_work(self->services->loop, work, run, after);
}

void channel_job_returned(channel *self)
{
    self->jobs_out--;
    free_if_unused(self);
}
