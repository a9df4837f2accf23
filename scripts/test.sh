#!/usr/bin/env bash
# Sets everything up, then runs the linter, the type checker and the tests. Arguments go to pytest.
exec "${PYTHON:-python3}" "$(dirname -- "${BASH_SOURCE[0]}")/manage.py" test "$@"
