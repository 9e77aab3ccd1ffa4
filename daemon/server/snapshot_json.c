#include "daemon/server/snapshot.h"
#include "text/format.h"
#include "text/json.h"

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
        if (metric_is_whole(each)) {
            json_uint(json, each->name, each->count);
        } else {
            json_real(json, each->name, each->real);
        }
        if (each->group && !group_continues(list, i + 1)) {
            json_end_object(json);
        }
    }
}

static void put_channel_json(json_writer *json, const channel_snapshot *shown)
{
    json_begin_object(json, NULL);
    json_string(json, "name", shown->name);
    json_string(json, "direction", shown->direction);
    json_string(json, "address", shown->address);
    json_string(json, "profile", shown->profile);
    json_string(json, "transport", shown->transport);
    json_string(json, "transport_mode", shown->transport_mode);
    put_metrics_json(json, &shown->figures);
    json_end_object(json);
}

buffer snapshot_as_json(const snapshot *self)
{
    json_writer json = {0};
    json_begin_object(&json, NULL);
    json_string(&json, "version", PACKAGE_VERSION);
    put_metrics_json(&json, &self->figures);
    json_begin_array(&json, "channels");
    for (size_t i = 0; i < self->channels.count; i++) {
        put_channel_json(&json, &self->channels.items[i]);
    }
    json_end_array(&json);
    json_end_object(&json);
    text_format(&json.text, "\n");
    return json.text;
}
