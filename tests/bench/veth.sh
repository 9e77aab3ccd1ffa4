#!/usr/bin/env bash
# veth.sh RUNS COUNT: prints the median microseconds of CPU for a datagram, both ends together, over
# AF_XDP, GSO and sendmmsg. Exits with 77 if it may not make namespaces or use AF_XDP.
# shellcheck source=tests/bench/common.sh
source "$(dirname "$0")/common.sh"
# shellcheck source=tests/system/namespaces.sh
source "$here/../system/namespaces.sh"

runs=$1 count=$2

is_listening() {
    ! has_ended sink || skip "$(<sink.log)"
    grep -qs ready sink.out
}

# measure MODE: adds a figure to the file MODE.
measure() {
    rm -f sink.out
    start sink ip netns exec "$right" datagrams "$1" right0 192.0.2.2
    wait_until is_listening
    ip netns exec "$left" datagrams "$1" left0 192.0.2.2 "$count" >source.out
    await sink
    awk -F '[ =]' '$1 == "datagrams" { cpu += $4; arrived = $2 } END { print 1e6 * cpu / arrived }' \
        source.out sink.out >>"$1"
}

for ((run = 0; run < runs; run++)); do
    for mode in xdp gso mmsg; do
        measure "$mode"
    done
done
for mode in xdp gso mmsg; do
    mapfile -t figures <"$mode"
    median "${figures[@]}"
done | xargs
