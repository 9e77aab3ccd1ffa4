#!/bin/bash
# A frame in a pipe leaves without waiting for the next, and frames come out of one too.
# shellcheck source=tests/system/common.sh
. "$(dirname "$0")/common.sh"
need jq opj_compress

make_frame one.j2k 300 300
make_frame two.jp2 128 96
start_link "sensitivity: headers"
start stream jpwl recv --socket rx.sock --channel video --output - --count 3
wait_until channel_is rx '.subscribers == 1'

mkfifo feed
exec 3<>feed
send_feed() {
    exec jpwl send --socket tx.sock --channel video --fps 30000/1001 --reconnect 0 - <feed 3>&-
}
start feeder send_feed
count=0
for frame in one.j2k two.jp2 one.j2k; do
    cat $frame >&3
    count=$((count + 1))
    wait_until channel_is tx ".frames.sent == $count"
done
await stream
cat one.j2k two.jp2 one.j2k | cmp - stream.out

# Told not to reconnect, neither command goes on waiting when its daemon has gone.
start_subscriber orphan rx --reconnect 0
stop_link
await feeder 1
await orphan 1
expect_text feeder.log "the daemon closed the connection"
