#include "daemon/config/config.h"

#include <errno.h>
#include <jpwl/client.h>
#include <stdio.h>
#include <stdlib.h>

#include "daemon/config/document.h"
#include "daemon/config/profile_keys.h"
#include "text/words.h"

#define TEXT_FIELD(type, name) .offset = offsetof(type, name), .max = sizeof(((type *)0)->name)

static const config_key top_keys[] = {
    {"socket", value_text, TEXT_FIELD(configuration, socket)},
    {.name = "profiles"},
    {.name = "channels"},
    {0},
};

static const config_key channel_keys[] = {
    {"send", value_remote_address, .offset = offsetof(channel_config, endpoint)},
    {"listen", value_local_address, .offset = offsetof(channel_config, endpoint)},
    {"profile", value_text, TEXT_FIELD(channel_config, profile_name)},
    {"transport", value_choice, offsetof(channel_config, transport), .words = "udp, xdp"},
    {"interface", value_text, TEXT_FIELD(channel_config, interface)},
    {0},
};

static const config_key name_key = {"name", value_text, .max = CONFIG_NAME_SIZE};

typedef struct {
    const char *file;
    char path[96]; /* of the mapping being read, with a final dot: "channels.camera." */
    configuration *loaded;
    jpwl_error *error;
} loader;

/* `message` starts with the key. */
static jpwl_status refuse_at(const loader *self, size_t line, const char *message)
{
    return error_set(self->error, JPWL_ERR_CONFIG, "%s:%zu: %s%s", self->file, line, self->path,
                     message);
}

static jpwl_status refuse_entry(const loader *self, const document_entry *entry, const char *reason)
{
    return error_set(self->error, JPWL_ERR_CONFIG, "%s:%zu: %s%.64s: %s", self->file, entry->line,
                     self->path, entry->key, reason);
}

static jpwl_status expect_scalar(const loader *self, const document_entry *entry)
{
    return entry->value->text ? JPWL_OK
                              : refuse_entry(self, entry, "takes one value, not a list or keys");
}

/* A section with nothing in it is an empty mapping. */
static jpwl_status expect_mapping(const loader *self, const document_entry *entry)
{
    const document_node *value = entry->value;
    if (value->kind == NODE_LIST) {
        return refuse_entry(self, entry, "takes keys, not a list; leave out the dashes");
    }
    if (value->kind == NODE_SCALAR) {
        jpwl_error reason;
        error_describe(&reason, JPWL_ERR_CONFIG,
                       "\"%.120s\" is not a set of keys; indent lines of the form \"key: value\"",
                       value->text);
        return refuse_entry(self, entry, reason.message);
    }
    return JPWL_OK;
}

static const char *value_of(const document_entry *entry)
{
    return entry->value->kind == NODE_NULL ? "" : entry->value->text;
}

static jpwl_status read_keys(const loader *self, const document_node *mapping,
                             const config_key *table, void *target)
{
    for (size_t i = 0; i < mapping->entries.count; i++) {
        const document_entry *entry = &mapping->entries.items[i];
        const config_key *key;
        jpwl_error reason;
        if (key_find(table, entry->key, &key, &reason) != JPWL_OK) {
            return refuse_entry(self, entry, reason.message);
        }
        TRY(key->parse ? expect_scalar(self, entry) : expect_mapping(self, entry));
        if (key->parse && key_set(key, value_of(entry), target, &reason) != JPWL_OK) {
            return refuse_entry(self, entry, reason.message);
        }
    }
    return JPWL_OK;
}

/* Takes the name of a profile or a channel, and steps into it. */
static jpwl_status enter_named(const loader *self, const document_entry *entry,
                               char name[CONFIG_NAME_SIZE], loader *inner)
{
    jpwl_error reason;
    if (key_set(&name_key, entry->key, name, &reason) != JPWL_OK) {
        return refuse_entry(self, entry, reason.message);
    }
    if (strcmp(name, entry->key) != 0) {
        return refuse_entry(self, entry, "a name cannot begin or end with a space");
    }
    *inner = *self;
    snprintf(inner->path, sizeof(inner->path), "%.16s%.64s.", self->path, name);
    return expect_mapping(self, entry);
}

static jpwl_status read_profile(const loader *self, const document_entry *entry)
{
    named_profile named;
    loader inner;
    TRY(enter_named(self, entry, named.name, &inner));
    profile_draft draft = {.profile = profile_default()};
    jpwl_error reason;
    for (size_t i = 0; i < entry->value->entries.count; i++) {
        const document_entry *setting = &entry->value->entries.items[i];
        TRY(expect_scalar(&inner, setting));
        if (profile_draft_set(&draft, setting->key, value_of(setting), &reason) != JPWL_OK) {
            return refuse_at(&inner, setting->line, reason.message);
        }
    }
    if (profile_draft_finish(&draft, &reason) != JPWL_OK) {
        return refuse_at(&inner, document_find(entry->value, "worst-loss")->line, reason.message);
    }
    named.profile = draft.profile;
    LIST_PUSH(&self->loaded->profiles, named);
    return self->loaded->profiles.failed ? error_memory(self->error) : JPWL_OK;
}

