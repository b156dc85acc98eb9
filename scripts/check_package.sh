#!/bin/sh
# Install isfem outside the checkout, with the lowest versions that it declares, and use it as a newcomer would:
# first from a wheel, then from a git URL.
set -eu
root=$(pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_QUIET=1

.venv/bin/pip wheel --no-deps --wheel-dir "$work" .
.venv/bin/python - > "$work/lowest.txt" <<'PYTHON'
import tomllib
for line in tomllib.load(open("pyproject.toml", "rb"))["project"]["dependencies"]:
    print(line.replace(">=", "=="))
PYTHON
.venv/bin/python -m venv "$work/env"
PATH="$work/env/bin:$PATH"
cd "$work"

try() {
    mkdir "$1"
    (cd "$1" && isfem init "$1" && isfem solve "$1.toml" --quiet --jobs 2 && isfem report "$1.toml" && test -s "results/$1/report.html")
}

pip install --constraint lowest.txt isfem-*.whl pytest
isfem --help > /dev/null
isfem solve --help > /dev/null
try maglev
cp -r "$root/tests" "$root/cases" "$root/meshes" .
python -m pytest -q --disable-warnings tests/api/test_api.py tests/case/test_tables.py tests/case/test_bad_input.py \
    tests/devices/test_femm.py tests/studies/test_motion.py

git init --quiet source
(cd "$root" && cp -r .gitignore README.md pyproject.toml cases meshes isfem isfem_cli "$work/source")
git -C source add .
git -C source -c user.name=isfem -c user.email= commit --quiet --message "The working tree"
pip install --no-deps --force-reinstall "git+file://$work/source"
try own_mesh
