#!/usr/bin/env bash
# What the coding, the daemons and the transports cost, beside their peers. Prints Markdown.
# shellcheck source=tests/bench/common.sh
source "$(dirname "$0")/common.sh"

peer_parts=(coding cpu rate datagrams)
own_parts=(latency idle memory scale channels)

runs=${BENCH_RUNS:-3}
seconds=${BENCH_SECONDS:-10} # of a long run; the others are in proportion
headers='sensitivity: headers'
cpu_per_gbit='cpu / (8e-9 * bytes_whole)'

# on_loopback CARRIER SETTING CARRY_ARGUMENT...: with no hop.
on_loopback() {
    local port
    port=$(free_port)
    carry_through "$1" "$2" "$port" "$port" "${@:3}"
}

setting_for() {
    [[ $1 == srt ]] || echo "$headers"
}

# The figures of a run that lost frames are of something else.
expect_whole() {
    from_result '' 'whole == frames' || note "Warning: not every frame was whole: $(<result.txt)"
    from_result '' 'whole > 0' || fail "no frame was whole"
}

ratio() {
    calculate %.2f "$1 / $2"
}

# A processor with GFNI or AVX-512 also stands in for one without.
measure_coding() {
    coding "$cinema"
    if grep -qwE 'gfni|avx512bw' /proc/cpuinfo; then
        coding "$cinema" avx2
    fi
}

measure_cpu() {
    local run ours=() with_clients=() split=() theirs=() us all layered them
    for ((run = 0; run < runs; run++)); do
        on_loopback jpwld "$headers" --frames $((8 * seconds)) "$cinema"
        expect_whole
        ours+=("$(from_result %f "$cpu_per_gbit")")
        with_clients+=("$(from_result %f '(cpu + own_cpu) / (8e-9 * bytes_whole)')")
        on_loopback jpwld "$headers, relayer: on" --frames $((8 * seconds)) "$cinema"
        expect_whole
        split+=("$(from_result %f "$cpu_per_gbit")")
        on_loopback srt '' --frames $((8 * seconds)) "$cinema"
        expect_whole
        theirs+=("$(from_result %f "$cpu_per_gbit")")
    done
    us=$(median "${ours[@]}") all=$(median "${with_clients[@]}") them=$(median "${theirs[@]}")
    table_row "CPU per Gbit delivered, both daemons: $(calculate %.2f "$us") s" \
        "libsrt, both ends: $(calculate %.2f "$them") s" "$(ratio "$us" "$them")x"
    table_row "The same with the publisher and the subscriber: $(calculate %.2f "$all") s" \
        'the same' "$(ratio "$all" "$them")x"
    layered=$(median "${split[@]}")
    table_row "Both daemons with \`relayer: on\`: $(calculate %.2f "$layered") s" \
        'jpwld without it' "$(ratio "$layered" "$us")x"
}

# holds CARRIER FPS FRAMES: every frame is whole, and none is half a second late. An end that is
# swamped may give up, which is a failure to hold the rate like any other.
holds() {
    local before outcome
    before=$(cpu_ticks)
    on_loopback "$1" "$(setting_for "$1")" --fps "$2" --frames "$3" "$cinema" || return
    outcome=$(from_result '%d of %d whole, lag %.2f s' 'whole, frames, lag')
    note "  $1 at $2 frames a second: $outcome, steal time $(steal_since "$before")"
    from_result '' 'whole == frames && lag < 0.5'
}

# find_highest_fps CARRIER: into highest_fps. Buffers flatter a short run, so those only find a rate
# that is too high, and long ones bisect from there.
find_highest_fps() {
    local too_high=48 fps step
    while ((too_high < 10000)) && holds "$1" "$too_high" $((too_high * seconds / 8)); do
        too_high=$((2 * too_high))
    done
    highest_fps=0
    for ((step = 0; step < 5; step++)); do
        fps=$(((highest_fps + too_high + 1) / 2))
        if holds "$1" "$fps" $((fps * seconds)); then
            highest_fps=$fps
        else
            too_high=$fps
        fi
    done
}

