/* A channel's figures, in a form that every format of the status report is made from. */
#ifndef DAEMON_CHANNEL_METRICS_H
#define DAEMON_CHANNEL_METRICS_H

#include <math.h>

#include "base/buffer.h"

typedef enum {
    METRIC_COUNT, /* only ever rises */
    METRIC_LEVEL, /* how many there are now */
    METRIC_RATIO,
    METRIC_REAL, /* its name ends with its unit */
} metric_kind;

/* The names are public: they are the members of the JSON report, and name Prometheus's series. */
typedef struct {
    const char *group; /* NULL for none; the members of a group are adjacent */
    const char *name;
    metric_kind kind;
    uint64_t count;
    double real; /* NAN while it is not known */
} metric;

typedef LIST_OF(metric) metrics;

static inline bool metric_is_whole(const metric *self)
{
    return self->kind == METRIC_COUNT || self->kind == METRIC_LEVEL;
}

static inline void metrics_count(metrics *out, const char *group, const char *name, uint64_t count)
{
    LIST_PUSH(out, (metric){group, name, METRIC_COUNT, .count = count});
}

static inline void metrics_level(metrics *out, const char *group, const char *name, uint64_t level)
{
    LIST_PUSH(out, (metric){group, name, METRIC_LEVEL, .count = level});
}

static inline void metrics_real(metrics *out, const char *group, const char *name, double value)
{
    LIST_PUSH(out, (metric){group, name, METRIC_REAL, .real = value});
}

static inline double metrics_quotient(double part, uint64_t whole)
{
    return whole ? part / (double)whole : NAN;
}

static inline void metrics_ratio(metrics *out, const char *name, double part, uint64_t whole)
{
    LIST_PUSH(out, (metric){NULL, name, METRIC_RATIO, .real = metrics_quotient(part, whole)});
}

/* What protection has really cost: UDP payload beyond the frames' own size. */
static inline void metrics_overhead(metrics *out, uint64_t frame_bytes, uint64_t wire_bytes)
{
    metrics_count(out, "bytes", "frames", frame_bytes);
    metrics_count(out, "bytes", "wire", wire_bytes);
    metrics_ratio(out, "overhead", (double)wire_bytes - (double)frame_bytes, frame_bytes);
}

#endif
