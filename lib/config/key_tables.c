#include "config/key_tables.h"

#include <assert.h>

#include "base/util.h"
#include "text/format.h"
#include "text/words.h"

const config_key top_keys[] = {
    {"socket", value_text, TEXT_FIELD(configuration, socket)},
    {"socket-group", value_text, TEXT_FIELD(configuration, socket_group)},
    {"stop-timeout", value_duration, KEY_FIELD(configuration, stop_timeout), .max = 3600 * SECOND},
    {"measure-timeout", value_duration, KEY_FIELD(configuration, measure_timeout),
     .min = MILLISECOND, .max = 3600 * SECOND},
    {.name = "profiles"},
    {.name = "channels"},
    {0},
};

#define FIELD(name) KEY_FIELD(profile_draft, profile.name)

static_assert(sizeof(protection_mode) == sizeof(unsigned), "value_choice() stores an unsigned");

/* The defaults are those of profile_default(). */
const config_key profile_keys[] = {
    {"overhead", value_percent, FIELD(overhead), .max = PROFILE_MAX_OVERHEAD},
    {"loss", value_percent, FIELD(loss), .max = PROFILE_MAX_LOSS},
    {"worst-loss", value_percent, FIELD(worst_loss), .max = PROFILE_MAX_LOSS},
    {"burst", value_real, FIELD(burst), .min = 1, .max = PROFILE_MAX_BURST},
    {"ber", value_real, FIELD(ber), .max = PROFILE_MAX_BER},
    {"mtu", value_whole, FIELD(mtu), .min = PROFILE_MIN_MTU, .max = PROFILE_MAX_MTU},
    {"latency", value_duration, FIELD(latency), .min = MILLISECOND, .max = 60 * SECOND},
    {"playout", value_duration, FIELD(playout), .min = PROFILE_MIN_PLAYOUT,
     .max = PROFILE_MAX_PLAYOUT},
    {"fade", value_duration, FIELD(fade), .min = MILLISECOND, .max = PROFILE_MAX_PLAYOUT},
    {"rate", value_rate, FIELD(rate), .min = 1e3, .max = 1e12},
    {"max-frame-size", value_size, FIELD(max_frame_size), .min = JPWL_MAX_FRAME_SIZE,
     .max = PROFILE_MAX_FRAME_SIZE},
    {"protection", value_choice, FIELD(protection), .words = "unequal, equal"},
    {"codes", value_choice, FIELD(codes), .words = "long, standard"},
    {"sensitivity", value_choice, FIELD(sensitivity), .words = "auto, measured, headers"},
    {"relayer", value_choice, FIELD(relayer), .words = "auto, on, off"},
    {"feedback", value_switch, FIELD(feedback)},
    {"key-file", value_text, TEXT_FIELD(profile_draft, key_file)},
    {0},
};

static_assert(ARRAY_LENGTH(profile_keys) == 18, "profile_keys_equal() must compare a new key too");

/* clang-format off */
#define PATH_KEYS \
    {"transport", value_choice, KEY_FIELD(path_config, transport), .words = "udp, xdp"}, \
    {"interface", value_text, TEXT_FIELD(path_config, interface)}, \
    {"source", value_source_address, KEY_FIELD(path_config, source)}, \
    {"ttl", value_whole, KEY_FIELD(path_config, ttl), .min = 1, .max = 255}, \
    {"dscp", value_dscp, KEY_FIELD(path_config, dscp), .max = 63}, \
    {"busy-poll", value_switch, KEY_FIELD(path_config, busy_poll)}
/* clang-format on */

const config_key channel_keys[] = {
    {.name = "send"},
    {.name = "listen"},
    {.name = "serve"},
    {.name = "call"},
    {"max-callers", value_whole, KEY_FIELD(channel_draft, channel.max_callers), .min = 1,
     .max = CONFIG_MAX_CALLERS},
    {"profile", value_text, TEXT_FIELD(channel_draft, channel.profile_name)},
    {"multipath", value_choice, KEY_FIELD(channel_draft, channel.multipath),
     .words = "duplicate, stripe"},
    PATH_KEYS,
    {0},
};

const config_key sending_keys[] = {
    {"address", value_remote_address, KEY_FIELD(path_config, endpoint)},
    PATH_KEYS,
    {0},
};

const config_key listening_keys[] = {
    {"address", value_local_address, KEY_FIELD(path_config, endpoint)},
    PATH_KEYS,
    {0},
};

static const struct {
    const config_key *table;
    const char *advice;
} places[] = {
    {profile_keys,
     "belongs in a profile: put it under profiles, and name that profile in the channel"},
    {channel_keys, "belongs in a channel, under channels in a configuration file"},
    {top_keys, "belongs at the top of a configuration file, with no indent"},
};

static spelling nearest_key(const config_key *table, const char *name)
{
    spelling search = {.typed = name};
    for (const config_key *key = table; key->name; key++) {
        spelling_offer(&search, key->name);
    }
    return search;
}

static jpwl_status list_keys(const config_key *table, jpwl_error *error)
{
    buffer names = {0};
    for (const config_key *key = table; key->name; key++) {
        text_format(&names, "%s%s", key == table ? "" : ", ", key->name);
    }
    error_describe(error, JPWL_ERR_CONFIG, "unknown key; the keys here are %s",
                   names.failed ? "in the manual" : (const char *)names.data);
    buffer_free(&names);
    return JPWL_ERR_CONFIG;
}

/* A key of another place is suggested only if it is closer than any of this one. */
static jpwl_status refuse_unknown(const config_key *table, const char *name, jpwl_error *error)
{
    spelling best = nearest_key(table, name);
    const char *advice = NULL;
    for (size_t i = 0; i < ARRAY_LENGTH(places); i++) {
        spelling other = nearest_key(places[i].table, name);
        if (other.nearest && (!best.nearest || other.distance < best.distance)) {
            best = other;
            advice = places[i].advice;
        }
    }
    if (!best.nearest) {
        return list_keys(table, error);
    }
    if (!advice) {
        return config_refuse(error, "unknown key; did you mean %s?", best.nearest);
    }
    if (strcmp(best.nearest, name) == 0) {
        return config_refuse(error, "this key %s", advice);
    }
    return config_refuse(error, "unknown key; did you mean %s? That %s", best.nearest, advice);
}

jpwl_status key_find(const config_key *table, const char *name, const config_key **found,
                     jpwl_error *error)
{
    for (const config_key *key = table; key->name; key++) {
        if (strcmp(key->name, name) == 0) {
            *found = key;
            return JPWL_OK;
        }
    }
    return refuse_unknown(table, name, error);
}
