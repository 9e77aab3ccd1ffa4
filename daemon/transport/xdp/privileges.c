#include "daemon/transport/xdp/privileges.h"

#include <sys/syscall.h>
#include <unistd.h>

bool privileges_include(unsigned capability)
{
    struct __user_cap_header_struct header = {.version = _LINUX_CAPABILITY_VERSION_3};
    struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = {0};
    return syscall(SYS_capget, &header, sets) == 0 &&
           (sets[capability / 32].effective >> capability % 32 & 1);
}

jpwl_status privileges_check(jpwl_error *error)
{
    bool raw = privileges_include(CAP_NET_RAW);
    bool admin = privileges_include(CAP_NET_ADMIN);
    bool bpf = privileges_include(CAP_BPF) || privileges_include(CAP_SYS_ADMIN);
    if (raw && admin && bpf) {
        return JPWL_OK;
    }
    return error_set(error, JPWL_ERR_SYSTEM,
                     "XDP needs capabilities that jpwld lacks:%s%s%s; under systemd, the drop-in "
                     "xdp.conf grants them",
                     raw ? "" : " CAP_NET_RAW", admin ? "" : " CAP_NET_ADMIN",
                     bpf ? "" : " CAP_BPF");
}
