#!/bin/bash
# The report in each of its formats.
# shellcheck source=tests/system/common.sh
. "$(dirname "$0")/common.sh"
need jq opj_compress promtool

make_frame frame.j2k 256 256
port=$(free_port)
cat >both.yaml <<YAML
socket: both.sock
channels:
  video: {send: '127.0.0.1:$port'}
  back: {listen: '127.0.0.1:$port'}
  spare: {listen: '127.0.0.1:$(free_port)'}
YAML
start_daemon both

check_prometheus() {
    jpwl status --socket both.sock --prometheus >samples
    promtool check metrics <samples
    ! grep -v '^#' samples | sed 's/[{ ].*//' | uniq | sort | uniq -d | grep . ||
        fail "a metric's samples are apart"
}
check_prometheus
channel_is both '.rate.frames_per_second == 0 and .latency.held_seconds == null'

# A rate lasts only while frames flow.
is_flowing() {
    publish both frame.j2k
    status_is both '.channels[:2] | all(.rate | .frames_per_second > 0 and .bytes_per_second > 0)'
}
wait_until is_flowing
sent=$(jpwl status --socket both.sock --json | jq '.channels[0].frames.sent')
wait_until status_is both ".channels[1].frames | .intact + .corrected == $sent"
status_is both '.channels[:2] | all(.latency | 0 < .held_seconds and .held_seconds < .age_seconds)'

check_prometheus
expect_text samples "jpwld_frames_sent_total{channel=\"video\",direction=\"send\"} $sent"
expect_text samples 'jpwld_frames_lost_total{channel="spare",direction="listen"} 0'
expect_text samples '# TYPE jpwld_frames_queued gauge'

jpwl status --socket both.sock >report
expect_text report "video: sending to 127.0.0.1:$port over udp"
grep -Eq "^  frames +$sent whole \([0-9]+ corrected\), 0 degraded, 0 lost$" report
grep -Eq '^  latency +[0-9.]+ ms in this daemon, [0-9.]+ ms since the timestamp$' report
grep -Eq '^  rate +idle$' report
expect_exit 2 jpwl status --json --prometheus
stop both