# describe_rate FPS
describe_rate() {
    if (($1 > 0)); then
        echo "$(($1 * 8 * $(stat --format %s "$cinema") / 1000000)) Mbit/s"
    else
        echo 'none found'
    fi
}

measure_rate() {
    local run ours=() theirs=() us them gain=-
    for ((run = 0; run < runs; run++)); do
        find_highest_fps jpwld
        ours+=("$highest_fps")
        find_highest_fps srt
        theirs+=("$highest_fps")
    done
    note "  The searches ended at ${ours[*]} frames a second, and libsrt's at ${theirs[*]}"
    us=$(calculate %d "$(median "${ours[@]}")") them=$(calculate %d "$(median "${theirs[@]}")")
    ((us == 0 || them == 0)) || gain=$(ratio "$us" "$them")x
    table_row "Highest rate held for $seconds s with every frame whole: $(describe_rate "$us")" \
        "libsrt: $(describe_rate "$them")" "$gain"
}

measure_datagrams() {
    local status=0 xdp gso mmsg
    "$here/veth.sh" "$runs" $((5000 * seconds)) >veth.txt || status=$?
    if ((status == 77)); then
        note "Warning: AF_XDP was not measured: $(<veth.txt)"
        table_row 'CPU per datagram over AF_XDP on veth' \
            "not run: $(sed -n '$s/^SKIP: //p' veth.txt)" -
        return
    fi
    ((status == 0)) || fail "the datagrams could not be measured"
    read -r xdp gso mmsg <veth.txt
    table_row "CPU per datagram over AF_XDP on veth: $(calculate %.2f "$xdp") µs" \
        "\`sendmmsg\`, \`recvmmsg\`: $(calculate %.2f "$mmsg") µs" "$(ratio "$xdp" "$mmsg")x"
    table_row 'The same' "UDP with GSO: $(calculate %.2f "$gso") µs" "$(ratio "$xdp" "$gso")x"
}

measure_latency() {
    on_loopback jpwld 'sensitivity: auto' --frames $((24 * seconds)) "$cinema"
    expect_whole
    table_row "Publish to delivery at the 99th percentile, with \`sensitivity: auto\`" \
        "$(from_result '%.1f ms: the pacing time %+.1f ms' \
            '1000 * latency, 1000 * (latency - pacing)')"
}

# start_pair PROFILE_KEYS
start_pair() {
    local port
    port=$(free_port)
    start_daemons "$1" "$port" "$port"
}

