#!/usr/bin/env bash
# Pipes a script into ffmpeg, and puts back what the pipe drops: the audio and the colour tags (here BT.709).
#
#     encode.sh SCRIPT.vpy SOURCE OUTPUT
set -euo pipefail

vspipe -c y4m -a "source=$2" "$1" - |
    ffmpeg -n -i - -i "file:$2" -map 0:v -map '1:a?' -c:a copy -crf 16 \
        -vf setparams=colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=tv "file:$3"
