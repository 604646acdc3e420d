#!/usr/bin/env bash
# Creates .venv from the pinned versions, unless it is up to date or the user has an environment.
#
# usage: utils/setup_python.sh [--dev]     --dev adds what the tests and linters need
set -euo pipefail

cd "$(dirname "${BASH_SOURCE[0]}")/.."
. ./path.sh

fail() {
  echo "$0: error: $*" >&2
  exit 1
}

if [ -n "${SSCDIAR_PYTHON:-}" ]; then
  python3 -c 'import sscdiar' 2>/dev/null ||
    fail "$SSCDIAR_PYTHON has no sscdiar; install it there, or correct SSCDIAR_PYTHON or the file .python"
  exit 0
fi
[ -f requirements.txt ] || fail "no Python is set; set SSCDIAR_PYTHON to one that has sscdiar"

# A virtual environment holds its own path, so one that was moved is made again.
place=$(pwd -P)
pins=$(cat requirements.txt pyproject.toml | cksum)
dev_pins=$(cksum <requirements-dev.txt)
has() { [ "$(cat ".venv/sscdiar-$1" 2>/dev/null)" = "$2" ] && [ -x .venv/bin/python3 ]; }
if has place "$place" && has pins "$pins" && { [ "${1:-}" != --dev ] || has dev "$dev_pins"; }; then
  exit 0
fi

find_python() {
  local name path
  for name in python3 python3.13 python3.12 python3.11; do
    while IFS= read -r path; do
      if [[ $path != "$PWD"/.venv/* ]] && "$path" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
        echo "$path"
        return
      fi
    done < <(type -ap "$name")
  done
  fail "needs Python 3.11 or later on PATH"
}
python=$(find_python)

exec 7>.venv.lock
"$python" -c 'import fcntl; fcntl.flock(7, fcntl.LOCK_EX)' 2>/dev/null || true

install() { .venv/bin/python3 -m pip install --disable-pip-version-check "$@" >>.venv/install.log 2>&1; }
install_or_fail() { install "$@" || { tail -n 5 .venv/install.log >&2; fail "pip failed; see .venv/install.log"; }; }

if ! has place "$place"; then
  "$python" -m venv --clear .venv || fail "$python cannot make a virtual environment; install python3-venv"
  echo "$place" >.venv/sscdiar-place
fi
if ! has pins "$pins"; then
  echo "Installing the pinned packages into .venv. This happens once, and takes a few minutes." >&2
  # On Linux the plain torch brings several GB of CUDA libraries, which only a GPU can use.
  if [ "$(uname)" = Linux ] && ! nvidia-smi -L >/dev/null 2>&1; then
    torch=$(grep '^torch==' requirements.txt)+cpu
    install --no-deps "$torch" ||
      install --no-deps --retries 1 --timeout 20 --index-url https://download.pytorch.org/whl/cpu "$torch" ||
      echo "Found no CPU build of torch, so the full one is installed." >&2
  fi
  install_or_fail --requirement requirements.txt
  install_or_fail --no-deps --editable .
  echo "$pins" >.venv/sscdiar-pins
fi
if [ "${1:-}" = --dev ] && ! has dev "$dev_pins"; then
  install_or_fail --constraint requirements.txt --requirement requirements-dev.txt
  echo "$dev_pins" >.venv/sscdiar-dev
fi
