#!/usr/bin/env bash
# Sets everything up, then runs the linter, the type checker and the tests. Arguments go to pytest.
set -euo pipefail

CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.."
bash scripts/setup.sh dev
export PATH=$PWD/.venv/bin:$PATH

python -m ruff check
python -m ruff format --check
python -m mypy
python -m pytest --numprocesses 2 --dist worksteal "$@"
