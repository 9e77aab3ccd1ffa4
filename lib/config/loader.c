/* Each mapping of the YAML document is read through a table of keys, from key_tables.h. */
#include "config/loader.h"

#include <errno.h>
#include <jpwl/client.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "config/document.h"
#include "config/key_tables.h"
#include "config/profile_keys.h"

typedef struct {
    const char *file; /* NULL for the command line */
    char path[96];    /* of the mapping being read, with a final dot: "channels.camera." */
    configuration *loaded;
    jpwl_error *error;
} loader;

static const config_key name_key = {"name", value_text, .max = CONFIG_NAME_SIZE};

/* Fails with the file, line and path before `message`, which must start with the key. */
static jpwl_status loader_refuse_at(const loader *self, size_t line, const char *message)
{
    return error_set(self->error, JPWL_ERR_CONFIG, "%s:%zu: %s%s", self->file, line, self->path,
                     message);
}

/* Fails with the entry's file, line and key before the reason. */
static __attribute__((format(printf, 3, 4))) jpwl_status
loader_refuse(const loader *self, const document_entry *entry, const char *format, ...)
{
    jpwl_error reason;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(reason.message, sizeof(reason.message), format, arguments);
    va_end(arguments);
    if (!self->file) {
        return error_set(self->error, JPWL_ERR_ARGUMENT, "%s", reason.message);
    }
    return error_set(self->error, JPWL_ERR_CONFIG, "%s:%zu: %s%.64s: %s", self->file, entry->line,
                     self->path, entry->key, reason.message);
}

/* Gives the entry's one value. */
static jpwl_status loader_scalar(const loader *self, const document_entry *entry, const char **text)
{
    *text = entry->value->kind == NODE_NULL ? "" : entry->value->text;
    return *text ? JPWL_OK : loader_refuse(self, entry, "takes one value, not a list or keys");
}

/* A section with nothing in it is an empty mapping. */
static jpwl_status loader_expect_mapping(const loader *self, const document_entry *entry)
{
    const document_node *value = entry->value;
    if (value->kind == NODE_LIST) {
        return loader_refuse(self, entry, "takes keys, not a list; leave out the dashes");
    }
    if (value->kind == NODE_SCALAR) {
        return loader_refuse(
            self, entry, "\"%.120s\" is not a set of keys; indent lines of the form \"key: value\"",
            value->text);
    }
    return JPWL_OK;
}

/* Sets the field of `key` in `target` from the entry's value. */
static jpwl_status loader_read_value(const loader *self, const document_entry *entry,
                                     const config_key *key, void *target)
{
    const char *text;
    TRY(loader_scalar(self, entry, &text));
    jpwl_error reason;
    return key_set(key, text, target, &reason) == JPWL_OK
               ? JPWL_OK
               : loader_refuse(self, entry, "%s", reason.message);
}

/* Sets a field for each entry of a mapping. A key without a parser is left to the caller. */
static jpwl_status loader_read_keys(const loader *self, const document_node *mapping,
                                    const config_key *table, void *target)
{
    for (size_t i = 0; i < mapping->entries.count; i++) {
        const document_entry *entry = &mapping->entries.items[i];
        const config_key *key;
        jpwl_error reason;
        if (key_find(table, entry->key, &key, &reason) != JPWL_OK) {
            return loader_refuse(self, entry, "%s", reason.message);
        }
        if (key->parse) {
            TRY(loader_read_value(self, entry, key, target));
        }
    }
    return JPWL_OK;
}

/* A loader for the mapping under `key`. */
static loader loader_within(const loader *self, const char *key)
{
    loader inner = *self;
    size_t used = strlen(inner.path);
    snprintf(inner.path + used, sizeof(inner.path) - used, "%.64s.", key);
    return inner;
}

/* Takes the name of a profile or a channel, and steps into it. */
static jpwl_status loader_enter_named(const loader *self, const document_entry *entry,
                                      char name[CONFIG_NAME_SIZE], loader *inner)
{
    *inner = loader_within(self, entry->key);
    jpwl_error reason;
    if (key_set(&name_key, entry->key, name, &reason) != JPWL_OK) {
        return loader_refuse(self, entry, "%s", reason.message);
    }
    if (strcmp(name, entry->key) != 0) {
        return loader_refuse(self, entry, "a name cannot begin or end with a space");
    }
    return loader_expect_mapping(self, entry);
}

