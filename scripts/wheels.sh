#!/usr/bin/env bash
# Writes the sdist and five wheels into dist/, or only the wheels whose tags are given.
exec "${PYTHON:-python3}" "$(dirname -- "${BASH_SOURCE[0]}")/manage.py" wheels "$@"
