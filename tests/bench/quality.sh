#!/usr/bin/env bash
# What each contender delivers through the same lossy hop. Prints Markdown.
# shellcheck source=tests/bench/common.sh
source "$(dirname "$0")/common.sh"

profile='overhead: 30%, loss: 5%, worst-loss: 50%'

# NAME|TITLE|CARRIER|SETTING: see carry_through.
contenders=(
    "unequal|jpwld|jpwld|$profile"
    "equal|jpwld, equal protection|jpwld|$profile, protection: equal"
    "srt|SRT, retransmission|srt|"
    "srt-fec|SRT, FEC|srt|fec,cols:10,rows:5,arq:never"
    "feedback|jpwld, feedback|jpwld|$profile, feedback: on, latency: 120ms"
    "matched|jpwld, feedback, SRT's overhead|jpwld|overhead: MATCHED, feedback: on, latency: 120ms"
)

photographs=(LadyBird Wood Dune)
kind=${BENCH_KIND:-layered}
frames=${BENCH_FRAMES:-48}
margin=8 # frames, for SRT to learn the round trip, and to notice the last losses
IFS=, read -ra losses <<<"${BENCH_LOSS:-0,5,10,20,30,40}"
IFS=, read -ra delays <<<"${BENCH_DELAY:-0,50}"

choose_contenders() {
    local name row chosen=() names
    IFS=, read -ra names <<<"${BENCH_ONLY:-}"
    for name in "${names[@]}"; do
        row=$(printf '%s\n' "${contenders[@]}" | awk -F '|' -v name="$name" '$1 == name')
        [[ $row ]] || misuse "--only: $name is not one of: ${contenders[*]%%|*}"
        chosen+=("$row")
    done
    ((${#chosen[@]} == 0)) || contenders=("${chosen[@]}")
}

# matched_overhead DELAY LOSS: what SRT's retransmission took there.
matched_overhead() {
    awk -F '\t' -v delay="$1" -v loss="$2" '$1 == delay && $2 == loss && $3 ~ /retransmission/ {
        print $7 "%"; found = 1
    } END { exit !found }' cells.tsv || misuse "--only: matched needs srt before it"
}

# run_cell CONTENDER DELAY LOSS: adds a line to cells.tsv.
run_cell() {
    local title carrier setting port wire
    IFS='|' read -r _ title carrier setting <<<"$1"
    [[ $setting != *MATCHED* ]] || setting=${setting/MATCHED/$(matched_overhead "$2" "$3")}
    note "$title: $2 ms, $3% loss"
    port=$(free_port)
    rm -f hop.out
    start hop hop --to "127.0.0.1:$port" --delay "$2" --loss "$3" --lifetime $((60 + frames / 12))
    wait_until grep -qs '^port' hop.out
    carry_through "$carrier" "$setting" "$(awk '{ print $2 }' hop.out)" "$port" \
        --frames "$frames" --margin "$margin" --psnr "${clip[@]}"
    stop hop
    wire=$(awk -F '[ =]' '$4 == "bytes" { sum += $5 } END { printf "%.0f", sum }' hop.out)
    printf '%s\t' "$2" "$3" "$title" >>cells.tsv
    from_result '%.0f\t%.0f\t%.1f\t%.1f' \
        '100 * whole / frames, 100 * usable / frames, psnr, 100 * (wire / bytes_sent - 1)' \
        "wire=$wire" >>cells.tsv
}

# print_table DELAY
print_table() {
    printf '\n### %s ms each way\n\n' "$1"
    table_head Loss Transport 'Whole frames' 'Usable frames' 'PSNR, dB' Overhead
    awk -F '\t' -v delay="$1" '$1 == delay {
        printf "| %s | %s | %s%% | %s%% | %s | %s%% |\n", seen[$2]++ ? "" : $2 "%", $3, $4, $5, $6, $7
    }' cells.tsv
}

choose_contenders
clip=()
for photograph in "${photographs[@]}"; do
    clip+=("$(encode_photograph "$photograph" "$kind")")
done
for delay in "${delays[@]}"; do
    for loss in "${losses[@]}"; do
        for contender in "${contenders[@]}"; do
            run_cell "$contender" "$delay" "$loss"
        done
    done
done

describe_machine
echo "Each row is $frames $kind frames of $(($(stat --format %s "${clip[0]}") / 1000)) kB, at 24 a second."
for delay in "${delays[@]}"; do
    print_table "$delay"
done
cp cells.tsv "$BENCH_OUTPUT/quality.tsv"
grep -v "SRT's overhead" cells.tsv | awk -f "$here/chart.awk" >"$BENCH_OUTPUT/quality.svg"
