#!/usr/bin/env bash
# Stabilize a long video in chunks, several at once, and join them with the source's other tracks.
# CHUNK sets the frames in a chunk. GNU parallel takes its own options, such as --jobs and --sshlogin, from PARALLEL.
# Without GNU parallel the chunks run under xargs, JOBS at a time.
set -euo pipefail

fail() { echo "chunks.sh: $1" >&2; exit 1; }
absolute() { case $1 in /*) printf %s "$1" ;; *) printf %s "$PWD/$1" ;; esac; }

[ $# -ge 2 ] || fail "usage: chunks.sh INPUT OUTPUT [faststab options] [-- ffmpeg arguments]"
input=$(absolute "$1") output=$(absolute "$2") size=${CHUNK:-3000} jobs=${JOBS:-2}
shift 2
[[ $size =~ ^[1-9][0-9]{0,8}$ ]] || fail "CHUNK must be a number of frames; got \"$size\""
[[ $jobs =~ ^[1-9][0-9]{0,3}$ ]] || fail "JOBS must be a number; got \"$jobs\""
[ ! -e "$output" ] || fail "$output exists"
command -v faststab >/dev/null || fail "faststab is not on PATH"
separator=-- previous= track= options=()
for word in "$@"; do
    [ "$word" != -- ] || separator=
    [ "$previous" != --track ] || track=--track=$word
    [[ $word != --track=* ]] || track=$word
    # On another host, a job starts in the home folder.
    case ${separator:+$previous} in --motion | --mask | --model-dir) word=$(absolute "$word") ;; esac
    case ${separator:+$word} in --motion=* | --mask=* | --model-dir=*) word=${word%%=*}=$(absolute "${word#*=}") ;; esac
    options+=("$word") previous=$word
done

frames=$(faststab count ${track:+"$track"} "$input")
work=$(mktemp -d "${output%/*}/.faststab-XXXXXX")
trap 'rm -rf "$work"' EXIT

chunks=()
for ((first = 0; first < frames; first += size)); do chunks+=("$work/$first.mkv"); done

# Every word is passed as a value, and none as part of a command, where {} and ::: are special.
job=(--overwrite --quiet ${options[@]+"${options[@]}"} $separator -an -sn -dn -copyts)
words=$((4 + ${#job[@]}))
if [[ $(parallel --version 2>/dev/null) == GNU* ]]; then
    runner=(parallel --null -N "$words" --retries 3 --halt now,fail=1 faststab stabilize {})
else
    # Status 255 makes xargs start no more.
    runner=(xargs -0 -x -n "$words" -P "$jobs" sh -c 'for _ in 1 2 3; do faststab stabilize "$@" && exit; done; exit 255' sh)
fi
for ((first = 0; first < frames; first += size)); do
    printf '%s\0' "$input" "$work/$first.mkv" --frames "$first:$((first + size))" "${job[@]}"
done | "${runner[@]}" || fail "a chunk failed three times"

if ! faststab join ${track:+"$track"} "$input" "$output" "${chunks[@]}"; then
    trap - EXIT
    fail "the join failed; the chunks are kept in $work"
fi
