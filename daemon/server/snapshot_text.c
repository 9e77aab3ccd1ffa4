/* The report for people: the same few lines for each channel, then whatever else is not zero. */
#include <inttypes.h>

#include "base/util.h"
#include "daemon/server/snapshot.h"
#include "text/format.h"

#define LABEL "\n  %-11s "
#define LINE_WIDTH 80

/* Counts that the first lines have shown, or that say nothing without a rate. */
static const metric summarised[] = {
    {.group = "frames", .name = "sent"},       {.group = "frames", .name = "intact"},
    {.group = "frames", .name = "corrected"},  {.group = "frames", .name = "degraded"},
    {.group = "frames", .name = "lost"},       {.group = "frames", .name = "queued"},
    {.group = "frames", .name = "refused"},    {.group = "bytes", .name = "frames"},
    {.group = "bytes", .name = "wire"},        {.group = "bytes", .name = "received"},
    {.group = NULL, .name = "publishers"},     {.group = NULL, .name = "subscribers"},
    {.group = NULL, .name = "uptime_seconds"},
};

static uint64_t count_of(const metrics *list, const char *group, const char *name)
{
    const metric *found = metrics_find(list, group, name);
    return found ? found->count : 0;
}

static double real_of(const metrics *list, const char *group, const char *name)
{
    const metric *found = metrics_find(list, group, name);
    return found ? found->real : NAN;
}

static void put_real(buffer *out, double value, const char *unit)
{
    if (isnan(value)) {
        text_format(out, "-");
    } else {
        text_format(out, "%.1f%s", value, unit);
    }
}

static void put_rate(buffer *out, const metrics *list)
{
    static const char *const prefixes[] = {"k", "M", "G"};
    double bits = real_of(list, "rate", "bytes_per_second") * 8 / 1000;
    size_t prefix = 0;
    for (; bits >= 1000 && prefix + 1 < ARRAY_LENGTH(prefixes); prefix++) {
        bits /= 1000;
    }
    text_format(out, LABEL, "rate");
    if (bits > 0) {
        text_format(out, "%.1f frames/s, %.1f %sbit/s", real_of(list, "rate", "frames_per_second"),
                    bits, prefixes[prefix]);
    } else {
        text_format(out, "idle");
    }
}

static void put_sent(buffer *out, const metrics *list)
{
    text_format(out, LABEL "%" PRIu64 " sent, %" PRIu64 " queued, %" PRIu64 " refused", "frames",
                count_of(list, "frames", "sent"), count_of(list, "frames", "queued"),
                count_of(list, "frames", "refused"));
    double loss = real_of(list, NULL, "loss");
    if (!isnan(loss)) {
        text_format(out, LABEL "%.1f%% loss in bursts of %.1f, round trip %.1f ms", "feedback",
                    100 * loss, real_of(list, NULL, "burst"),
                    1000 * real_of(list, NULL, "round_trip_seconds"));
    }
}

static void put_received(buffer *out, const metrics *list)
{
    uint64_t corrected = count_of(list, "frames", "corrected");
    text_format(out,
                LABEL "%" PRIu64 " whole (%" PRIu64 " corrected), %" PRIu64 " degraded, %" PRIu64
                      " lost",
                "frames", count_of(list, "frames", "intact") + corrected, corrected,
                count_of(list, "frames", "degraded"), count_of(list, "frames", "lost"));
    text_format(out, LABEL, "loss");
    double recent = real_of(list, NULL, "recent_loss");
    if (!isnan(recent)) {
        put_real(out, 100 * recent, "% now, ");
    }
    put_real(out, 100 * real_of(list, NULL, "loss"), "% overall");
}

static void put_costs(buffer *out, const metrics *list)
{
    text_format(out, LABEL, "overhead");
    put_real(out, 100 * real_of(list, NULL, "overhead"), "%");
    text_format(out, LABEL, "latency");
    put_real(out, 1000 * real_of(list, "latency", "held_seconds"), " ms in this daemon");
    double age = real_of(list, "latency", "age_seconds");
    if (!isnan(age)) {
        text_format(out, ", %.1f ms since the timestamp", 1000 * age);
    }
}

static bool is_noteworthy(const metric *each)
{
    for (size_t i = 0; i < ARRAY_LENGTH(summarised); i++) {
        if (metric_is(each, summarised[i].group, summarised[i].name)) {
            return false;
        }
    }
    return metric_is_whole(each) && each->count > 0;
}

/* A line for each group, such as "datagrams  900 received, 3 late". */
static void put_other_counts(buffer *out, const metrics *list)
{
    const size_t widest_number = sizeof(", 1000000000 ");
    const char *label = NULL;
    size_t line_start = 0;
    for (size_t i = 0; i < list->count; i++) {
        const metric *each = &list->items[i];
        if (!is_noteworthy(each)) {
            continue;
        }
        const char *group = each->group ? each->group : "also";
        bool continues = label && strcmp(label, group) == 0;
        if (continues &&
            out->size - line_start + widest_number + strlen(each->name) <= LINE_WIDTH) {
            text_format(out, ", ");
        } else {
            line_start = out->size;
            text_format(out, LABEL, continues ? "" : group);
        }
        label = group;
        text_format(out, "%" PRIu64 " ", each->count);
        for (const char *letter = each->name; *letter; letter++) {
            text_format(out, "%c", *letter == '_' ? ' ' : *letter);
        }
    }
}

static void put_channel(buffer *out, const channel_snapshot *shown)
{
    const metrics *list = &shown->figures;
    const char *clients = shown->listens ? "subscribers" : "publishers";
    text_format(out, "\n\n%s: %s %s over %s", shown->name,
                shown->listens ? "listening on" : "sending to", shown->address,
                shown->transport_mode);
    if (shown->profile) {
        text_format(out, ", profile %s", shown->profile);
    }
    put_rate(out, list);
    if (shown->listens) {
        put_received(out, list);
    } else {
        put_sent(out, list);
    }
    put_costs(out, list);
    text_format(out, LABEL "%" PRIu64, clients, count_of(list, NULL, clients));
    put_other_counts(out, list);
}

buffer snapshot_as_text(const snapshot *self)
{
    buffer out = {0};
    uint64_t up = count_of(&self->figures, NULL, "uptime_seconds");
    text_format(&out, "%s, up %" PRIu64 ":%02" PRIu64 ":%02" PRIu64, PACKAGE_STRING, up / 3600,
                up / 60 % 60, up % 60);
    put_other_counts(&out, &self->figures);
    for (size_t i = 0; i < self->channels.count; i++) {
        put_channel(&out, &self->channels.items[i]);
    }
    text_format(&out, "\n");
    return out;
}
