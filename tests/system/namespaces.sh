# shellcheck shell=bash
# Sourced after common.sh. Makes two network namespaces, $left and $right, joined by veth:
#
#     left0 192.0.2.1 2001:db8::1  ---  right0 192.0.2.2 2001:db8::2

left=jpwld-left-$$
right=jpwld-right-$$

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

need ip nstat ethtool
ip netns add "$left" 2>/dev/null || skip "making network namespaces needs root"
at_exit remove_namespaces
ip netns add "$right"
ip link add left0 netns "$left" numtxqueues 2 numrxqueues 2 type veth \
    peer name right0 netns "$right" numtxqueues 2 numrxqueues 2 || skip "this kernel has no veth"
set_up_end "$left" left0 1
set_up_end "$right" right0 2