# Of all the threads of both daemons, in nanoseconds.
daemons_cpu() {
    cat /proc/{"${pid_of[tx]}","${pid_of[rx]}"}/task/*/schedstat |
        awk '{ sum += $1 } END { printf "%.0f\n", sum }'
}

measure_idle() {
    local before pause=$(((seconds + 2) / 3))
    start_pair "$headers"
    carry_through_daemons --frames 6 "$cinema"
    sleep 1
    before=$(daemons_cpu)
    sleep "$pause"
    table_row 'CPU of both daemons, idle after traffic' \
        "$(calculate %.3f "($(daemons_cpu) - $before) / 1e6") ms in $pause s"
    stop_link
}

# resident FIELD: the megabytes of the sender and of the receiver.
resident() {
    awk -v field="$1:" '$1 == field { printf "%s%.1f", found++ ? " and " : "", $2 * 1.024e-3 }
        END { print " MB" }' "/proc/${pid_of[tx]}/status" "/proc/${pid_of[rx]}/status"
}

measure_memory() {
    local early late quarter=$(((seconds + 2) / 3))
    start_pair "$headers"
    start carrying carry --through jpwld --sender tx.sock --receiver rx.sock \
        --frames $((24 * (4 * quarter + 1))) "$cinema"
    sleep "$quarter"
    early=$(resident VmRSS)
    sleep $((3 * quarter))
    late=$(resident VmRSS)
    await carrying
    cp carrying.out result.txt
    expect_whole
    table_row 'Peak resident memory at 250 Mbit/s, sender and receiver' "$(resident VmHWM)"
    table_row "Resident after $quarter s, then after $((4 * quarter)) s" "$early, then $late"
    stop_link
}

# measure_load START CARRY_ARGUMENT...: START starts the daemons. Sets load_cpu, the median CPU
# milliseconds for a frame, and load_cost, which tells of that and of memory. Give it a --margin:
# starting up would weigh more on a light load, and make the ratio too low.
measure_load() {
    local run figures=() peak whole=0 frames=0
    for ((run = 0; run < runs; run++)); do
        "$1" "$headers"
        carry_through_daemons "${@:2}"
        figures+=("$(from_result %f '1000 * cpu / frames')")
        whole=$(from_result %d "$whole + whole") frames=$(from_result %d "$frames + frames")
        peak=$(resident VmHWM)
        stop_link
    done
    load_cpu=$(median "${figures[@]}")
    load_cost="$(calculate %.1f "$load_cpu") ms of CPU a frame; $peak; $whole of $frames whole"
}

describe_frame() {
    echo "$(calculate %.1f "$(stat --format %s "$1") / 1e6") MB in" \
        "$(jpwl inspect "$1" --json | jq '.packets | length') packets"
}

# compare_frames SMALL FPS LARGE FPS
compare_frames() {
    local base load=(--frames $((2 * seconds + 4)) --margin 4)
    measure_load start_pair --fps "$2" "${load[@]}" "$1"
    base=$load_cpu
    table_row "A frame of $(describe_frame "$1")" "$load_cost"
    measure_load start_pair --fps "$4" "${load[@]}" "$3"
    table_row "A frame of $(describe_frame "$3")" "$load_cost; $(ratio "$load_cpu" "$base")x the CPU"
}

measure_scale() {
    local large few many
    large=$(encode_photograph Wood large)
    few=$(encode_photograph Wood few-packets)
    many=$(encode_photograph Wood many-packets)
    compare_frames "$cinema" 24 "$large" 3
    compare_frames "$few" 12 "$many" 12
}

start_fifty() {
    local channel port used=' '
    for ((channel = 1; channel <= 50; channel++)); do
        while port=$(free_port); [[ $used == *" $port "* ]]; do :; done
        used+="$port "
        if ((channel == 1)); then
            configure rx "listen: '127.0.0.1:$port'" "$1"
            configure tx "send: '127.0.0.1:$port'" "$1"
        else
            echo "  video$channel: {listen: '127.0.0.1:$port', profile: tested}" >>rx.yaml
            echo "  video$channel: {send: '127.0.0.1:$port', profile: tested}" >>tx.yaml
        fi
    done
    start_daemon rx
    start_daemon tx
}

measure_channels() {
    local frame base load=(--fps 100 --frames $((10 * seconds + 50)) --margin 100)
    frame=$(encode_photograph Wood layered)
    measure_load start_pair "${load[@]}" "$frame"
    base=$load_cpu
    table_row 'One channel of 100 HD frames a second' "$load_cost"
    measure_load start_fifty --channels 50 "${load[@]}" "$frame"
    table_row '50 channels that share those frames' \
        "$load_cost; $(ratio "$load_cpu" "$base")x the CPU"
}

# run_parts PART...: those that were asked for.
run_parts() {
    local part
    for part; do
        if [[ -z ${BENCH_ONLY:-} || ,$BENCH_ONLY, == *,$part,* ]]; then
            note "Measuring: $part"
            "measure_$part"
        fi
    done
}

IFS=, read -ra asked <<<"${BENCH_ONLY:-}"
for name in "${asked[@]}"; do
    [[ " ${peer_parts[*]} ${own_parts[*]} " == *" $name "* ]] ||
        misuse "--only: $name is not one of: ${peer_parts[*]} ${own_parts[*]}"
done
cinema=$(encode_photograph Wood cinema)
run_parts "${peer_parts[@]}" >peers.md
run_parts "${own_parts[@]}" >own.md

describe_machine
if [[ -s peers.md ]]; then
    printf '\n### Beside the peers\n\n'
    table_head What Peer Ratio
    cat peers.md
fi
if [[ -s own.md ]]; then
    printf '\n### Latency, memory and scale\n\n'
    table_head What Result
    cat own.md
fi
