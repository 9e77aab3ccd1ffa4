#!/bin/bash
# Once started, no thread has a capability; AF_XDP carries on, and reloads as far as it can.
here=$(dirname "$(realpath "$0")")
# shellcheck source=tests/system/common.sh
source "$here/common.sh"
need jq opj_compress
# shellcheck source=tests/system/namespaces.sh
source "$here/namespaces.sh"
need_xdp

expect_no_capabilities() {
    local threads=("/proc/${pid_of[$1]}/task/"*)
    ((${#threads[@]} > 1)) || fail "$1 has no workers yet"
    ! grep -E '^Cap(Inh|Prm|Eff|Amb):.*[1-9a-f]' "${threads[@]/%//status}" ||
        fail "$1 has kept capabilities"
}

has_neighbour() {
    ip -n "$left" neighbour show 192.0.2.2 | grep lladdr >/dev/null
}

make_frame frame.j2k 256 256
add_veth "$right" right1 "$left" left1
configure rx "listen: '192.0.2.2:5004', transport: xdp, interface: right0" "latency: 10s"
echo "  low: {listen: '192.0.2.2:1000'}" >>rx.yaml
configure tx "send: '192.0.2.2:5004', transport: xdp, interface: left0" "sensitivity: headers"
start_daemon rx ip netns exec "$right"
start_daemon tx ip netns exec "$left"
expect_carried frame.j2k
expect_no_capabilities rx
expect_no_capabilities tx

echo "the next hop is found again"
ip -n "$left" neighbour flush all
start_stream source tx frame.j2k --fps 10
wait_until has_neighbour
stop source 143
wait_until channel_is tx '.publishers == 0 and .frames.queued == 0'

echo "what would need capabilities is refused"
cp rx.yaml good.yaml
sed s/right0/right1/ good.yaml >rx.yaml
reload rx "they last only while jpwld starts"
sed "s/right0/right0, busy-poll: on/" good.yaml >rx.yaml
reload rx "they last only while jpwld starts"
sed s/:1000/:1001/ good.yaml >rx.yaml
reload rx "needs CAP_NET_BIND_SERVICE"
status_is rx '[.channels[].name] == ["video", "low"]'

echo "channels change on the interfaces that they had"
IFS=.- read -r major minor _ < <(uname -r)
((major * 100 + minor >= 519)) || skip "before Linux 5.19, changing a BPF map may need CAP_BPF"
sed "s/10s/9s/; s/low: {/low: {ttl: 3, /" good.yaml >rx.yaml
reload rx "reloaded rx.yaml"
sed -i s/5004/5006/ rx.yaml tx.yaml
reload rx "reloaded rx.yaml"
reload tx "reloaded tx.yaml"
expect_carried frame.j2k
! grep "not XDP" rx.log tx.log || fail "frames went through the kernel"

echo "busy polling can go off and on again, if the daemon started with it"
stop rx
sed -i "s/right0/right0, busy-poll: on/" rx.yaml
start_daemon rx ip netns exec "$right"
sed -i "s/poll: on/poll: off/" rx.yaml
reload rx "reloaded rx.yaml"
channel_is rx '.transport_mode == "xdp (native, copy, 2 queues)"'
sed -i "s/poll: off/poll: on/" rx.yaml
reload rx "reloaded rx.yaml"
channel_is rx '.transport_mode == "xdp (native, copy, 2 queues, busy-poll)"'
expect_carried frame.j2k
stop_link