static bool paths_collide(const path_config *a, const path_config *b)
{
    return address_equal(&a->endpoint, &b->endpoint) && strcmp(a->interface, b->interface) == 0 &&
           address_equal(&a->source, &b->source);
}

static bool has_path(const channel_config *channel, const path_config *path)
{
    for (size_t i = 0; i < channel->path_count; i++) {
        if (paths_collide(&channel->paths[i], path)) {
            return true;
        }
    }
    return false;
}

static jpwl_status check_is_new(const loader *self, const document_entry *entry,
                                const channel_config *channel, const path_config *path)
{
    if (has_path(channel, path)) {
        return loader_refuse(
            self, entry,
            "\"%s\" is there twice; give each path its own address, interface or source",
            path->endpoint.text);
    }
    for (size_t i = 0; config_binds(channel) && i < self->loaded->channels.count; i++) {
        const channel_config *other = &self->loaded->channels.items[i];
        if (config_binds(other) && has_path(other, path)) {
            return loader_refuse(self, entry, "\"%s\" is taken by channel %s", path->endpoint.text,
                                 other->name);
        }
    }
    return JPWL_OK;
}

/* Returns why the path cannot work, or NULL. */
static const char *find_fault(const channel_config *channel, const path_config *path)
{
    sa_family_t source = path->source.address.ss_family;
    sa_family_t destination = path->endpoint.address.ss_family;
    if (channel->receiver_calls &&
        (channel->path_count > 0 || path->transport != CONFIG_TRANSPORT_UDP ||
         address_is_multicast(&path->endpoint))) {
        return "cannot be used: a call takes one unicast address, over udp";
    }
    if (path->transport == CONFIG_TRANSPORT_XDP && !path->interface[0]) {
        return "is over xdp, which needs the key interface, as in interface: eth0";
    }
    if (path->busy_poll && (path->transport != CONFIG_TRANSPORT_XDP || !channel->listens)) {
        return "cannot have busy-poll; that is for a channel that listens with transport: xdp";
    }
    if (source != AF_UNSPEC && config_binds(channel)) {
        return "cannot have a source; that is the address that a channel sends from";
    }
    if (source != AF_UNSPEC && destination != AF_UNSPEC && source != destination) {
        return "and its source must both be IPv4 or both be IPv6";
    }
    if (channel->profile.feedback && address_is_multicast(&path->endpoint)) {
        return "is a multicast group, whose receivers cannot give feedback; use a profile with "
               "feedback: off";
    }
    return NULL;
}

/* The value is an address, or a mapping that has one. */
static jpwl_status read_path(const loader *self, const document_entry *entry, channel_draft *draft)
{
    channel_config *channel = &draft->channel;
    const config_key *keys = config_binds(channel) ? listening_keys : sending_keys;
    path_config path = draft->common;
    if (entry->value->kind != NODE_MAPPING) {
        TRY(loader_read_value(self, entry, &keys[0], &path));
    } else {
        loader inner = loader_within(self, entry->key);
        TRY(loader_read_keys(&inner, entry->value, keys, &path));
    }
    if (!path.endpoint.text[0]) {
        return loader_refuse(self, entry, "a path needs the key address");
    }
    const char *fault = find_fault(channel, &path);
    if (fault) {
        return loader_refuse(self, entry, "\"%s\" %s", path.endpoint.text, fault);
    }
    TRY(check_is_new(self, entry, channel, &path));
    channel->paths[channel->path_count++] = path;
    return JPWL_OK;
}

