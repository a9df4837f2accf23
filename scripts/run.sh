#!/usr/bin/env bash
# Sets everything up, then stabilizes a file, or with no arguments a sample. See manage.py.
exec "${PYTHON:-python3}" "$(dirname -- "${BASH_SOURCE[0]}")/manage.py" run "$@"
