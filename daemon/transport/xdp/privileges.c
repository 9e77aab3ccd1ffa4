#include "daemon/transport/xdp/privileges.h"

bool privileges_include(cap_value_t capability)
{
    cap_t held = cap_get_proc();
    cap_flag_value_t value = CAP_CLEAR;
    cap_get_flag(held, capability, CAP_EFFECTIVE, &value);
    cap_free(held);
    return value == CAP_SET;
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
                     "xdp.conf grants them, and they last only while jpwld starts",
                     raw ? "" : " CAP_NET_RAW", admin ? "" : " CAP_NET_ADMIN",
                     bpf ? "" : " CAP_BPF");
}