static jpwl_status read_paths(const loader *self, const document_entry *entry, channel_draft *draft)
{
    const document_node *list = entry->value;
    if (list->kind != NODE_LIST) {
        return read_path(self, entry, draft);
    }
    if (list->entries.count < 1 || list->entries.count > PROFILE_MAX_PATHS) {
        return loader_refuse(self, entry, "takes from 1 to %u paths, not %zu", PROFILE_MAX_PATHS,
                             list->entries.count);
    }
    for (size_t i = 0; i < list->entries.count; i++) {
        const document_node *item = list->entries.items[i].value;
        TRY(read_path(self, &(document_entry){entry->key, item->line, item}, draft));
    }
    return JPWL_OK;
}

/* Copies what the sender needs to know of the paths into the profile. A host name may resolve to
 * IPv6 at any time, so it is given room for the larger header. */
static void sum_up_paths(channel_config *channel)
{
    link_profile *profile = &channel->profile;
    profile->paths = (unsigned)channel->path_count;
    profile->is_striped = channel->multipath == CONFIG_MULTIPATH_STRIPE;
    for (size_t i = 0; i < channel->path_count; i++) {
        const path_config *path = &channel->paths[i];
        if (path->endpoint.address.ss_family != AF_INET &&
            path->source.address.ss_family != AF_INET) {
            profile->path_headers = IPV6_UDP_HEADERS;
        }
        size_t used = strlen(channel->addresses);
        snprintf(channel->addresses + used, sizeof(channel->addresses) - used, "%s%s",
                 i ? " + " : "", path->endpoint.text);
    }
}

static jpwl_status take_profile(const loader *self, const document_node *keys,
                                channel_config *channel)
{
    const named_profile *named;
    jpwl_error reason;
    if (!channel->profile_name[0]) {
        channel->profile = profile_default();
    } else if (config_find_profile(self->loaded, channel->profile_name, &named, &reason) ==
               JPWL_OK) {
        channel->profile = named->profile;
    } else {
        return loader_refuse(self, document_find(keys, "profile"), "%s", reason.message);
    }
    return JPWL_OK;
}

/* `role` is the entry that has the channel's addresses. */
static jpwl_status add_channel(const loader *self, const document_entry *role, channel_draft *draft)
{
    channel_config *channel = &draft->channel;
    for (size_t i = 0; i < CHANNEL_ROLES; i++) {
        if (strcmp(role->key, channel_roles[i].key) == 0) {
            channel->listens = channel_roles[i].listens;
            channel->receiver_calls = channel_roles[i].receiver_calls;
        }
    }
    /* A call proves that there is a return path, and no stranger may be sent more than it takes. */
    channel->profile.feedback |= channel->receiver_calls;
    channel->max_callers = channel->max_callers ? channel->max_callers : CONFIG_DEFAULT_CALLERS;
    TRY(read_paths(self, role, draft));
    sum_up_paths(channel);
    LIST_PUSH(&self->loaded->channels, *channel);
    return self->loaded->channels.failed ? error_memory(self->error) : JPWL_OK;
}

jpwl_status config_add_channel(configuration *loaded, const channel_config *named, const char *role,
                               const char *address, jpwl_error *error)
{
    channel_draft draft = {.channel = *named};
    document_node value = {NODE_SCALAR, .text = (char *)address};
    jpwl_status status = add_channel(&(loader){.loaded = loaded, .error = error},
                                     &(document_entry){role, .value = &value}, &draft);
    explicit_bzero(draft.channel.profile.key, KEY_SIZE);
    return status;
}

/* Adds the channel to the loader's configuration, whose profiles must have been read. */
static jpwl_status channel_keys_read(const loader *self, const document_entry *entry)
{
    channel_draft draft = {0};
    channel_config *channel = &draft.channel;
    loader inner;
    TRY(loader_enter_named(self, entry, channel->name, &inner));
    TRY(loader_read_keys(&inner, entry->value, channel_keys, &draft));

    const document_entry *role = NULL;
    for (size_t i = 0; i < CHANNEL_ROLES; i++) {
        const document_entry *found = document_find(entry->value, channel_roles[i].key);
        if (found && role) {
            return loader_refuse(self, entry, "has both %s and %s; a channel runs one way",
                                 role->key, found->key);
        }
        role = found ? found : role;
    }
    if (!role) {
        return loader_refuse(self, entry, "needs either send or listen, or else serve or call");
    }
    if (channel->max_callers && strcmp(role->key, "serve") != 0) {
        return loader_refuse(&inner, document_find(entry->value, "max-callers"),
                             "is for a channel with serve");
    }
    TRY(take_profile(&inner, entry->value, channel));
    return add_channel(&inner, role, &draft);
}

