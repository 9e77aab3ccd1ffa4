#!/usr/bin/env bash
# Frames go between UDP in the host and AF_XDP on the guest's virtio-net, with interrupts and then
# with busy polling. The host's kernel checks the guest's headers and checksums.
here=$(dirname "$(realpath "$0")")
# shellcheck source=tests/system/common.sh
source "$here/../system/common.sh"
# shellcheck source=tests/vm/guest.sh
source "$here/guest.sh"

# Each has its own port, by which the tap chooses a queue. There are more of them than queues, and
# two channels' frames fill a receive ring, so some ring is used more than once around.
channels=({10..21})
frames=(large.j2k small.j2k large.j2k)

# write_channels OWN_HOST OTHER_HOST KEYS [LISTENER_KEYS]: half over IPv4 and half over IPv6.
write_channels() {
    local channel prefixes=(192.0.2. '[2001:db8::') suffixes=('' ']') before after
    echo "profiles: {patient: {latency: 60s, sensitivity: headers}}"
    echo "channels:"
    for channel in "${channels[@]}"; do
        before=${prefixes[channel % 2]} after=${suffixes[channel % 2]}:50$channel
        echo "  in$channel: {listen: '$before$1$after', profile: patient, $3, ${4:-}}"
        echo "  out$channel: {send: '$before$2$after', profile: patient, $3}"
    done
}

prepare() {
    local polling
    mkdir guest
    make_frame large.j2k 1280 960
    make_frame small.j2k 320 240
    cp large.j2k small.j2k guest
    add_programs jpwld jpwl ethtool nstat
    { echo "socket: peer.sock" && write_channels 1 2 "transport: udp"; } >peer.yaml
    for polling in off on; do
        { echo "socket: /xdp.sock" &&
            write_channels 2 1 "transport: xdp, interface: eth0" "busy-poll: $polling"; } \
            >"guest/$polling.yaml"
    done
}

# guest_counter NAME...: their sum.
guest_counter() {
    in_guest "nstat --ignore --noupdate --zeros $*" |
        awk -v wanted=$# '!/^#/ { sum += $2; found++ } END { print sum; exit found != wanted }'
}

guest_udp_datagrams() {
    guest_counter Udp{,6}{InDatagrams,OutDatagrams,NoPorts,InErrors}
}

# Prints how many packets XDP has redirected from each queue. Linux 6.1 writes "rx_queue_0_", and
# 6.12 "rx0_".
count_redirects() {
    in_guest 'ethtool --statistics eth0' | awk '/rx(_queue_)?[0-9]+_xdp_redirects:/ { print $2 }'
}

# expect_clean FILE: no frame in that output of "jpwl recv" needed its parity.
expect_clean() {
    expect_lines "$1" 'all(.datagrams_missing == 0 and .datagrams_damaged == 0)'
}

carry_to_guest() {
    local index
    in_guest "rm -rf got; jpwl recv --socket xdp.sock --channel in$1 --output got --json \
        --count ${#frames[@]} >got.out & until [ -d got ]; do sleep 0.1; done"
    timeout "$patience" jpwl send --socket peer.sock --channel "out$1" "${frames[@]}"
    in_guest 'wait $! && cat got.out' >got.out
    expect_clean got.out
    for index in "${!frames[@]}"; do
        in_guest "cmp ${frames[index]} got/$(printf %06d "$index").j2k"
    done
}

carry_from_guest() {
    rm -rf got
    start got jpwl recv --socket peer.sock --channel "in$1" --output got --json \
        --count "${#frames[@]}"
    wait_until test -d got
    in_guest "jpwl send --socket xdp.sock --channel out$1 ${frames[*]}"
    await got
    expect_clean got.out
    expect_frames got "${frames[@]}"
}

# check_daemon BUSY_POLL
check_daemon() {
    local channel mode udp_before polled_before udp polled redirects
    in_guest "jpwld --config $1.yaml >&2 & daemon=\$!"
    wait_until in_guest 'jpwl status --socket xdp.sock >/dev/null 2>&1'
    mode=$(in_guest 'jpwl status --socket xdp.sock --json' | jq -r '.channels[0].transport_mode')
    echo "busy-poll $1: $mode"
    [[ $mode == "xdp (native, "*"copy, $queues queues"* ]] || fail "not native on $queues queues"

    udp_before=$(guest_udp_datagrams)
    polled_before=$(guest_counter TcpExtBusyPollRxPackets)
    count_redirects >before.txt
    for channel in "${channels[@]}"; do
        carry_to_guest "$channel"
        carry_from_guest "$channel"
    done
    udp=$(($(guest_udp_datagrams) - udp_before))
    polled=$(($(guest_counter TcpExtBusyPollRxPackets) - polled_before))
    redirects=$(count_redirects | paste - before.txt | awk '$1 > $2 { print $1 - $2 }' | xargs)
    echo "    datagrams from each queue in use: $redirects"
    echo "    by busy polling: $polled; through the guest's UDP: $udp"

    [[ $redirects == *" "* ]] || fail "the datagrams did not arrive on several queues"
    # A sender finds its next hop with the odd empty datagram.
    ((udp < 5 * ${#channels[@]})) || fail "frames went through the guest's UDP"
    [[ $1 == "$( ((polled > 0)) && echo on || echo off)" ]] || fail "busy-poll was not $1"
    in_guest "kill \$daemon && wait \$daemon"
}

prepare
boot_guest
start_daemon peer ip netns exec "$host"
echo "Linux $(in_guest 'uname -r'), virtio-net"
check_daemon off
# An emulated daemon needs longer between two polls than the 200 us that suit a real one.
in_guest 'echo 2 >/sys/class/net/eth0/napi_defer_hard_irqs'
in_guest 'echo 10000000 >/sys/class/net/eth0/gro_flush_timeout'
check_daemon on
stop peer
stop qemu
echo PASS
