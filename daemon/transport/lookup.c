#include "daemon/transport/lookup.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

struct lookup {
    atomic_bool one_has_left; /* of the thread and the caller; the second to leave frees it */
    lookup_query query;
    jpwl_error outcome;
};

/* Name servers that block a name answer with the wildcard address. */
static bool names_one_host(const endpoint *address)
{
    return !endpoint_is_wildcard(address) && !endpoint_is_multicast(address);
}

static const struct addrinfo *choose(const struct addrinfo *found, const lookup_query *query)
{
    endpoint present = endpoint_of(&query->address);
    const struct addrinfo *chosen = NULL;
    for (; found; found = found->ai_next) {
        endpoint offered = endpoint_of(found->ai_addr);
        if (names_one_host(&offered) && (!chosen || endpoint_equal(&offered, &present))) {
            chosen = found;
        }
    }
    return chosen;
}

jpwl_status lookup_now(lookup_query *query, jpwl_error *error)
{
    char port[sizeof("65535")];
    snprintf(port, sizeof(port), "%u", query->port);
    struct addrinfo hints = {
        .ai_flags = AI_NUMERICSERV, .ai_family = query->family, .ai_socktype = SOCK_DGRAM};
    struct addrinfo *found;
    int failure = getaddrinfo(query->host, port, &hints, &found);
    if (failure) {
        return error_set(error, JPWL_ERR_AGAIN, "cannot look up %.253s: %s", query->host,
                         failure == EAI_SYSTEM ? strerror(errno) : gai_strerror(failure));
    }
    const struct addrinfo *chosen = choose(found, query);
    bool is_found = chosen != NULL;
    if (is_found) {
        query->address = (struct sockaddr_storage){0};
        memcpy(&query->address, chosen->ai_addr, chosen->ai_addrlen);
    }
    freeaddrinfo(found);
    return is_found ? JPWL_OK
                    : error_set(error, JPWL_ERR_AGAIN,
                                "%.253s stands for a group or a wildcard; write that as an address",
                                query->host);
}

void lookup_release(lookup *self)
{
    if (self && atomic_exchange(&self->one_has_left, true)) {
        free(self);
    }
}

static void *run(void *context)
{
    lookup *self = context;
    pthread_setname_np(pthread_self(), "jpwld-lookup");
    self->outcome.status = lookup_now(&self->query, &self->outcome);
    lookup_release(self);
    return NULL;
}

lookup *lookup_start(const lookup_query *query)
{
    lookup *self = calloc(1, sizeof(*self));
    if (!self) {
        return NULL;
    }
    self->query = *query;
    pthread_t thread;
    if (pthread_create(&thread, NULL, run, self) != 0) {
        free(self);
        return NULL;
    }
    pthread_detach(thread);
    return self;
}

bool lookup_has_ended(lookup *self)
{
    return atomic_load(&self->one_has_left);
}

jpwl_status lookup_answer(const lookup *self, lookup_query *query, jpwl_error *error)
{
    *query = self->query;
    jpwl_status status = self->outcome.status;
    return status == JPWL_OK ? JPWL_OK : error_set(error, status, "%s", self->outcome.message);
}
