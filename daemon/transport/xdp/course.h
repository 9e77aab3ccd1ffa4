/* Keeps a sender's addresses in step with the kernel's tables. They are consulted only while there
 * is something to send, so an idle channel costs nothing. Times are in the loop's milliseconds. */
#ifndef DAEMON_TRANSPORT_XDP_COURSE_H
#define DAEMON_TRANSPORT_XDP_COURSE_H

#include "daemon/transport/backend.h"
#include "daemon/transport/xdp/netlink.h"
#include "daemon/transport/xdp/packet.h"

typedef enum {
    COURSE_PENDING, /* an answer is likely soon: hold the datagrams back */
    COURSE_READY,
    COURSE_BLOCKED, /* drop them */
} course_state;

typedef struct {
    const transport *twin; /* a UDP transport with the same options */
    packet_path path;
    route route;
    course_state state;
    jpwl_error obstacle; /* why it is not ready */
    uint64_t next_check;
    uint64_t patient_until; /* 0 unless an answer is overdue */
} course;

/* Starts resolving the next hop, so that it is known by the first frame. */
void course_prepare(course *self, const transport *twin);

course_state course_update(course *self, uint64_t now);

#endif
