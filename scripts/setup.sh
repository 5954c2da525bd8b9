#!/bin/sh
# Usage: sh scripts/setup.sh [EXTRA...]
# Installs fitboth and those extras in .venv. Without R, JAGS or the benchmarks' peers it says so and goes on.
set -eu
cd "$(dirname "$0")/.."
. scripts/system-packages.sh

suitable() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null
}

make_venv() {
    for python in ${PYTHON:-python3 python3.13 python3.12 python3.11 /usr/bin/python3}; do
        suitable "$python" || continue
        say "making .venv with $("$python" --version)"
        "$python" -m venv --clear .venv && return
    done
    return 1
}

uv_is_usable() {
    # uv does not read pip's settings, so it would pass by an index that the user has chosen.
    if .venv/bin/python -m pip config list 2>/dev/null | grep -Eq '\.(index-url|no-index)='; then
        return 1
    fi
    [ -x .venv/bin/uv ] || .venv/bin/python -m pip install --quiet --disable-pip-version-check uv
}

install_python_packages() {
    if uv_is_usable; then
        # Without bytecode, which pip writes by default, every command starts three times as slowly.
        .venv/bin/uv pip install --quiet --compile-bytecode --python .venv/bin/python --editable "$1" && return
        say "uv failed, so pip takes over"
    fi
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable "$1"
}

# A stamp records what was installed, and for which pyproject.toml and folder.
install_once() {
    stamp=".venv/.installed-${1:-core}"
    wanted="$(cksum <pyproject.toml) $(pwd -P)"
    if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
        say "installing fitboth${1:+[$1]} in .venv"
        install_python_packages ".${1:+[$1]}" || return 1
        echo "$wanted" >"$stamp"
    fi
}

if ! suitable .venv/bin/python || ! ls .venv/bin/pip* >/dev/null 2>&1; then
    if ! make_venv && ! { apt_install python3 python3-venv && make_venv; }; then
        say "Python 3.11 or later is needed, with its venv module (on Debian: apt-get install python3-venv)."
        say "If it is not on the PATH, name it: make demo PYTHON=/path/to/python3"
        exit 1
    fi
fi

install_once ""
for extra in "$@"; do
    case $extra in
    r)
        # shellcheck disable=SC2086 # A list of names.
        apt_install $R_PACKAGES || explain_r
        if ! command -v R >/dev/null; then
            say "R is not installed. Going on with the native engine."
        elif ! install_once r; then
            say "rpy2 could not be built; it needs a C compiler and R's headers. Going on with the native engine."
        fi
        ;;
    jags)
        install_once jags || say "pyjags could not be installed (pip install '.[jags]'). Going on without JAGS."
        ;;
    dev)
        install_once dev
        # The tests open a report in a real browser.
        command -v chromium >/dev/null || apt_install chromium ||
            say "Chromium is not installed, so the test that opens a report will fail (apt-get install chromium)."
        ;;
    bench)
        install_once bench || say "The Python peers could not be installed. Going on without them."
        ;;
    *)
        install_once "$extra"
        ;;
    esac
done
# An editable install leaves fitboth's own bytecode to the first run, which may be forbidden to write it.
.venv/bin/python -m compileall -q src
