#!/bin/bash
# Both ends still read version 1 of the client protocol. Never change its transcript, which is of:
#   publisher   frame.jp2 with a timestamp and a caption, then a payload that is no frame;
#   subscriber  that one frame.
# shellcheck source=tests/system/common.sh
. "$(dirname "$0")/../system/common.sh"
need jq

frame=${top_srcdir:?}/tests/fixtures/frame.jp2
transcript=$top_srcdir/tests/fixtures/client-1
talk=${top_builddir:?}/tests/system/talk

expect_the_frame() {
    expect_frames "$1" "$frame"
    expect_lines "$1.out" '.[0] | .number == 0 and .timestamp == "2020-09-13T12:26:40.000000001Z" and
        .messages == [{type: "caption", text: "Hello", track: 0}]'
}

# play_daemon NAME ANSWERS
play_daemon() {
    play() {
        exec "$talk" --listen "$1.sock" <"$2"
    }
    start "$1" play "$@"
    wait_until grep -q " 00010000 .* $1.sock$" /proc/net/unix
}

# Today's daemons, with the old clients. What they tell the subscriber goes to today's client.
start_link ""
mkfifo hold
exec 3<>hold
subscribe() {
    exec 3>&-
    cat "$transcript/subscriber.sent" hold | "$talk" rx.sock
}
start old_subscriber subscribe
wait_until channel_is rx '.subscribers == 1'
"$talk" tx.sock <"$transcript/publisher.sent" >receipts
channel_is tx '.frames.sent == 1 and .frames.refused == 1'
wait_until channel_is rx '.frames.intact + .frames.corrected == 1'
exec 3>&-
await old_subscriber
stop_link

# Today's clients, with the old daemon.
index=0
for answers in old_subscriber.out "$transcript/subscriber.received"; do
    index=$((index + 1))
    play_daemon "played$index-$$" "$answers"
    start_subscriber "got$index" "played$index-$$" --count 1
    await "got$index"
    expect_the_frame "got$index"
done
play_daemon "played-$$" "$transcript/publisher.received"
expect_exit 1 jpwl send --socket "played-$$.sock" --channel video "$frame" "$frame"
(($(grep -c "JPEG 2000" last.log) == 1)) || fail "not one refusal: $(<last.log)"
