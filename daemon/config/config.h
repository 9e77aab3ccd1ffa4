/* The configuration file. docs/configuration.md describes it.
 *
 * A failure's message has the file, line, key, value and reason. */
#ifndef CONFIG_CONFIG_H
#define CONFIG_CONFIG_H

#include <net/if.h>
#include <sys/un.h>

#include "base/buffer.h"
#include "daemon/config/address.h"
#include "uep/profile.h"

#define CONFIG_NAME_SIZE 65

typedef enum {
    CONFIG_TRANSPORT_UDP,
    CONFIG_TRANSPORT_XDP,
} config_transport;

/* Plain data, so that a channel can outlive the configuration that it came from. */
typedef struct {
    char name[CONFIG_NAME_SIZE];
    bool listens; /* else it sends */
    written_address endpoint;
    config_transport transport;
    char interface[IF_NAMESIZE];
    char profile_name[CONFIG_NAME_SIZE]; /* "" for the defaults */
    link_profile profile;
} channel_config;

typedef struct {
    char name[CONFIG_NAME_SIZE];
    link_profile profile;
} named_profile;

typedef struct {
    char socket[sizeof(((struct sockaddr_un *)0)->sun_path)];
    LIST_OF(named_profile) profiles;
    LIST_OF(channel_config) channels; /* may be empty */
} configuration;

/* After a failure there is nothing to free. */
jpwl_status config_load(const char *path, configuration *loaded, jpwl_error *error);

/* The same from memory. `name` is for messages. */
jpwl_status config_parse(const char *name, span bytes, configuration *loaded, jpwl_error *error);

void config_free(configuration *loaded);

/* For the log and the status report. */
const char *config_addresses(const channel_config *channel);
const char *config_transport_name(const channel_config *channel);

/* Reads the file for one of its profiles. */
jpwl_status config_load_profile(const char *path, const char *name, link_profile *profile,
                                jpwl_error *error);

#endif
