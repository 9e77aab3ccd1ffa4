/* The daemon's figures at one instant, from which each format of the status report is written. */
#ifndef DAEMON_SERVER_SNAPSHOT_H
#define DAEMON_SERVER_SNAPSHOT_H

#include "daemon/channel/channel.h"

typedef struct {
    const char *name;
    bool listens;
    const char *direction;
    const char *address;
    const char *profile; /* NULL for none */
    const char *transport;
    const char *transport_mode;
    metrics figures;
} channel_snapshot;

typedef struct {
    metrics figures;
    LIST_OF(channel_snapshot) channels;
} snapshot;

static inline bool metric_is(const metric *self, const char *group, const char *name)
{
    return strcmp(self->name, name) == 0 &&
           strcmp(self->group ? self->group : "", group ? group : "") == 0;
}

/* NULL if there is none. */
static inline const metric *metrics_find(const metrics *list, const char *group, const char *name)
{
    for (size_t i = 0; i < list->count; i++) {
        if (metric_is(&list->items[i], group, name)) {
            return &list->items[i];
        }
    }
    return NULL;
}

buffer snapshot_as_json(const snapshot *self);
buffer snapshot_as_text(const snapshot *self);
buffer snapshot_as_prometheus(const snapshot *self);

#endif