static jpwl_status find_profile(const configuration *loaded, const char *name,
                                link_profile *profile, jpwl_error *error)
{
    spelling search = {.typed = name};
    for (size_t i = 0; i < loaded->profiles.count; i++) {
        const named_profile *named = &loaded->profiles.items[i];
        if (strcmp(named->name, name) == 0) {
            *profile = named->profile;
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

static jpwl_status check_port_is_free(const loader *self, const document_entry *listen,
                                      const channel_config *channel)
{
    for (size_t i = 0; i < self->loaded->channels.count; i++) {
        const channel_config *other = &self->loaded->channels.items[i];
        if (other->listens && address_equal(&other->endpoint, &channel->endpoint) &&
            strcmp(other->interface, channel->interface) == 0) {
            jpwl_error reason;
            error_describe(&reason, JPWL_ERR_CONFIG, "\"%s\" is taken by channel %s",
                           channel->endpoint.text, other->name);
            return refuse_entry(self, listen, reason.message);
        }
    }
    return JPWL_OK;
}

static jpwl_status read_channel(const loader *self, const document_entry *entry)
{
    channel_config channel = {.profile = profile_default()};
    loader inner;
    TRY(enter_named(self, entry, channel.name, &inner));
    TRY(read_keys(&inner, entry->value, channel_keys, &channel));

    const document_entry *listen = document_find(entry->value, "listen");
    if (!listen == !document_find(entry->value, "send")) {
        return refuse_entry(self, entry,
                            listen ? "has both send and listen; a channel runs one way"
                                   : "needs either send or listen");
    }
    if (listen) {
        channel.listens = true;
        TRY(check_port_is_free(&inner, listen, &channel));
    }
    if (channel.transport == CONFIG_TRANSPORT_XDP && !channel.interface[0]) {
        return refuse_entry(&inner, document_find(entry->value, "transport"),
                            "\"xdp\" needs the key interface, as in interface: eth0");
    }
    jpwl_error reason;
    if (channel.profile_name[0] &&
        find_profile(self->loaded, channel.profile_name, &channel.profile, &reason) != JPWL_OK) {
        return refuse_entry(&inner, document_find(entry->value, "profile"), reason.message);
    }
    channel.profile.path_headers =
        channel.endpoint.address.ss_family == AF_INET6 ? IPV6_UDP_HEADERS : IPV4_UDP_HEADERS;
    LIST_PUSH(&self->loaded->channels, channel);
    return self->loaded->channels.failed ? error_memory(self->error) : JPWL_OK;
}

static jpwl_status read_section(const loader *self, const document_node *root, const char *name,
                                jpwl_status (*read_one)(const loader *, const document_entry *))
{
    const document_entry *section = document_find(root, name);
    loader inner = *self;
    snprintf(inner.path, sizeof(inner.path), "%s.", name);
    for (size_t i = 0; section && i < section->value->entries.count; i++) {
        TRY(read_one(&inner, &section->value->entries.items[i]));
    }
    return JPWL_OK;
}

static jpwl_status read_root(const loader *self, const document_node *root)
{
    if (root->kind != NODE_MAPPING) {
        return refuse_at(self, root->line, "expected the keys socket, profiles and channels");
    }
    TRY(read_keys(self, root, top_keys, self->loaded));
    TRY(read_section(self, root, "profiles", read_profile));
    return read_section(self, root, "channels", read_channel);
}

jpwl_status config_parse(const char *name, span bytes, configuration *loaded, jpwl_error *error)
{
    *loaded = (configuration){.socket = JPWL_DEFAULT_SOCKET};
    document parsed;
    jpwl_status status = document_parse(name, bytes, &parsed, error);
    if (status == JPWL_OK && parsed.root) {
        status = read_root(&(loader){.file = name, .loaded = loaded, .error = error}, parsed.root);
    }
    document_free(&parsed);
    if (status != JPWL_OK) {
        config_free(loaded);
    }
    return status;
}

jpwl_status config_load(const char *path, configuration *loaded, jpwl_error *error)
{
    *loaded = (configuration){0};
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!file) {
        return error_set(error, JPWL_ERR_SYSTEM, "%s: %s", path, strerror(errno));
    }
    /* One byte more than is allowed, so that the parser sees a file that is too large. */
    uint8_t *bytes = malloc(DOCUMENT_MAX_BYTES + 1);
    size_t size = bytes ? fread(bytes, 1, DOCUMENT_MAX_BYTES + 1, file) : 0;
    jpwl_status status;
    if (bytes && !ferror(file)) {
        status = config_parse(path, (span){bytes, size}, loaded, error);
    } else {
        status = error_set(error, JPWL_ERR_SYSTEM, "%s: %s", path, strerror(errno));
    }
    free(bytes);
    if (file != stdin) {
        fclose(file);
    }
    return status;
}

void config_free(configuration *loaded)
{
    free(loaded->profiles.items);
    free(loaded->channels.items);
    *loaded = (configuration){0};
}

const char *config_addresses(const channel_config *channel)
{
    return channel->endpoint.text;
}

const char *config_transport_name(const channel_config *channel)
{
    return channel->transport == CONFIG_TRANSPORT_XDP ? "xdp" : "udp";
}

jpwl_status config_load_profile(const char *path, const char *name, link_profile *profile,
                                jpwl_error *error)
{
    configuration loaded;
    TRY(config_load(path, &loaded, error));
    jpwl_error reason;
    jpwl_status status = find_profile(&loaded, name, profile, &reason);
    config_free(&loaded);
    return status == JPWL_OK ? JPWL_OK : error_set(error, status, "%s: %s", path, reason.message);
}
