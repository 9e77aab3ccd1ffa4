#include "daemon/transport/endpoint.h"

#include <arpa/inet.h>
#include <stdio.h>

#define IPV4_PREFIX_SIZE 12

endpoint endpoint_make(span address, uint16_t port)
{
    assert(address.size == sizeof(struct in_addr) || address.size == sizeof(struct in6_addr));
    endpoint made = {.address.s6_addr = {[10] = 0xFF, [11] = 0xFF}, .port = port};
    memcpy(made.address.s6_addr + sizeof(made.address) - address.size, address.data, address.size);
    return made;
}

endpoint endpoint_of(const void *socket_address)
{
    struct sockaddr_in ipv4;
    memcpy(&ipv4, socket_address, sizeof(ipv4));
    if (ipv4.sin_family == AF_INET) {
        span address = {(const uint8_t *)&ipv4.sin_addr, sizeof(ipv4.sin_addr)};
        return endpoint_make(address, ntohs(ipv4.sin_port));
    }
    struct sockaddr_in6 ipv6;
    memcpy(&ipv6, socket_address, sizeof(ipv6));
    return (endpoint){ipv6.sin6_addr, ntohs(ipv6.sin6_port)};
}

struct sockaddr_storage endpoint_for_socket(const endpoint *self, int family, uint32_t zone)
{
    struct sockaddr_storage made = {0};
    if (family == AF_INET) {
        struct sockaddr_in ipv4 = {.sin_family = AF_INET, .sin_port = htons(self->port)};
        memcpy(&ipv4.sin_addr, self->address.s6_addr + IPV4_PREFIX_SIZE, sizeof(ipv4.sin_addr));
        memcpy(&made, &ipv4, sizeof(ipv4));
    } else {
        struct sockaddr_in6 ipv6 = {.sin6_family = AF_INET6,
                                    .sin6_port = htons(self->port),
                                    .sin6_addr = self->address,
                                    .sin6_scope_id = zone};
        memcpy(&made, &ipv6, sizeof(ipv6));
    }
    return made;
}

uint32_t endpoint_zone_of(const struct sockaddr_storage *socket_address)
{
    struct sockaddr_in6 ipv6;
    memcpy(&ipv6, socket_address, sizeof(ipv6));
    return ipv6.sin6_family == AF_INET6 ? ipv6.sin6_scope_id : 0;
}

uint8_t endpoint_family(const endpoint *self)
{
    return IN6_IS_ADDR_V4MAPPED(&self->address) ? AF_INET : AF_INET6;
}

span endpoint_address(const endpoint *self)
{
    span whole = {self->address.s6_addr, sizeof(self->address)};
    return span_from(whole, endpoint_family(self) == AF_INET ? IPV4_PREFIX_SIZE : 0);
}

bool endpoint_equal(const endpoint *a, const endpoint *b)
{
    return a->port == b->port && IN6_ARE_ADDR_EQUAL(&a->address, &b->address);
}

bool endpoint_is_wildcard(const endpoint *self)
{
    return span_starts_with((span){in6addr_any.s6_addr, sizeof(in6addr_any)},
                            endpoint_address(self));
}

bool endpoint_is_multicast(const endpoint *self)
{
    uint8_t first = endpoint_address(self).data[0];
    return endpoint_family(self) == AF_INET ? IN_MULTICAST((uint32_t)first << 24) : first == 0xFF;
}

bool endpoint_covers(const endpoint *self, const endpoint *destination)
{
    if (!endpoint_is_wildcard(self)) {
        return endpoint_equal(self, destination);
    }
    return self->port == destination->port &&
           (endpoint_family(self) == AF_INET6 || endpoint_family(destination) == AF_INET);
}

endpoint_name endpoint_describe(const endpoint *self)
{
    char address[INET6_ADDRSTRLEN] = "";
    inet_ntop(endpoint_family(self), endpoint_address(self).data, address, sizeof(address));
    endpoint_name name;
    if (self->port == 0) {
        snprintf(name.text, sizeof(name.text), "%s", address);
    } else if (endpoint_family(self) == AF_INET) {
        snprintf(name.text, sizeof(name.text), "%s:%u", address, self->port);
    } else {
        snprintf(name.text, sizeof(name.text), "[%s]:%u", address, self->port);
    }
    return name;
}
