#include "cli/delivery_json.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#include "base/time.h"
#include "base/util.h"
#include "cli/arguments.h"
#include "cli/console.h"
#include "client/messages.h"

static const struct {
    const char *name;
    jpwl_count count;
} json_counts[] = {
    {"frames", JPWL_COUNT_FRAMES},
    {"frames_skipped", JPWL_COUNT_FRAMES_SKIPPED},
    {"datagrams", JPWL_COUNT_DATAGRAMS},
    {"datagrams_missing", JPWL_COUNT_DATAGRAMS_MISSING},
    {"datagrams_damaged", JPWL_COUNT_DATAGRAMS_DAMAGED},
    {"packets", JPWL_COUNT_PACKETS},
    {"packets_emptied", JPWL_COUNT_PACKETS_EMPTIED},
};

/* RFC 3339 text, because most readers of JSON would round so large a number. */
static void put_timestamp(json_writer *json, int64_t timestamp)
{
    if (timestamp == JPWL_NO_TIMESTAMP) {
        json_string(json, "timestamp", NULL);
        return;
    }
    const int64_t second = SECOND;
    int64_t fraction = (timestamp % second + second) % second;
    time_t seconds = timestamp / second - (timestamp % second < 0);
    struct tm civil = {0};
    gmtime_r(&seconds, &civil);
    char text[64];
    size_t length = strftime(text, sizeof(text), "%Y-%m-%dT%H:%M:%S", &civil);
    snprintf(text + length, sizeof(text) - length, ".%09" PRId64 "Z", fraction);
    json_string(json, "timestamp", text);
}

static void put_message(json_writer *json, const jpwl_message *shown)
{
    span data = {shown->data, shown->size};
    message_content content = messages_content(shown->type);
    json_begin_object(json, NULL);
    json_string(json, "type", messages_type_name(shown->type));
    if (content == CONTENT_TEXT) {
        json_text(json, "text", data);
        json_uint(json, "track", shown->track);
    } else if (content == CONTENT_BITS) {
        json_hex(json, "hex", data);
        json_uint(json, "bits", 8 * data.size - shown->unused_bits);
    } else if (shown->type == JPWL_MESSAGE_PICTURE_NUMBER) {
        json_uint(json, "number", shown->numbers[0]);
    } else if (content == CONTENT_NUMBERS) {
        json_begin_array(json, "numbers");
        for (size_t i = 0; i < shown->number_count; i++) {
            json_uint(json, NULL, shown->numbers[i]);
        }
        json_end_array(json);
    }
    json_end_object(json);
}

static void put_messages(json_writer *json, const jpwl_delivery *delivery)
{
    const jpwl_messages *list = jpwl_delivery_messages(delivery);
    const char *fault = jpwl_delivery_messages_fault(delivery);
    json_begin_array(json, "messages");
    for (size_t i = 0; jpwl_messages_get(list, i); i++) {
        put_message(json, jpwl_messages_get(list, i));
    }
    json_end_array(json);
    json_string(json, "messages_fault", *fault ? fault : NULL);
}

exit_status delivery_print_json(const jpwl_delivery *delivery, const char *file)
{
    const char *cause = jpwl_delivery_message(delivery);
    json_writer json = {0};
    json_begin_object(&json, NULL);
    json_uint(&json, "number", jpwl_delivery_number(delivery));
    json_string(&json, "state", frame_state_name(jpwl_delivery_state(delivery)));
    json_string(&json, "file", file);
    json_uint(&json, "bytes", jpwl_delivery_size(delivery));
    for (size_t i = 0; i < ARRAY_LENGTH(json_counts); i++) {
        json_uint(&json, json_counts[i].name, jpwl_delivery_count(delivery, json_counts[i].count));
    }
    json_string(&json, "cause", *cause ? cause : NULL);
    put_timestamp(&json, jpwl_delivery_timestamp(delivery));
    put_messages(&json, delivery);
    json_end_object(&json);
    return console_print_json(&json);
}
