# shellcheck shell=bash
# Sourced after common.sh. Makes two network namespaces, $left and $right, joined by veth:
#
#     left0 192.0.2.1 2001:db8::1  ---  right0 192.0.2.2 2001:db8::2

left=jpwld-left-$$
right=jpwld-right-$$
middle=jpwld-middle-$$

remove_namespaces() {
    ip netns delete "$left"
    ip netns delete "$right"
}

# set_up_end NAMESPACE INTERFACE HOST
set_up_end() {
    ip -n "$1" address add "192.0.2.$3/24" dev "$2"
    ip -n "$1" address add "2001:db8::$3/64" dev "$2" nodad
    # Otherwise veth passes on unfinished checksums and uncut GSO packets, as no wire would.
    ip netns exec "$1" ethtool --offload "$2" tx off tx-udp-segmentation off >/dev/null
    ip -n "$1" link set "$2" up
}

# udp_datagrams NAMESPACE: how many the kernel's UDP has taken in, refused or sent, in both families.
udp_datagrams() {
    ip netns exec "$1" nstat --ignore --noupdate --zeros |
        awk '/^Udp6?(InDatagrams|OutDatagrams|NoPorts|InErrors) / { sum += $2; found++ }
            END { if (found != 8) exit 1; print sum }'
}

# kernel_counter NAMESPACE NAME
kernel_counter() {
    ip netns exec "$1" nstat --ignore --noupdate --zeros "$2" | awk '!/^#/ { print $2 }'
}

# add_veth NAMESPACE INTERFACE NAMESPACE INTERFACE
add_veth() {
    ip link add "$2" netns "$1" numtxqueues 2 numrxqueues 2 type veth \
        peer name "$4" netns "$3" numtxqueues 2 numrxqueues 2 || skip "this kernel has no veth"
}

remove_middle() {
    ip netns delete "$middle"
}

# splice_cable LOSS BER: replaces the veth with a link that harms what goes from left to right.
splice_cable() {
    ip netns add "$middle"
    at_exit remove_middle
    ip -n "$left" link delete left0
    add_veth "$left" left0 "$middle" inlet
    add_veth "$right" right0 "$middle" outlet
    ip -n "$middle" link set inlet up
    ip -n "$middle" link set outlet up
    start cable ip netns exec "$middle" "${top_builddir:?}/tests/tools/cable" inlet outlet "$@"
    wait_until grep -qs ready cable.out
    set_up_end "$left" left0 1
    set_up_end "$right" right0 2
}

need_xdp() {
    local capability
    need setpriv
    for capability in bpf ipc_lock net_admin net_raw; do
        setpriv --dump | grep "^Capability bounding set:.*\b$capability\b" >/dev/null ||
            skip "AF_XDP needs CAP_${capability^^}"
    done
}

need ip nstat ethtool
ip netns add "$left" 2>/dev/null || skip "making network namespaces needs root"
at_exit remove_namespaces
ip netns add "$right"
add_veth "$left" left0 "$right" right0
set_up_end "$left" left0 1
set_up_end "$right" right0 2
