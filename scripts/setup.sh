#!/usr/bin/env bash
# Installs this checkout into .venv, with extras such as dev or cuda,plot. See manage.py.
exec "${PYTHON:-python3}" "$(dirname -- "${BASH_SOURCE[0]}")/manage.py" setup "$@"
