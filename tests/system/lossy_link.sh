#!/bin/bash
# Through a lossy hop, frames are corrected, then degraded but decodable, and losses are reported.
# shellcheck source=tests/system/common.sh
. "$(dirname "$0")/common.sh"
need jq opj_compress opj_decompress

make_frame frame.j2k 640 480 -r 40,20,10,5,2
start_broken_link

# cross PER_CENT_LOST FRAMES
cross() {
    bridge_link --loss "$1" --reorder 5 --duplicate 2
    for ((sent = 0; sent < $2; sent++)); do
        publish tx frame.j2k
    done
}

start_subscriber mild rx --count 3
cross 3 3
await mild
stop hop
expect_frames mild frame.j2k frame.j2k frame.j2k
expect_lines mild.out 'any(.state == "corrected" and .datagrams_missing > 0)'

# Nothing relays frames 3 and 4.
start_subscriber harsh rx --count 3
publish tx frame.j2k frame.j2k
cross 35 3
await harsh 3
stop hop
expect_lines harsh.out '.[0] | .number == 3 and .state == "lost" and .file == null'
expect_lines harsh.out 'map(select(.state == "lost").frames) | add == 2'
expect_lines harsh.out '.[-3:] | all(.state == "degraded" and .packets_emptied > 0)'
for frame in harsh/00000{0,1,2}.j2k; do
    opj_decompress -i "$frame" -o picture.pgm >decoder.log 2>&1 || fail "$frame does not decode"
done
channel_is rx '.frames.degraded == 3 and .frames.lost == 2 and .loss > 0.05'
stop_link
