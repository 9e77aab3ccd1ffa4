#!/bin/bash
# A frame that OpenJPEG refuses, or takes too long over, travels on the header model.
# shellcheck source=tests/system/common.sh
. "$(dirname "$0")/common.sh"
need jq opj_compress opj_decompress

# Part 1 allows samples of 33 bits, and OpenJPEG does not. Byte 42 is the first Ssiz.
make_frame good.j2k 128 128 -r 20,5,1
cp good.j2k deep.j2k
printf '\x20' | dd of=deep.j2k bs=1 seek=42 conv=notrunc status=none
! opj_decompress -i deep.j2k -o deep.pgm >decoder.log 2>&1 || skip "this OpenJPEG decodes it"

start_link "sensitivity: measured"
expect_carried deep.j2k good.j2k 2>notices.log
expect_text notices.log "sensitivity comes from the headers, as measuring failed: OpenJPEG cannot"
expect_lines got.out 'all(.packets > 0)'
channel_is tx '.frames.sent == 2 and .frames.measured == 1'
stop_link

start_link "sensitivity: auto"
expect_carried deep.j2k
wait_until grep -q "cannot calibrate the header model: OpenJPEG cannot" tx.log
stop_link

# Sixteen million samples to decode eight times are seconds of work, asked for by a few bytes.
head -c $((4096 * 4096)) /dev/zero >flat.raw
opj_compress -i flat.raw -F 4096,4096,1,8,u -o slow.j2k -r 128,64,32,16,8,4,2,1 >encoder.log 2>&1
start_link "sensitivity: measured"
echo "measure-timeout: 10ms" >>tx.yaml
reload tx "reloaded tx.yaml"
expect_carried slow.j2k 2>notices.log
expect_text notices.log "as measuring failed: it took more than 0.01 s"
expect_lines got.out 'all(.packets > 0)'
channel_is tx '.frames.sent == 1 and .frames.measured == 0'
stop_link
