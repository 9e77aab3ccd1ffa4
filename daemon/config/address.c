#include "daemon/config/address.h"

#include <arpa/inet.h>
#include <net/if.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define refuse(error, ...) error_set(error, JPWL_ERR_CONFIG, __VA_ARGS__)
#define EXAMPLES "192.0.2.7:5004 or \"[2001:db8::7]:5004\""

typedef union {
    struct sockaddr_storage any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
} ip_address;

static jpwl_status parse_port(const char *text, in_port_t *port, jpwl_error *error)
{
    unsigned long number = strtoul(text, NULL, 10);
    if (text[strspn(text, "0123456789")] || number < 1 || number > UINT16_MAX) {
        return refuse(error, "needs a port from 1 to 65535");
    }
    *port = htons((uint16_t)number);
    return JPWL_OK;
}

static jpwl_status parse_ipv4(const char *host, struct sockaddr_in *address, jpwl_error *error)
{
    address->sin_family = AF_INET;
    if (inet_pton(AF_INET, host, &address->sin_addr) == 1) {
        return JPWL_OK;
    }
    if (strchr(host, ':')) {
        return refuse(error, "needs brackets and a port, as in \"[2001:db8::7]:5004\"");
    }
    return refuse(error, "needs a numeric address, as in " EXAMPLES);
}

static jpwl_status parse_ipv6(char *host, struct sockaddr_in6 *address, jpwl_error *error)
{
    address->sin6_family = AF_INET6;
    char *zone = strchr(host, '%');
    if (zone) {
        *zone++ = '\0';
        address->sin6_scope_id = if_nametoindex(zone);
        if (!address->sin6_scope_id) {
            return refuse(error, "names an interface, %s, that does not exist", zone);
        }
    }
    if (inet_pton(AF_INET6, host, &address->sin6_addr) != 1) {
        return refuse(error, "does not have an IPv6 address between its brackets");
    }
    if (IN6_IS_ADDR_V4MAPPED(&address->sin6_addr)) {
        return refuse(error, "is an IPv4 address; write it as one");
    }
    return JPWL_OK;
}

static jpwl_status parse_address(char *text, ip_address *parsed, jpwl_error *error)
{
    char *colon = strrchr(text, ':');
    bool bracketed = text[0] == '[';
    if (!colon || (bracketed && colon[-1] != ']')) {
        return refuse(error, "needs an address and a port, as in " EXAMPLES);
    }
    if (bracketed) {
        colon[-1] = '\0';
        TRY(parse_ipv6(text + 1, &parsed->v6, error));
        return parse_port(colon + 1, &parsed->v6.sin6_port, error);
    }
    *colon = '\0';
    TRY(parse_ipv4(text, &parsed->v4, error));
    return parse_port(colon + 1, &parsed->v4.sin_port, error);
}

static bool is_multicast(const ip_address *address)
{
    return address->any.ss_family == AF_INET ? IN_MULTICAST(ntohl(address->v4.sin_addr.s_addr))
                                             : IN6_IS_ADDR_MULTICAST(&address->v6.sin6_addr);
}

static bool is_wildcard(const ip_address *address)
{
    return address->any.ss_family == AF_INET ? address->v4.sin_addr.s_addr == INADDR_ANY
                                             : IN6_IS_ADDR_UNSPECIFIED(&address->v6.sin6_addr);
}

jpwl_status value_local_address(const config_key *key, const char *text, void *field,
                                jpwl_error *error)
{
    (void)key;
    written_address *result = field;
    char pieces[sizeof(result->text)];
    if (strlen(text) >= sizeof(pieces)) {
        return refuse(error, "is too long for an address and a port");
    }
    snprintf(pieces, sizeof(pieces), "%s", text);
    ip_address parsed;
    memset(&parsed, 0, sizeof(parsed));
    TRY(parse_address(pieces, &parsed, error));
    if (is_multicast(&parsed)) {
        return refuse(error, "is a multicast group, which is not supported yet");
    }
    result->address = parsed.any;
    snprintf(result->text, sizeof(result->text), "%s", text);
    return JPWL_OK;
}

jpwl_status value_remote_address(const config_key *key, const char *text, void *field,
                                 jpwl_error *error)
{
    TRY(value_local_address(key, text, field, error));
    ip_address parsed = {.any = ((const written_address *)field)->address};
    return is_wildcard(&parsed) ? refuse(error, "is no destination; give the receiver's address")
                                : JPWL_OK;
}

bool address_equal(const written_address *a, const written_address *b)
{
    return memcmp(&a->address, &b->address, sizeof(a->address)) == 0;
}
