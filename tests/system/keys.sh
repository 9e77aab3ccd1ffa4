#!/bin/bash
# Making keys, finding them, refusing bad ones, and what a key keeps out.
# shellcheck source=tests/system/common.sh
. "$(dirname "$0")/common.sh"
need jq opj_compress
unset CREDENTIALS_DIRECTORY

# expect_refusal KEY_FILE TEXT
expect_refusal() {
    configure bad "send: '127.0.0.1:9'" "key-file: $1"
    expect_exit 1 jpwld --config bad.yaml --check
    expect_text last.log "bad.yaml:3: profiles.tested.key-file: "
    expect_text last.log "$2"
    cat last.log >>refusals.log
}

make_frame frame.j2k 256 256
(umask 0 && jpwl keygen --output link.key)
key=$(<link.key)
[[ $(stat -c %a link.key) == 600 ]] || fail "the key is open to others"
expect_exit 1 jpwl keygen --output link.key
expect_text last.log "never overwritten"
ln -s elsewhere dangling.key
expect_exit 1 jpwl keygen --output dangling.key
[[ $(<link.key) == "$key" && ! -e elsewhere ]] || fail "keygen wrote where it should not"

install -m 644 link.key open.key
install -m 600 <(echo "${key:2}") short.key
install -m 600 <(echo "${key}00") long.key
install -m 600 <(echo "${key:0:62}zz") letters.key
mkfifo pipe.key
expect_refusal absent.key "No such file"
expect_refusal open.key "open to every user (mode 0644)"
expect_refusal pipe.key "not a regular file"
expect_refusal "$key" "not the key itself"
for name in short long letters; do
    expect_refusal $name.key "does not hold a key"
done

# Simulating needs no key, but counts what sealing costs.
configure absent "send: '127.0.0.1:9'" "key-file: absent.key, feedback: on"
jpwl simulate frame.j2k --config absent.yaml --profile tested --loss 0 --frames 2 --no-psnr --json |
    jq -e '.results[0].unequal.whole == 2' >/dev/null

# The sender's copy is a credential, and has been through an editor on Windows.
mkdir credentials
install -m 440 <(printf '\xEF\xBB\xBF%s\r\n' "${key^^}") credentials/uplink
CREDENTIALS_DIRECTORY=$PWD/credentials start_bad_link \
    "key-file: link.key, latency: 10s, feedback: on" "key-file: uplink, feedback: on" --duplicate 20
expect_carried frame.j2k{,,}
channel_is rx '.datagrams | .replayed > 0 and .unauthenticated == 0'
wait_until channel_is tx '.reports.received > 0'
(cd credentials && expect_exit 0 jpwld --config ../rx.yaml --check)

jpwl keygen --output other.key
for keys in "key-file: other.key" ""; do
    before=$(jpwl status --socket rx.sock --json | jq '.channels[0].datagrams.unauthenticated')
    configure stranger "send: '127.0.0.1:$link_port'" "$keys"
    start_daemon stranger
    publish stranger frame.j2k
    wait_until channel_is rx ".datagrams.unauthenticated > $before + 40"
    stop stranger
done
channel_is rx '.frames | .intact + .corrected == 3 and .degraded + .lost == 0'
expect_carried frame.j2k

jpwl status --socket rx.sock >status.log
jpwl status --socket tx.sock --json >>status.log
! grep -qi "${key:8:16}" ./*.log || fail "the key has leaked"
stop_link

configure rx "listen: '127.0.0.1:$link_port'" "key-file: link.key"
configure stranger "send: '127.0.0.1:$link_port'" "key-file: other.key"
start_daemon rx
start_daemon stranger
publish stranger frame.j2k
wait_until grep -q "the key may be wrong" rx.log
