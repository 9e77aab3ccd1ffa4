# shellcheck shell=bash
# Sourced by the benchmarks, which scripts/bench starts with its options in the environment.

here=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
# shellcheck source=tests/system/common.sh
source "$here/../system/common.sh"

frame_cache=${BENCH_OUTPUT:?run scripts/bench}/frames
mkdir -p "$frame_cache"

note() {
    printf '%s\n' "$*" >&2
}

# The logs are shown on the way out.
misuse() {
    echo "$*" >usage.log
    exit 2
}

# encode_photograph NAME KIND: prints the path of the frame, which is made once and kept.
encode_photograph() {
    local frame=$frame_cache/$1.$2.j2k size=1920x1080 depth=8 options
    case $2 in
    layered) options='-I -r 768,384,192,96,48,24' ;;
    small) size=640x360 options='-I -r 768,384,192,96,48,24' ;;
    quarter) size=960x540 options='-I -r 768,384,192,96,48,24' ;;
    single) options='-I -r 24' ;;
    720p) size=1280x720 options='-I -r 48' ;;
    720p-switches) size=1280x720 options='-I -r 48 -M 52' ;;
    cinema) size=2048x1080 depth=12 options='-cinema2K 24' ;;
    large) size=3072x1728 depth=16 options='-I -r 2.45' ;;
    few-packets) options='-I -c [128,128] -r 48,10' ;;
    many-packets) options="-I -c [128,128] -r $(seq -s , 48 -2 10)" ;;
    *) fail "there is no kind of frame called $2" ;;
    esac
    if [[ ! -e $frame ]]; then
        note "Encoding ${frame##*/}"
        convert "/usr/share/backgrounds/mate/nature/$1.jpg" -resize "$size^" -gravity center \
            -extent "$size" -depth "$depth" photograph.tif || fail "cannot scale $1"
        read -ra options <<<"$options"
        opj_compress -threads ALL_CPUS -i photograph.tif -o photograph.j2k "${options[@]}" \
            >opj_compress.log 2>&1 || fail "cannot encode $1"
        mv photograph.j2k "$frame"
    fi
    echo "$frame"
}

# encode_clip KIND: prints the paths of the three frames that take turns.
encode_clip() {
    local photograph
    for photograph in LadyBird Wood Dune; do
        encode_photograph "$photograph" "$1"
    done
}

# choose_rows OPTION NAME,... ROW...: prints the rows "NAME|..." that are named, or else all.
choose_rows() {
    local name names rows=("${@:3}")
    IFS=, read -ra names <<<"$2"
    ((${#names[@]})) || printf '%s\n' "${rows[@]}"
    for name in "${names[@]}"; do
        printf '%s\n' "${rows[@]}" | grep "^$name|" ||
            misuse "$1: $name is not one of: ${rows[*]%%|*}"
    done
}

# cpu_ticks: prints the ticks that the cores have worked, and those for which they were ready to
# but the host of a virtual machine ran something else (steal time).
cpu_ticks() {
    awk '$1 == "cpu" { print $2 + $3 + $4 + $7 + $8, $9 }' /proc/stat
}

# steal_since TICKS: as a percentage of the time that the cores asked for.
steal_since() {
    awk '{ stolen = $4 - $2; printf "%.0f%%\n", stolen ? 100 * stolen / (stolen + $3 - $1) : 0 }' \
        <<<"$1 $(cpu_ticks)"
}

ticks_at_start=$(cpu_ticks)

describe_machine() {
    local processor
    processor=$(lscpu | sed -n 's/^Model name: *//p' | head -n 1)
    echo "$processor, $(nproc) cores; Linux $(uname -r | cut -d - -f 1);" \
        "$(jpwld --version); libsrt $(pkg-config --modversion srt);" \
        "librist $(pkg-config --modversion librist); steal time $(steal_since "$ticks_at_start")."
}

# calculate FORMAT EXPRESSION [NAME=VALUE...]: by awk. With no FORMAT, it tests the expression.
calculate() {
    local action="printf \"$1\\n\", $2" variables=() pair
    [[ $1 ]] || action="exit !($2)"
    for pair in "${@:3}"; do
        variables+=(-v "$pair")
    done
    awk "${variables[@]}" "BEGIN { $action }"
}

# from_result FORMAT EXPRESSION [NAME=VALUE...]: the same, of the figures of the last run.
from_result() {
    local figures
    read -ra figures <result.txt
    calculate "$@" "${figures[@]}"
}

# median NUMBER...
median() {
    printf '%s\n' "$@" | sort -g |
        awk '{ at[NR] = $1 } END { print (at[int((NR + 1) / 2)] + at[int(NR / 2) + 1]) / 2 }'
}

# table_row CELL...
table_row() {
    printf '| %s ' "$@"
    echo '|'
}

# table_head CELL...
table_head() {
    table_row "$@"
    printf '|---%.0s' "$@"
    echo '|'
}

# start_daemons PROFILE_KEYS SEND_PORT LISTEN_PORT: tx and rx, on loopback.
start_daemons() {
    configure rx "listen: '127.0.0.1:$3'" "$1"
    configure tx "send: '127.0.0.1:$2'" "$1"
    start_daemon rx
    start_daemon tx
}

# carry_through_daemons CARRY_ARGUMENT...: into result.txt.
carry_through_daemons() {
    carry --through jpwld --sender tx.sock --receiver rx.sock "$@" >result.txt
}

# carry_through jpwld|srt|rist SETTING SEND_PORT LISTEN_PORT CARRY_ARGUMENT...: into result.txt,
# with ends of its own. SETTING is the keys of jpwld's profile, or libsrt's packet filter.
carry_through() {
    local status=0
    if [[ $1 != jpwld ]]; then
        carry --through "$1" --sender "$3" --receiver "$4" ${2:+--filter "$2"} "${@:5}" >result.txt
        return
    fi
    start_daemons "$2" "$3" "$4"
    carry_through_daemons "${@:5}" || status=$?
    stop_link
    return "$status"
}

# start_hop HOP_OPTION...: from $hop_port to $link_port.
start_hop() {
    link_port=$(free_port)
    hop_port=$(free_port)
    start hop hop --listen "127.0.0.1:$hop_port" --to "127.0.0.1:$link_port" "$@"
    wait_until is_hop_ready
}

is_hop_ready() {
    ! has_ended hop || fail "the hop ended while starting"
    grep -qs '^port' hop.out
}

# stop_hop: adds `wire` to the figures of the last run, the UDP payload from both ends.
stop_hop() {
    local wire
    stop hop
    wire=$(awk -F '[ =]' '$4 == "bytes" { sum += $5 } END { printf "%.0f", sum }' hop.out)
    sed -i "s/$/ wire=$wire/" result.txt
}
