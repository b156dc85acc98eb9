#!/bin/sh
# Make .venv with isfem in it, and install the Debian packages that are missing for that.
set -eu
PYTHON=${PYTHON:-python3}

install_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "error: please install your system's equivalents of these Debian packages: $*" >&2
        exit 2
    fi
    sudo=
    if [ "$(id -u)" -ne 0 ]; then
        sudo=sudo
        echo "These system packages are missing, and will be installed through sudo: $*"
    fi
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}

"$PYTHON" -c 'import ensurepip' 2>/dev/null || install_packages python3 python3-venv
if ! "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "error: isfem needs Python 3.11 or later; name one, as in: make PYTHON=python3.12" >&2
    exit 2
fi
"$PYTHON" -m venv .venv
.venv/bin/pip install --quiet --disable-pip-version-check --editable '.[dev]'
# An editable install compiles nothing, and where Python may not write bytecode, every run would compile isfem anew.
.venv/bin/python -m compileall -q isfem isfem_cli
if ! .venv/bin/python -c 'import gmsh' 2>/dev/null; then
    # shellcheck disable=SC2046
    install_packages $(.venv/bin/python -c 'from isfem_cli.geometry.gmsh_session import DEBIAN_PACKAGES as p; print(p)')
fi
