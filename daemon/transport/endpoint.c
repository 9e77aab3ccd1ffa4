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
    return a->port == b->port && span_equal(endpoint_address(a), endpoint_address(b));
}

bool endpoint_is_wildcard(const endpoint *self)
{
    return span_starts_with((span){in6addr_any.s6_addr, sizeof(in6addr_any)},
                            endpoint_address(self));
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
