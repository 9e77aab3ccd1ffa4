/* A channel's figures, in a form that every format of the status report is made from. */
#ifndef DAEMON_CHANNEL_METRICS_H
#define DAEMON_CHANNEL_METRICS_H

#include <math.h>

#include "base/buffer.h"

/* The names are public: they are the members of the JSON report. */
typedef struct {
    const char *group; /* NULL for none; the members of a group are adjacent */
    const char *name;
    uint64_t count;
    bool is_ratio;
    double ratio; /* NAN while there is nothing to divide by */
} metric;

typedef LIST_OF(metric) metrics;

static inline void metrics_count(metrics *out, const char *group, const char *name, uint64_t count)
{
    LIST_PUSH(out, (metric){.group = group, .name = name, .count = count});
}

static inline void metrics_ratio(metrics *out, const char *name, double part, uint64_t whole)
{
    double ratio = whole ? part / (double)whole : NAN;
    LIST_PUSH(out, (metric){.name = name, .is_ratio = true, .ratio = ratio});
}

/* What protection has really cost: UDP payload beyond the frames' own size. */
static inline void metrics_overhead(metrics *out, uint64_t frame_bytes, uint64_t wire_bytes)
{
    metrics_count(out, "bytes", "frames", frame_bytes);
    metrics_count(out, "bytes", "wire", wire_bytes);
    metrics_ratio(out, "overhead", (double)wire_bytes - (double)frame_bytes, frame_bytes);
}

#endif
