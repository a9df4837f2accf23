#!/usr/bin/env bash
# Stabilize a long video in chunks under GNU parallel, and join them with the source's other tracks.
# CHUNK sets the frames in a chunk. GNU parallel takes its own options, such as --jobs and --sshlogin, from PARALLEL.
set -euo pipefail

fail() { echo "chunks.sh: $1" >&2; exit 1; }
absolute() { case $1 in /*) printf %s "$1" ;; *) printf %s "$PWD/$1" ;; esac; }

[ $# -ge 2 ] || fail "usage: chunks.sh INPUT OUTPUT [faststab options] [-- ffmpeg arguments]"
input=$(absolute "$1") output=$(absolute "$2") size=${CHUNK:-3000}
shift 2
[[ $size =~ ^[1-9][0-9]{0,8}$ ]] || fail "CHUNK must be a number of frames; got \"$size\""
[ ! -e "$output" ] || fail "$output exists"
for tool in faststab ffmpeg parallel; do command -v $tool >/dev/null || fail "$tool is not on PATH"; done
separator=--
for word in "$@"; do [ "$word" != -- ] || separator=; done

frames=$(faststab count "$input")
work=$(mktemp -d "${output%/*}/.faststab-XXXXXX")
trap 'rm -rf "$work"' EXIT

ranges=()
for ((first = 0; first < frames; first += size)); do ranges+=("$first:$((first + size))"); done

# Every word reaches parallel as a value, which it quotes, and none as part of its command, where {} and ::: are special.
job=(--overwrite "$@" $separator -an -sn -dn -copyts)
for range in "${ranges[@]}"; do
    printf '%s\0' "$input" "$work/${range%:*}.mkv" --frames "$range" "${job[@]}"
done | parallel --null -N $((4 + ${#job[@]})) --retries 3 --halt now,fail=1 faststab stabilize {}

# With -copyts each chunk carries its frames' own times. "inpoint 0" and "duration 0" stop the join from adding to them.
for range in "${ranges[@]}"; do printf 'file %s.mkv\ninpoint 0\nduration 0\n' "${range%:*}"; done >"$work/list.txt"
# Those times count from the start of the source, which in a transport stream is far from 0.
start=$({ ffmpeg -nostdin -i "file:$input" 2>&1 || true; } | sed -n 's/^  Duration: [^,]*, start: \([0-9.]*\).*/\1/p')
joined="$work/partial.${output##*.}"
if ! ffmpeg -nostdin -loglevel error -xerror -copyts -f concat -i "file:$work/list.txt" \
    -itsoffset "-${start:-0}" -i "file:$input" \
    -map 0:v -map '1:a?' -map '1:s?' -map_metadata 1 -map_chapters 1 -c copy "file:$joined"; then
    rm -f "$joined"
    trap - EXIT
    fail "the join failed; the chunks and their list are kept in $work"
fi
mv "$joined" "$output"
