#!/usr/bin/env bash
# Two daemons under abuse until SOAK_FRAMES frames have been checked. Prints Markdown.
# shellcheck source=tests/system/common.sh
source "$(dirname "$0")/../system/common.sh"

wanted=${SOAK_FRAMES:?run scripts/soak}
fps=500
deadline=$((SECONDS + 120 + wanted / 50))
conditions=('--loss 0' '--loss 5' '--loss 25' '--loss 2 --ber 2e-4' '--loss 45' '--loss 10 --burst 20'
    '--loss 3' '--ber 4e-3')
declare -A events=([kills]=0 [stalls]=0 [drops]=0 [disks]=0 [links]=0)

audited() {
    tail -n 1 counts.txt | cut -d ' ' -f 1
}

kill_now() {
    kill -KILL "${pid_of[$1]}" 2>/dev/null || true
    wait "${pid_of[$1]}" 2>/dev/null || true
    unset "pid_of[$1]"
}

count_event() {
    events[$1]=$((events[$1] + 1))
}

change_link() {
    local condition
    read -ra condition <<<"${conditions[events[links] % ${#conditions[@]}]}"
    [[ ! ${pid_of[hop]:-} ]] || stop hop
    start hop hop --listen "127.0.0.1:$hop_port" --to "127.0.0.1:$port" --lifetime 600 \
        --seed "${events[links]}" "${condition[@]}"
    count_event links
}

keep_publishing() {
    [[ ! ${pid_of[publisher]:-} ]] || has_ended publisher || return 0
    [[ ! ${pid_of[publisher]:-} ]] || kill_now publisher
    start publisher jpwl send --socket tx.sock --channel video --fps "$fps" "${reel[@]}"
}

restart() {
    kill_now "$1"
    start_daemon "$1"
    count_event kills
}

# A subscriber stops reading, and stays so until it and the publisher are dropped.
stall_client() {
    start stalled jpwl recv --socket rx.sock --channel video --output -
    sleep 0.1
    kill -STOP "${pid_of[stalled]}"
    count_event stalls
}

drop_clients() {
    [[ ! ${pid_of[stalled]:-} ]] || kill_now stalled
    kill_now publisher
    keep_publishing
    count_event drops
}

# On a small file system of its own, where it can have one.
fill_disk() {
    local receive='exec jpwl recv --socket rx.sock --channel video --output'
    mkdir -p disk
    if unshare --map-root-user --mount true 2>/dev/null; then
        expect_exit 1 unshare --map-root-user --mount \
            sh -c "mount -t tmpfs -o size=100k tmpfs disk && $receive disk/frames"
    else
        expect_exit 1 sh -c "$receive - >/dev/full"
    fi
    expect_text last.log 'No space left'
    count_event disks
}

# run_until FRAMES [VICTIM]: the victim is the daemon that gets killed.
run_until() {
    local turn=0
    while (($(audited) < $1)); do
        ((SECONDS < deadline)) || fail "only $(audited) frames in the time allowed"
        ! has_ended auditor || fail "the auditor found a wrong frame"
        if has_ended tx || has_ended rx; then
            fail "a daemon ended by itself"
        fi
        keep_publishing
        case $((turn++ % 8)) in
        0 | 4) change_link ;;
        1) [[ ${pid_of[stalled]:-} ]] || stall_client ;;
        3) fill_disk ;;
        5) drop_clients ;;
        6) [[ ! ${2:-} ]] || restart "$2" ;;
        esac
        sleep 0.5
    done
}

# footprint DAEMON: resident kilobytes and descriptors, with the same clients each time.
footprint() {
    drop_clients
    sleep 1
    echo "$(awk '/^VmRSS/ { print $2 }' "/proc/${pid_of[$1]}/status")" \
        "$(find "/proc/${pid_of[$1]}/fd" -mindepth 1 | wc -l)" >"$1.$2"
}

# run_half SURVIVOR VICTIM START: half of the frames, of which the first fifth is for warming up.
run_half() {
    local early late
    run_until $(($3 + wanted / 10)) "$2"
    footprint "$1" early
    run_until $(($3 + wanted / 2)) "$2"
    footprint "$1" late
    read -ra early <"$1.early"
    read -ra late <"$1.late"
    rows+=("| \`$1\`, while \`$2\` is killed | ${early[0]} to ${late[0]} kB; ${early[1]} to ${late[1]} descriptors |")
    ((late[0] <= early[0] * 5 / 4 + 4096 && late[1] <= early[1] + 1)) || fail "$1 grew: ${rows[-1]}"
}

make_frame a.j2k 128 96 -r 20,8,2
make_frame b.j2k 160 128 -r 10,1 -t 64,64 -SOP -EPH -TLM -n 3
make_frame c.j2k 64 64 -I -r 3
make_frame d.jp2 192 128 -r 30,9,3 -p RPCL -c '[32,32]' -PLT -n 4
for _ in {1..250}; do
    cat a.j2k b.j2k c.j2k d.jp2
done >reel.bin
reel=(reel.bin reel.bin reel.bin reel.bin reel.bin reel.bin)

port=$(free_port)
hop_port=$(free_port)
configure rx "listen: '127.0.0.1:$port'"
configure tx "send: '127.0.0.1:$hop_port'" 'overhead: 80%, ber: 1e-4'
start_daemon rx
start_daemon tx
start auditor auditor rx.sock video counts.txt a.j2k b.j2k c.j2k d.jp2
wait_until test -s counts.txt

rows=()
run_half tx rx 0
run_half rx tx $((wanted / 2))
! has_ended auditor || fail "the auditor found a wrong frame"

read -r total intact corrected degraded lost < <(tail -n 1 counts.txt)
cat <<END
| What | Figure |
|---|---|
| Frames checked | $total: $intact intact, $corrected corrected, $degraded degraded; $lost more reported lost |
| Wrongly called whole, or not decodable | 0 |
| Daemons killed; changes of the link | ${events[kills]}; ${events[links]} |
| Clients stalled; dropped; disks filled | ${events[stalls]}; ${events[drops]}; ${events[disks]} |
END
printf '%s\n' "${rows[@]}"
