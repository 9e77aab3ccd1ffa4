#include "daemon/shared.h"

#include <stdlib.h>

typedef struct {
    shared base;
    buffer bytes;
} shared_buffer;

static void destroy_buffer(shared *base)
{
    shared_buffer *self = (shared_buffer *)base;
    buffer_free(&self->bytes);
    free(self);
}

shared_span shared_from_buffer(buffer *bytes)
{
    shared_buffer *self = bytes->failed ? NULL : malloc(sizeof(*self));
    if (!self) {
        buffer_free(bytes);
        return (shared_span){0};
    }
    *self = (shared_buffer){{.references = 1, .destroy = destroy_buffer}, *bytes};
    *bytes = (buffer){0};
    return (shared_span){&self->base, buffer_span(&self->bytes)};
}

shared_span shared_hold(shared *owner, span bytes)
{
    if (owner) {
        atomic_fetch_add(&owner->references, 1);
    }
    return (shared_span){owner, bytes};
}

void shared_release(shared_span *held)
{
    shared *owner = held->owner;
    *held = (shared_span){0};
    if (owner && atomic_fetch_sub(&owner->references, 1) == 1) {
        owner->destroy(owner);
    }
}
