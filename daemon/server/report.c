#include "daemon/server/report.h"

#include <inttypes.h>
#include <stdlib.h>

#include "client/clock.h"
#include "daemon/channel/channel.h"
#include "text/format.h"
#include "text/json.h"

static uint64_t uptime_seconds(const clientele *all)
{
    return (clock_now() - all->started) / SECOND;
}

/* Whether the metrics at `index - 1` and `index` are in one group. */
static bool group_continues(const metrics *list, size_t index)
{
    if (index == 0 || index == list->count) {
        return false;
    }
    const char *before = list->items[index - 1].group;
    const char *after = list->items[index].group;
    return before && after && strcmp(before, after) == 0;
}

static void put_metrics_json(json_writer *json, const metrics *list)
{
    for (size_t i = 0; i < list->count; i++) {
        const metric *each = &list->items[i];
        if (each->group && !group_continues(list, i)) {
            json_begin_object(json, each->group);
        }
        if (each->is_ratio) {
            json_real(json, each->name, each->ratio);
        } else {
            json_uint(json, each->name, each->count);
        }
        if (each->group && !group_continues(list, i + 1)) {
            json_end_object(json);
        }
    }
}

static void put_channel_json(json_writer *json, const channel *shown)
{
    const channel_config *config = &shown->config;
    json_begin_object(json, NULL);
    json_string(json, "name", config->name);
    json_string(json, "direction", config->listens ? "listen" : "send");
    json_string(json, "address", config_addresses(config));
    json_string(json, "profile", config->profile_name[0] ? config->profile_name : NULL);
    json_string(json, "transport", config_transport_name(config));
    json_string(json, "transport_mode", transport_mode(shown->transport));
    metrics list = {0};
    shown->kind->count(shown, &list);
    put_metrics_json(json, &list);
    json->text.failed |= list.failed;
    free(list.items);
    json_end_object(json);
}

buffer report_json(const clientele *all)
{
    json_writer json = {0};
    json_begin_object(&json, NULL);
    json_string(&json, "version", PACKAGE_VERSION);
    json_uint(&json, "uptime_seconds", uptime_seconds(all));
    json_begin_object(&json, "clients");
    json_uint(&json, "connected", all->connected);
    json_uint(&json, "turned_away", all->turned_away);
    json_uint(&json, "bad_messages", all->bad_messages);
    json_end_object(&json);
    json_begin_array(&json, "channels");
    RING_EACH(link, all->channels)
    {
        put_channel_json(&json, CONTAINER_OF(link, channel, link));
    }
    json_end_array(&json);
    json_end_object(&json);
    text_format(&json.text, "\n");
    return json.text;
}

static void put_metric_text(buffer *out, const metric *each)
{
    if (!each->is_ratio) {
        text_format(out, "%" PRIu64, each->count);
    } else if (isnan(each->ratio)) {
        text_format(out, "-");
    } else {
        text_format(out, "%.1f%%", 100 * each->ratio);
    }
    if (each->group) {
        text_format(out, " ");
        for (const char *letter = each->name; *letter; letter++) {
            text_format(out, "%c", *letter == '_' ? ' ' : *letter);
        }
    }
}

static void put_channel_text(buffer *out, const channel *shown)
{
    const channel_config *config = &shown->config;
    text_format(out, "\n%s: %s %s over %s", config->name,
                config->listens ? "listening on" : "sending to", config_addresses(config),
                transport_mode(shown->transport));
    if (config->profile_name[0]) {
        text_format(out, ", profile %s", config->profile_name);
    }
    metrics list = {0};
    shown->kind->count(shown, &list);
    for (size_t i = 0; i < list.count; i++) {
        const metric *each = &list.items[i];
        if (group_continues(&list, i)) {
            text_format(out, ", ");
        } else {
            text_format(out, "\n  %-12s ", each->group ? each->group : each->name);
        }
        put_metric_text(out, each);
    }
    text_format(out, "\n");
    out->failed |= list.failed;
    free(list.items);
}

buffer report_text(const clientele *all)
{
    buffer out = {0};
    uint64_t up = uptime_seconds(all);
    text_format(&out, "%s, up %" PRIu64 ":%02" PRIu64 ":%02" PRIu64 "\n", PACKAGE_STRING, up / 3600,
                up / 60 % 60, up % 60);
    text_format(&out, "  %-12s %zu connected, %" PRIu64 " turned away, %" PRIu64 " bad messages\n",
                "clients", all->connected, all->turned_away, all->bad_messages);
    RING_EACH(link, all->channels)
    {
        put_channel_text(&out, CONTAINER_OF(link, channel, link));
    }
    return out;
}
