#!/bin/bash
# One channel is flooded with frames and rubbish for as long as the other takes to deliver its own.
# shellcheck source=tests/system/common.sh
. "$(dirname "$0")/common.sh"
need jq opj_compress python3

make_frame large.j2k 512 512
make_frame frame.j2k 128 128
start_link "sensitivity: headers"
flood_port=$(free_port)
echo "  flooded: {listen: '127.0.0.1:$flood_port'}" >>rx.yaml
reload rx "reloaded rx.yaml"

# Every frame has to be corrected, so the flood takes the workers as well as the loop.
start hop "${top_builddir:?}/tests/tools/hop" --to "127.0.0.1:$flood_port" --loss 4 --lifetime 120
wait_until grep -qs port hop.out
configure flooder "send: '127.0.0.1:$(awk '{ print $2 }' hop.out)'" "rate: 10Gbit, sensitivity: headers"
start_daemon flooder
mapfile -t many < <(yes large.j2k | head -n 20000)
start frames jpwl send --socket flooder.sock --channel video "${many[@]}"
start rubbish python3 -c '
import socket, sys
out = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
out.setsockopt(socket.SOL_UDP, 103, 100)  # UDP_SEGMENT: 60 datagrams a call
for _ in range(5_000_000):
    out.sendto(b"\x10rubbish.." * 600, ("127.0.0.1", int(sys.argv[1])))' "$flood_port"
wait_until status_is rx '.channels[1].datagrams.rejected > 10000'

start_subscriber got rx --count 20
publish tx --fps 50 frame.j2k{,,,}{,,,,}
await got
expect_frames got frame.j2k{,,,}{,,,,}
if has_ended frames || has_ended rubbish; then
    fail "the flood ended first"
fi
stop rx
