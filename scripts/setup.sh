#!/usr/bin/env bash
# Installs this checkout into .venv, unless it is there and up to date.
#
#     scripts/setup.sh [EXTRAS]     for example: dev, or cuda,plot
#
# Set PYTHON to choose the interpreter of a new .venv, and CC to choose the C compiler.
set -euo pipefail

root=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
extras=${1:-}

fail() {
    printf 'setup: %s\n' "$1" >&2
    exit 1
}

is_recent() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' >/dev/null 2>&1
}

find_python() {
    local candidate
    # pyenv's shims refuse to run a version that is not selected, so its folders are searched as well.
    for candidate in python3 python3.{12..19} "${PYENV_ROOT:-${HOME:-}/.pyenv}"/versions/3.*/bin/python3; do
        if is_recent "$candidate"; then
            printf '%s\n' "$candidate"
            return
        fi
    done
    return 1
}

create_venv() {
    local python=${PYTHON:-}
    if [[ -z $python ]]; then
        python=$(find_python) || fail "found no Python 3.12 or newer; install one, or set PYTHON to its path"
    fi
    is_recent "$python" || fail "PYTHON must be Python 3.12 or newer; got \"$python\""
    if ! "$python" -m venv "$venv" >&2; then
        rm -rf -- "$venv"
        fail "$python cannot make a virtual environment; on Debian and Ubuntu, install python3-venv"
    fi
}

# The install is editable, so only a move, the dependencies and what is compiled (the options too) make it stale.
fingerprint() {
    {
        printf '%s\n' "$root"
        cat -- "$root/pyproject.toml" "$root/vsfaststab/options.py"
        find "$root/native" -type f ! -name '*.pyc' ! -name '*.so' ! -name '*.dylib' -exec cksum {} + | LC_ALL=C sort
    } | cksum
}

[[ $# -le 1 && $extras =~ ^([a-z]+(,[a-z]+)*)?$ ]] || fail "expected extras such as dev or cuda,plot; got \"$*\""

wanted=$(fingerprint)
stamp=$venv/.installed-$extras
if [[ -f $stamp && $(<"$stamp") == "$wanted" ]] && is_recent "$venv/bin/python"; then
    exit 0
fi

read -r compiler _ <<<"${CC:-cc}"
command -v "$compiler" >/dev/null || fail "found no C compiler ($compiler); install gcc or clang, or set CC"
[[ -e $venv ]] || create_venv
is_recent "$venv/bin/python" || fail "$venv has no working Python 3.12 or newer; delete it and run this again"

printf 'setup: installing into %s\n' "$venv" >&2
rm -f -- "$venv"/.installed-*
(cd -- "$root" && "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable ".${extras:+[$extras]}") >&2 ||
    fail "pip could not install the package; its reason is above"
# Tells vspipe which Python to run scripts with.
"$venv/bin/python" -m vapoursynth config >&2

# An install with extras also serves a later call that asks for none.
printf '%s\n' "$wanted" >"$stamp"
printf '%s\n' "$wanted" >"$venv/.installed-"
