#!/usr/bin/env bash
# Builds the aarch64 wheel, and runs the kernels' tests and one whole stabilization on it under qemu.
# It needs micromamba, and Debian's qemu-user and libc6-arm64-cross.
set -euo pipefail

CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.."
for need in qemu-aarch64 micromamba /usr/aarch64-linux-gnu/lib/libc.so.6; do
    command -v $need >/dev/null || [[ -e $need ]] || { echo "test_arm.sh: found no $need; see docs/install.md" >&2; exit 1; }
done
bash scripts/wheels.sh manylinux_2_17_aarch64
wheel=$(ls -t -- dist/*_aarch64.whl | head -n 1)
work=$(mktemp -d)
trap 'rm -rf -- "$work"' EXIT

CONDA_OVERRIDE_GLIBC=2.28 micromamba create --quiet --yes --prefix "$work/python" --platform linux-aarch64 \
    --override-channels --channel conda-forge python=3.12 libstdcxx
.venv-wheels/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --only-binary :all: \
    --target "$work/site" --python-version 3.12 --platform=manylinux_2_{17,27,28}_aarch64 \
    vapoursynth numpy opencv-python-headless onnxruntime pytest
.venv-wheels/bin/python -m zipfile --extract "$wheel" "$work/site"

# onnxruntime crashes on import if /proc/cpuinfo is of another kind of processor. This one is a Cortex-A72.
mkdir -p -- "$work/root/proc" "$work/run"
ln -s /usr/aarch64-linux-gnu/lib "$work/root/lib"
for ((core = 0; core < $(getconf _NPROCESSORS_CONF); core++)); do
    printf '%s\t: %s\n' processor $core Features 'fp asimd' 'CPU implementer' 0x41 'CPU architecture' 8 'CPU part' 0xd08
    echo
done >"$work/root/proc/cpuinfo"

cp -r -- tests scripts onnx_export pyproject.toml "$work/run"
cd -- "$work/run"
PYTHONPATH=$work/site qemu-aarch64 -cpu cortex-a72 -L "$work/root" "$work/python/bin/python3.12" -m pytest \
    tests/core/test_native.py tests/*/test_*kernel*.py \
    'tests/plugin/test_stabilize.py::test_shake_is_removed_and_the_whole_frame_shows_the_scene[balanced]'
