/* The daemon's configuration, as data. loader.h reads it from a file, which
 * docs/configuration.md describes. */
#ifndef CONFIG_CONFIG_H
#define CONFIG_CONFIG_H

#include <net/if.h>
#include <sys/types.h>
#include <sys/un.h>

#include "base/buffer.h"
#include "config/address.h"
#include "link/profile.h"

#define CONFIG_NAME_SIZE 65
#define KEY_FILE_NAME_SIZE 1024
/* Each caller's frames are encoded apart, so the default is a judgement of what a few cores bear.
 */
#define CONFIG_DEFAULT_CALLERS 8u
#define CONFIG_MAX_CALLERS 64u
#define NO_GROUP ((gid_t)-1) /* which chown() takes for "as it is" */

typedef enum {
    CONFIG_TRANSPORT_UDP,
    CONFIG_TRANSPORT_XDP,
} config_transport;

typedef enum {
    CONFIG_MULTIPATH_DUPLICATE,
    CONFIG_MULTIPATH_STRIPE,
} config_multipath;

typedef struct {
    written_address endpoint;
    written_address source;
    config_transport transport;
    char interface[IF_NAMESIZE];
    unsigned ttl; /* 0 for the system's */
    unsigned dscp;
    bool busy_poll;
} path_config;

/* Plain data, so that a channel can outlive the configuration that it came from. */
typedef struct {
    char name[CONFIG_NAME_SIZE];
    bool listens;        /* it receives frames; else it sends them */
    bool receiver_calls; /* it has `serve` or `call` */
    unsigned max_callers;
    path_config paths[PROFILE_MAX_PATHS];
    size_t path_count;
    config_multipath multipath;
    char addresses[PROFILE_MAX_PATHS * (ADDRESS_TEXT_SIZE + sizeof(" + "))];
    char profile_name[CONFIG_NAME_SIZE]; /* "" for the defaults */
    link_profile profile;
} channel_config;

typedef struct {
    char name[CONFIG_NAME_SIZE];
    link_profile profile;
    char key_file[KEY_FILE_NAME_SIZE];
    size_t key_line;
} named_profile;

typedef struct {
    char socket[sizeof(((struct sockaddr_un *)0)->sun_path)];
    char socket_group[CONFIG_NAME_SIZE];
    size_t socket_group_line;
    gid_t socket_gid; /* NO_GROUP until the daemon has looked the name up */
    nanoseconds stop_timeout;
    nanoseconds measure_timeout;
    LIST_OF(named_profile) profiles;
    LIST_OF(channel_config) channels; /* may be empty */
} configuration;

/* Reads the key files of the profiles in use into their channels. `path` is the configuration
 * file's. */
jpwl_status config_read_keys(const char *path, configuration *loaded, jpwl_error *error);

/* Returns JPWL_ERR_CONFIG, with a warning, if the profile has a key file that no channel uses: its
 * writer probably takes a channel for encrypted that is not. */
jpwl_status config_check_key_is_used(const configuration *loaded, const named_profile *named,
                                     jpwl_error *error);

/* Wipes the keys and frees the configuration. */
void config_free(configuration *loaded);

/* Whether every key has the same value in both, and a key file the same contents. */
bool profile_keys_equal(const link_profile *a, const link_profile *b);

/* Whether the two are the same in every setting, so that a reload can leave the channel running. */
bool config_channels_equal(const channel_config *a, const channel_config *b);

/* Whether the two bind the same local port number, on any addresses. */
bool config_channels_share_port(const channel_config *a, const channel_config *b);

/* Whether the channel's addresses are its own, rather than its peer's. */
static inline bool config_binds(const channel_config *channel)
{
    return channel->listens != channel->receiver_calls;
}

typedef struct {
    const char *key;      /* "send" */
    const char *activity; /* "sending to" */
    bool listens;
    bool receiver_calls;
} channel_role;

#define CHANNEL_ROLES 4
extern const channel_role channel_roles[CHANNEL_ROLES];

/* These describe a channel for the log and the status report. */
const channel_role *config_role(const channel_config *channel);
const char *config_addresses(const channel_config *channel);
const char *config_transport_name(const channel_config *channel);

/* Finds a profile by name. A failure suggests the nearest name. */
jpwl_status config_find_profile(const configuration *loaded, const char *name,
                                const named_profile **found, jpwl_error *error);

#endif
