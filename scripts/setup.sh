#!/bin/bash
# Sets up a Debian or Ubuntu machine. It does only what is not done yet, so it can run any number of times.
#
#   setup.sh python   the virtual environment, in $CXP_VENV or .venv
#   setup.sh auto     that, and Mininet and Open vSwitch if this kernel can run them, or else the guest's tools
#   setup.sh guest    that, and the guest's tools
set -euo pipefail
cd "$(dirname "$0")/.."
wanted=${1:-auto}
venv=${CXP_VENV:-.venv}

fail() {
    echo "set-up: $*" >&2
    exit 3
}

find_python() {
    local candidates=(python3 python3.13 python3.12 python3.11) candidate
    [[ -z ${PYTHON:-} ]] || candidates=("$PYTHON")
    for candidate in "${candidates[@]}"; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    return 1
}

make_venv() {
    local python
    [[ -n ${PYTHON:-} ]] || command -v python3 >/dev/null || bash scripts/apt.sh python3
    python=$(find_python) || fail "Python 3.11 or later is needed. Name one with PYTHON=, or use Vagrant"
    "$python" -c 'import ensurepip' 2>/dev/null || bash scripts/apt.sh "${python##*/}-venv"
    if [[ -e $venv && ! -e $venv/pyvenv.cfg && -n $(ls -A "$venv") ]]; then
        fail "$venv is in the way: it is not a virtual environment"
    fi
    "$python" -m venv --clear "$venv"
}

install_python_packages() {
    local stamp=$venv/cxp-installed-from recipe
    recipe=$(pwd -P && cat pyproject.toml constraints.txt)
    # pip stops working when the folder is moved, or its Python is removed or upgraded.
    if ! "$venv/bin/pip" --version >/dev/null 2>&1; then
        make_venv
    elif [[ -x $venv/bin/cxp && -e $stamp && $(<"$stamp") == "$recipe" ]]; then
        return
    fi
    echo "Installing Python packages in $venv" >&2
    "$venv/bin/pip" install --quiet --constraint constraints.txt --editable '.[dev]' >&2 ||
        fail "pip could not install the Python packages"
    echo "$recipe" >"$stamp"
}

[[ $wanted =~ ^(python|auto|guest)$ ]] || fail "$wanted is not python, auto or guest"
[[ $(uname -s) == Linux ]] || fail "the testbed needs Linux. Type: vagrant up, vagrant ssh, make emulate"

# Two set-ups at once take turns.
exec 9<scripts/setup.sh
flock 9

install_python_packages
if [[ $wanted != python ]]; then
    missing=$("$venv/bin/python" -m testbed.places.missing "$wanted")
    read -ra packages <<<"$missing"
    bash scripts/apt.sh "${packages[@]}" 9<&-
fi
