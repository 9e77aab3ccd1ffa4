#!/bin/bash
# What is not a frame is refused by name, and the frames around it are unharmed.
# shellcheck source=tests/system/common.sh
. "$(dirname "$0")/common.sh"
need jq opj_compress

make_frame one.j2k 128 128
make_frame two.j2k 128 96
printf '\x89PNG\r\n\x1a\n%064d' 0 >picture.png
: >empty.j2k
cat one.j2k picture.png two.j2k >interrupted.j2k
# Sound on the outside, so that only the daemon can object: its picture has no width.
{ head -c 8 one.j2k && printf '\0\0\0\0' && tail -c +13 one.j2k; } >no-width.j2k

start_link ""
start_subscriber got rx --count 5
expect_exit 1 jpwl send --socket tx.sock --channel video \
    one.j2k picture.png empty.j2k no-width.j2k $'absent\e[2J' . two.j2k interrupted.j2k one.j2k
expect_text last.log "picture.png: "
expect_text last.log "PNG"
expect_text last.log "empty.j2k: it is empty"
expect_text last.log "no-width.j2k: "
expect_text last.log 'absent\x1B[2J: No such file'
expect_text last.log ".: Is a directory"
expect_text last.log "interrupted.j2k, frame 2: "
await got
expect_frames got one.j2k two.j2k one.j2k two.j2k one.j2k
expect_lines got.out 'map(.number) == [range(5)]'
channel_is tx '.frames.sent == 5 and .frames.refused == 1'
expect_text tx.log "refused a frame"

# A frame that can be mended is sent with a warning, which is not repeated.
head -c -2000 one.j2k >short.j2k
expect_exit 0 jpwl send --socket tx.sock --channel video short.j2k short.j2k short.j2k
expect_text last.log "warning: short.j2k: "
expect_text last.log "2 more frames like this"
stop_link
