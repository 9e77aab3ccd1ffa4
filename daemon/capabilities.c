#include "daemon/capabilities.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <sys/capability.h>
#include <sys/prctl.h>

/* Ambient capabilities go with the permitted ones. Without new privileges, root cannot get any back
 * by running a program. A sandbox that grants none may well forbid the call that drops them. */
jpwl_status capabilities_drop(jpwl_error *error)
{
    cap_t none = cap_init();
    cap_t held = cap_get_proc();
    bool is_dropped = none && held && prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
                      (cap_compare(held, none) == 0 || cap_set_proc(none) == 0);
    int cause = errno;
    cap_free(held);
    cap_free(none);
    return is_dropped
               ? JPWL_OK
               : error_set(error, JPWL_ERR_SYSTEM, "cannot drop capabilities: %s", strerror(cause));
}
