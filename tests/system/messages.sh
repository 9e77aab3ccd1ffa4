#!/bin/bash
# Picture messages and timestamps cross a hop that is bad enough to degrade the picture.
# shellcheck source=tests/system/common.sh
. "$(dirname "$0")/common.sh"
need jq opj_compress

make_frame frame.j2k 640 480 -r 40,20,10,5,2
start_broken_link
bridge_link --loss 35

start_subscriber got rx --count 3
before=$(date -u +%FT%T.%NZ)
publish tx --caption $'\fPort d\xC3\xA9gag\xC3\xA9 "2" \e[31m' --text note --copyright '(c) nobody' \
    --description 'a harbour at dusk' --uri urn:example:7 --track 2 --binary 00fFa5 \
    --field bottom-first --picture-number 1023 --spare-references 1022,7 frame.j2k frame.j2k
after=$(date -u +%FT%T.%NZ)
publish tx frame.j2k
await got 3

expect_lines got.out 'all(.state == "degraded" and .messages_fault == null)'
expect_lines got.out ".[:2] | all(.timestamp > \"$before\" and .timestamp < \"$after\")"
expect_lines got.out '.[0].messages == [
    {type: "text", text: "note", track: 2},
    {type: "copyright", text: "(c) nobody", track: 2},
    {type: "caption", text: "\fPort d\u00e9gag\u00e9 \"2\" \u001b[31m", track: 2},
    {type: "description", text: "a harbour at dusk", track: 2},
    {type: "uri", text: "urn:example:7", track: 2},
    {type: "binary", hex: "00ffa5", bits: 24},
    {type: "spare_references", numbers: [1022, 7]},
    {type: "bottom_field"},
    {type: "picture_number", number: 1023}]'
expect_lines got.out '.[1].messages[-2:] == [{type: "top_field"}, {type: "picture_number", number: 0}]'
expect_lines got.out '.[2].messages == []'
! grep -q $'\e' got.out || fail "a caption put an escape character in the output"

# refused CAUSE OPTION...
refused() {
    expect_exit 2 jpwl send --socket tx.sock --channel video "${@:2}" frame.j2k
    expect_text last.log "$1"
}
refused "the caption message is not UTF-8" --caption $'caf\xE9'
refused "0 of a frame's 256 are left" --caption "$(printf %224s x)" --field top
refused "hexadecimal" --binary abc
refused "from 0 to 1023" --spare-references 1,,2
refused "from 0 to 7" --track 8

# The daemon checks too: HELLO, PUBLISH, and a FRAME whose caption is the byte FF.
printf 'JP\0\5\0\0\0\0\0\1\0\1\1\0\3\0\11\0\0\0\0\0\4\0\5video\0\4\0\7\0\0\0\0\0\15\0\3\342\3\377' |
    "${top_builddir:?}/tests/system/talk" tx.sock >answer
expect_text answer "the caption message is not UTF-8"
stop hop
stop_link
