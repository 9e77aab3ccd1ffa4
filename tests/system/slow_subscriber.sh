#!/bin/bash
# A subscriber that stalls loses whole frames, is told so, and holds up nobody.
# shellcheck source=tests/system/common.sh
. "$(dirname "$0")/common.sh"
need jq opj_compress

make_frame frame.j2k 1024 768
start_link "rate: 300Mbit, sensitivity: headers"
start_subscriber brisk rx
start_subscriber stalled rx
kill -STOP "${pid_of[stalled]}"

# accounts_for NAME COUNT
accounts_for() {
    jq -e --slurp "map(.frames) | add == $2" "$1.out" >/dev/null 2>&1
}

sent=0
until channel_is rx '.frames.skipped > 0'; do
    ((sent < 300)) || fail "the subscriber's queue has no bound"
    publish tx frame.j2k frame.j2k
    sent=$((sent + 2))
    wait_until accounts_for brisk $sent
done
expect_lines brisk.out 'all(.frames_skipped == 0)'
expect_text rx.log "a subscriber is too slow"

# It hears of the gap without another frame having to come.
kill -CONT "${pid_of[stalled]}"
wait_until accounts_for stalled $sent
expect_lines stalled.out 'length > 10 and (last | .state == "lost" and .frames_skipped > 0)'
channel_is rx ".frames.skipped == $(jq --slurp 'map(.frames_skipped) | add' stalled.out)"

publish tx frame.j2k
wait_until accounts_for stalled $((sent + 1))
stop stalled 3
expect_text stalled.log "the output was too slow"
jq -r 'select(.state == "intact" or .state == "corrected").file' stalled.out |
    xargs -n 1 cmp frame.j2k
stop_link
