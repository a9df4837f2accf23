#!/usr/bin/env bash
# Sets everything up, then stabilizes a file.
#
#     scripts/run.sh IN OUT [flags of faststab stabilize]
#     scripts/run.sh     writes a shaky sample and a before-and-after video into the current folder
set -euo pipefail

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd)
bash "$root/scripts/setup.sh"

if (($#)); then
    exec "$root/.venv/bin/faststab" stabilize "$@"
fi
folder=$PWD
cd -- "$root"
exec .venv/bin/python -m scripts.sample "$folder"
