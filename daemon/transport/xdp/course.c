#include "daemon/transport/xdp/course.h"

#define READY_CHECK_MS 1000
#define PENDING_CHECK_MS 2
#define BLOCKED_CHECK_MS 100
#define PATIENCE_MS 3000 /* the kernel's three solicitations */
#define IDLE_MS 10000    /* after this long without sending, wait for the next hop anew */

static jpwl_status look_up_route(course *self, interface *link)
{
    jpwl_error *error = &self->obstacle;
    TRY(interface_query(self->interface_name, link, error));
    if (!link->up) {
        return error_set(error, JPWL_ERR_SYSTEM, "%s is down", link->name);
    }
    if (!link->has_carrier) { /* many drivers reset the link when XDP starts */
        return error_set(error, JPWL_ERR_AGAIN, "%s has no carrier", link->name);
    }
    return netlink_find_route(link, &self->path.destination, &self->route, error);
}

/* A next hop that stops answering keeps its last known address, because a link that has lost only
 * its way back still carries frames. */
static jpwl_status look_up(course *self)
{
    endpoint previous_hop = self->route.next_hop;
    interface link;
    TRY(look_up_route(self, &link));
    self->path.source_mac = link.mac;
    self->path.source.address = self->route.source.address;

    jpwl_status status = netlink_find_neighbour(&link, &self->route.next_hop,
                                                &self->path.next_hop_mac, &self->obstacle);
    bool known =
        self->state == COURSE_READY && endpoint_equal(&previous_hop, &self->route.next_hop);
    return known ? JPWL_OK : status;
}

void course_prepare(course *self)
{
    self->state = look_up(self) == JPWL_OK ? COURSE_READY : COURSE_PENDING;
}

course_state course_update(course *self, uint64_t now)
{
    if (now < self->next_check) {
        return self->state;
    }
    jpwl_status status = look_up(self);
    if (status == JPWL_OK) {
        self->state = COURSE_READY;
        self->next_check = now + READY_CHECK_MS;
        self->patient_until = 0;
        return self->state;
    }
    if (self->patient_until == 0 || now - self->next_check > IDLE_MS) {
        self->patient_until = now + PATIENCE_MS;
    }
    bool pending = status == JPWL_ERR_AGAIN && now < self->patient_until;
    self->state = pending ? COURSE_PENDING : COURSE_BLOCKED;
    self->next_check = now + (pending ? PENDING_CHECK_MS : BLOCKED_CHECK_MS);
    return self->state;
}
