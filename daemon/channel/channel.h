/* What sending and listening channels share: a transport, a timer and jobs on libuv's thread
 * pool. Each channel can be opened or closed while the others run. Everything here runs on the
 * event loop's thread. */
#ifndef DAEMON_CHANNEL_CHANNEL_H
#define DAEMON_CHANNEL_CHANNEL_H

#include <sys/queue.h>

#include "config/config.h"
#include "daemon/channel/measure.h"
#include "daemon/channel/metrics.h"
#include "daemon/runtime/log.h"
#include "daemon/runtime/timer.h"
#include "daemon/transport/path.h"
#include "wire/side.h"

typedef struct channel channel;
typedef struct frame_source frame_source;

/* The resources that all channels share. They outlive the channels. */
typedef struct {
    uv_loop_t *loop;
    memory_pool *memory; /* for frames */
    measurer *measurer;
    calibrator calibrator;
    port_helper low_ports;
    size_t workers;
    bool is_private; /* it has one client, which started it */
    bool is_running; /* the event loop has started, so no call may block */
} channel_services;

/* The methods of a sending or a listening channel. */
typedef struct {
    size_t size; /* of a structure that starts with the channel */
    jpwl_status (*start)(channel *self, jpwl_error *error);
    void (*received)(channel *self, const transport_arrival *arrival, const span *datagrams,
                     size_t count);
    void (*writable)(channel *self); /* may be NULL */
    void (*expired)(channel *self);
    /* For a channel that takes frames: see sending_offer() and sending_detach(). */
    void (*offer)(channel *self, frame_source *source);
    void (*detach)(channel *self, frame_source *source);
    void (*offer_side)(channel *self, const side_item *item);
    bool (*finish)(channel *self, bool is_urgent);
    void (*count)(const channel *self, metrics *out);
    /* What it knows of its health beyond what its paths do. It may be NULL. */
    const health *(*assess)(const channel *self);
    void (*stop)(channel *self);    /* may be NULL; workers may still be running its jobs */
    void (*release)(channel *self); /* called after its last job has returned */
} channel_kind;

struct channel {
    TAILQ_ENTRY(channel) link;
    const channel_kind *kind;
    channel_config config;
    channel_services *services;
    transport *transport;
    timer *timer;
    log_limit transport_warnings;
    size_t clients;
    const frame_source *describers[JPWL_MAX_STREAMS]; /* who gave each description */
    meter recent;
    size_t jobs_out;
    bool closed;
};

typedef TAILQ_HEAD(channel_list, channel) channel_list;

/* A failure's message names the channel. It is JPWL_ERR_CHANNEL if a port is taken. */
jpwl_status channel_open(const channel_kind *kind, channel_services *services,
                         const channel_config *config, channel **opened, jpwl_error *error);

/* Opens a channel with the settings of `outer`, on a transport that it takes over even if it fails.
 */
jpwl_status channel_open_within(const channel_kind *kind, const channel *outer, transport *given,
                                channel **opened, jpwl_error *error);

/* Calls path_await_name() on each of its paths. */
jpwl_status channel_await_names(channel *self, nanoseconds deadline, jpwl_error *error);

/* Logs the channel's direction, addresses and transport. */
void channel_announce(const channel *self);

/* Logs the interfaces and local addresses that such a channel would have to wait for. */
void channel_warn_of_absences(const channel_config *config);

typedef struct {
    health health;
    path_report paths[PROFILE_MAX_PATHS];
} channel_report;

channel_report channel_describe(const channel *self, nanoseconds now);

/* A reload uses these to free the channel's ports for its replacement, and to take them back if
 * the reload fails. The channel must be reopened or closed before control returns to the event
 * loop. Both calls are idempotent. */
void channel_close_transport(channel *self);
jpwl_status channel_reopen_transport(channel *self, jpwl_error *error);

/* Drains the channel for shutdown: it accepts no new frames, and returns true once those in
 * flight are done. Poll it until then. With `is_urgent`, a listening channel stops waiting for
 * missing datagrams and decodes what it has. */
bool channel_finish(channel *self, bool is_urgent);

/* The channel's clients must be detached first. Its ports are freed at once, and its memory when
 * its last job returns. */
void channel_close(channel *self);

/* Runs a job on the thread pool and keeps the channel allocated meanwhile. `after` must end by
 * calling channel_job_returned(), which may free the channel. */
void channel_queue_job(channel *self, uv_work_t *work, uv_work_cb run, uv_after_work_cb after);
void channel_job_returned(channel *self);

#endif
