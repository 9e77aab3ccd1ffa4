#include "config/config.h"

#include <jpwl/client.h>
#include <stdlib.h>

#include "config/key_file.h"
#include "text/words.h"

jpwl_status config_find_profile(const configuration *loaded, const char *name,
                                const named_profile **found, jpwl_error *error)
{
    spelling search = {.typed = name};
    for (size_t i = 0; i < loaded->profiles.count; i++) {
        const named_profile *named = &loaded->profiles.items[i];
        if (strcmp(named->name, name) == 0) {
            *found = named;
            return JPWL_OK;
        }
        spelling_offer(&search, named->name);
    }
    if (search.nearest) {
        return error_set(error, JPWL_ERR_CONFIG, "\"%s\" is not a profile; did you mean %s?", name,
                         search.nearest);
    }
    return error_set(error, JPWL_ERR_CONFIG, "\"%s\" is not a profile in this file", name);
}

jpwl_status config_read_keys(const char *path, configuration *loaded, jpwl_error *error)
{
    for (size_t i = 0; i < loaded->channels.count; i++) {
        channel_config *channel = &loaded->channels.items[i];
        if (!channel->profile.has_key) {
            continue;
        }
        const named_profile *named;
        TRY(config_find_profile(loaded, channel->profile_name, &named, error));
        jpwl_error reason;
        if (key_file_read(named->key_file, path, channel->profile.key, &reason) != JPWL_OK) {
            return error_set(error, JPWL_ERR_CONFIG, "%s:%zu: profiles.%s.key-file: %s", path,
                             named->key_line, named->name, reason.message);
        }
    }
    return JPWL_OK;
}

jpwl_status config_check_key_is_used(const configuration *loaded, const named_profile *named,
                                     jpwl_error *error)
{
    if (!named->profile.has_key) {
        return JPWL_OK;
    }
    /* A profile that is only merged into others lends them its key file. */
    for (size_t i = 0; i < loaded->channels.count; i++) {
        const named_profile *used;
        if (config_find_profile(loaded, loaded->channels.items[i].profile_name, &used, NULL) ==
                JPWL_OK &&
            strcmp(used->key_file, named->key_file) == 0) {
            return JPWL_OK;
        }
    }
    return config_refuse(error,
                         "profile %s has a key-file, but no channel uses it, so that key encrypts "
                         "nothing; write \"profile: %s\" in a channel",
                         named->name, named->name);
}

void config_free(configuration *loaded)
{
    for (size_t i = 0; i < loaded->channels.count; i++) {
        explicit_bzero(loaded->channels.items[i].profile.key, KEY_SIZE);
    }
    free(loaded->profiles.items);
    free(loaded->channels.items);
    *loaded = (configuration){0};
}

bool profile_keys_equal(const link_profile *a, const link_profile *b)
{
    return a->overhead == b->overhead && a->loss == b->loss && a->worst_loss == b->worst_loss &&
           a->burst == b->burst && a->ber == b->ber && a->mtu == b->mtu &&
           a->latency == b->latency && a->playout == b->playout && a->fade == b->fade &&
           a->rate == b->rate && a->max_frame_size == b->max_frame_size &&
           a->protection == b->protection && a->codes == b->codes &&
           a->sensitivity == b->sensitivity && a->feedback == b->feedback &&
           a->relayer == b->relayer && a->has_key == b->has_key &&
           memcmp(a->key, b->key, KEY_SIZE) == 0;
}

static bool paths_equal(const path_config *a, const path_config *b)
{
    return address_equal(&a->endpoint, &b->endpoint) && address_equal(&a->source, &b->source) &&
           a->transport == b->transport && strcmp(a->interface, b->interface) == 0 &&
           a->ttl == b->ttl && a->dscp == b->dscp && a->busy_poll == b->busy_poll;
}

bool config_channels_equal(const channel_config *a, const channel_config *b)
{
    bool equal = strcmp(a->name, b->name) == 0 && config_role(a) == config_role(b) &&
                 a->max_callers == b->max_callers && a->path_count == b->path_count &&
                 a->multipath == b->multipath && strcmp(a->profile_name, b->profile_name) == 0 &&
                 profile_keys_equal(&a->profile, &b->profile);
    for (size_t i = 0; equal && i < a->path_count; i++) {
        equal = paths_equal(&a->paths[i], &b->paths[i]);
    }
    return equal;
}

static uint16_t local_port(const channel_config *channel, size_t path)
{
    return config_binds(channel) ? channel->paths[path].endpoint.port
                                 : channel->paths[path].source.port;
}

bool config_channels_share_port(const channel_config *a, const channel_config *b)
{
    for (size_t i = 0; i < a->path_count; i++) {
        for (size_t j = 0; j < b->path_count; j++) {
            if (local_port(a, i) != 0 && local_port(a, i) == local_port(b, j)) {
                return true;
            }
        }
    }
    return false;
}

const channel_role channel_roles[CHANNEL_ROLES] = {
    {"send", "sending to", false, false},
    {"listen", "listening on", true, false},
    {"serve", "serving on", false, true},
    {"call", "calling", true, true},
};

const channel_role *config_role(const channel_config *channel)
{
    return &channel_roles[2 * channel->receiver_calls + channel->listens];
}

const char *config_addresses(const channel_config *channel)
{
    return channel->addresses;
}

const char *config_transport_name(const channel_config *channel)
{
    return channel->paths[0].transport == CONFIG_TRANSPORT_XDP ? "xdp" : "udp";
}
