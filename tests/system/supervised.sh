#!/bin/bash
# Socket activation, and what the daemon tells a stand-in for systemd.
# shellcheck source=tests/system/common.sh
. "$(dirname "$0")/common.sh"
need jq python3 systemd-socket-activate

has_heard() {
    (($(grep -c "^$1" manager.out) >= ${2:-1}))
}

start manager python3 -uc '
import socket
inbox = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
inbox.bind("notify")
while True:
    print(inbox.recv(4096).decode())'
wait_until test -S notify

configure tx "send: '127.0.0.1:$(free_port)'"
sed -i s/tx.sock/unused.sock/ tx.yaml
start tx systemd-socket-activate --listen "$PWD/tx.sock" --setenv "NOTIFY_SOCKET=$PWD/notify" \
    --setenv WATCHDOG_USEC=100000 "$(command -v jpwld)" --config tx.yaml
wait_until grep -qs "Listening on" tx.log
[[ ! -s manager.out ]] || fail "the daemon ran before its first client"
channel_is tx '.name == "video"'
[[ ! -e unused.sock ]] || fail "the daemon made a socket of its own"
wait_until has_heard READY=1
wait_until has_heard WATCHDOG=1 3

echo "oops: 1" >>tx.yaml
reload tx "not reloaded"
wait_until has_heard "STATUS=Running on the old configuration"
stop tx
wait_until has_heard STATUS=Stopped
grep -E '^(READY|RELOADING|STOPPING)' manager.out | paste -s -d ' ' >states.txt
expect_text states.txt "READY=1 RELOADING=1 READY=1 STOPPING=1"
[[ -S tx.sock ]] || fail "the daemon removed a socket that is not its own"

configure tx "send: '127.0.0.1:$(free_port)'"
start twice systemd-socket-activate --listen "$PWD/one.sock" --listen "$PWD/two.sock" \
    "$(command -v jpwld)" --config tx.yaml
wait_until grep -qs "Listening on .*two.sock" twice.log
start caller jpwl status --socket one.sock
await twice 1
expect_text twice.log "must pass one listening Unix socket"