#define DEFAULT_STOP_TIMEOUT (5 * SECOND)
#define DEFAULT_MEASURE_TIMEOUT (20 * SECOND)

configuration config_default(void)
{
    return (configuration){.socket = JPWL_DEFAULT_SOCKET,
                           .socket_gid = NO_GROUP,
                           .stop_timeout = DEFAULT_STOP_TIMEOUT,
                           .measure_timeout = DEFAULT_MEASURE_TIMEOUT};
}

/* The line of the profile's key that `message` starts with. */
static size_t line_at_fault(const document_entry *profile, const char *message)
{
    char key[32];
    snprintf(key, sizeof(key), "%.*s", (int)strcspn(message, ":"), message);
    const document_entry *setting = document_find(profile->value, key);
    return (setting ? setting : profile)->line;
}

static jpwl_status read_profile(const loader *self, const document_entry *entry)
{
    named_profile named = {0};
    loader inner;
    TRY(loader_enter_named(self, entry, named.name, &inner));
    profile_draft draft = {.profile = profile_default()};
    jpwl_error reason;
    for (size_t i = 0; i < entry->value->entries.count; i++) {
        const document_entry *setting = &entry->value->entries.items[i];
        const char *text;
        TRY(loader_scalar(&inner, setting, &text));
        if (profile_draft_set(&draft, setting->key, text, &reason) != JPWL_OK) {
            return loader_refuse_at(&inner, setting->line, reason.message);
        }
    }
    if (profile_draft_finish(&draft, &reason) != JPWL_OK) {
        return loader_refuse_at(&inner, line_at_fault(entry, reason.message), reason.message);
    }
    named.profile = draft.profile;
    if (draft.profile.has_key) {
        memcpy(named.key_file, draft.key_file, sizeof(named.key_file));
        named.key_line = document_find(entry->value, "key-file")->line;
    }
    LIST_PUSH(&self->loaded->profiles, named);
    return self->loaded->profiles.failed ? error_memory(self->error) : JPWL_OK;
}

static jpwl_status read_section(const loader *self, const document_node *root, const char *name,
                                jpwl_status (*read_one)(const loader *, const document_entry *))
{
    const document_entry *section = document_find(root, name);
    if (!section) {
        return JPWL_OK;
    }
    TRY(loader_expect_mapping(self, section));
    loader inner = loader_within(self, name);
    for (size_t i = 0; i < section->value->entries.count; i++) {
        TRY(read_one(&inner, &section->value->entries.items[i]));
    }
    return JPWL_OK;
}

static jpwl_status read_root(const loader *self, const document_node *root)
{
    if (root->kind != NODE_MAPPING) {
        return loader_refuse_at(self, root->line,
                                "expected the keys socket, profiles and channels");
    }
    TRY(loader_read_keys(self, root, top_keys, self->loaded));
    const document_entry *group = document_find(root, "socket-group");
    self->loaded->socket_group_line = group ? group->line : 0;
    TRY(read_section(self, root, "profiles", read_profile));
    return read_section(self, root, "channels", channel_keys_read);
}

jpwl_status config_parse(const char *name, span bytes, configuration *loaded, jpwl_error *error)
{
    *loaded = config_default();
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

jpwl_status config_load_profile(const char *path, const char *name, named_profile *profile,
                                jpwl_error *error)
{
    configuration loaded;
    TRY(config_load(path, &loaded, error));
    jpwl_error reason;
    const named_profile *named;
    jpwl_status status = config_find_profile(&loaded, name, &named, &reason);
    if (status == JPWL_OK) {
        *profile = *named;
    }
    config_free(&loaded);
    return status == JPWL_OK ? JPWL_OK : error_set(error, status, "%s: %s", path, reason.message);
}
