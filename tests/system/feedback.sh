#!/bin/bash
# Reports come back through a lossy hop, and the sender acts on them.
# shellcheck source=tests/system/common.sh
. "$(dirname "$0")/common.sh"
need jq opj_compress

make_frame frame.j2k 256 256
frames=(frame.j2k{,,,}{,,,,,})
profile="feedback: on, loss: 1%, overhead: 40%, latency: 2s, sensitivity: headers"

# sends_until CONDITION: a second of frames, after which it may be true of the sender.
sends_until() {
    publish tx --fps 24 "${frames[@]}"
    channel_is tx "$1"
}

start_bad_link "$profile" "$profile" --loss 15 --burst 3 --delay 10
channel_is tx '.loss == null and .burst == null and .round_trip_seconds == null'
wait_until sends_until '.datagrams.resent > 0 and .loss > 0.05 and .loss < 0.3 and .burst > 1.5'
jpwl status --socket tx.sock >status.txt
expect_text status.txt "loss in bursts of"
channel_is tx '.round_trip_seconds >= 0.02 and .reports.received > 0 and .reports.rejected == 0'
wait_until channel_is rx '.reports.sent > 0 and .datagrams.resent > 0 and .frames.corrected > 0'
stop_link
stop hop

# At this mtu, full headers alone would take 9.7%.
lean="feedback: on, mtu: 300, overhead: 8%, latency: 2s, sensitivity: headers"
start_bad_link "$lean" "$lean"
wait_until sends_until '.overhead < 0.09'
expect_carried frame.j2k{,,}
channel_is rx '.overhead < 0.095 and .datagrams.rejected == 0'
stop_link
stop hop

# With feedback at one end only, the link works as if it were one-way.
start_bad_link "latency: 10s" "feedback: on"
expect_carried frame.j2k{,,}
channel_is rx '.reports.sent == 0'
stop_link
stop hop
start_bad_link "latency: 10s, feedback: on" ""
expect_carried frame.j2k{,,}
channel_is rx '.reports.sent == 0'
stop_link
