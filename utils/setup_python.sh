#!/usr/bin/env bash
# Makes sure that the recipe's Python has sscdiar and its recipe extra.
#
# usage: utils/setup_python.sh [--dev] [--gpu]
#   --dev    adds what the tests and linters need
#   --gpu    jobs will use a GPU, even if this machine has none
#
# In a clone, it creates .venv from the pinned versions. If path.sh names another Python, as it does in a copy from
# `sscdiar recipe`, it adds what that one lacks.
# SSCDIAR_CUDA chooses the build of torch: none, 12 (cards before Turing, or drivers before 580) or 13.
# .venv keeps its build until that or --gpu asks for another.
set -euo pipefail

cd "$(dirname "${BASH_SOURCE[0]}")/.."
. ./path.sh
flags=" $* "
log=.venv.log
interpreter=${SSCDIAR_PYTHON:-.venv/bin/python3}
# The version in requirements.txt, which a copy of the recipe does not have.
torch=torch==2.13.0

fail() {
  echo "$0: error: $*" >&2
  exit 1
}

pip() { "$interpreter" -m pip --disable-pip-version-check "$@" >>$log 2>&1; }
install() { pip install --no-compile "$@" || { tail -n 5 $log >&2; fail "pip failed; see $log"; }; }

# Prints the build that the user asks for, or else the one that this machine's cards can run.
choose_cuda() {
  if [ "$(uname)" != Linux ]; then
    echo none
  elif [ -n "${SSCDIAR_CUDA:-}" ]; then
    echo "$SSCDIAR_CUDA"
  elif nvidia-smi -L >/dev/null 2>&1; then
    # CUDA 13 needs compute capability 7.5 and driver 580. Still older drivers do not know this query.
    { nvidia-smi --query-gpu=compute_cap,driver_version --format=csv,noheader 2>/dev/null || echo 0; } |
      LC_ALL=C awk -F, '$1 + 0 < 7.5 || $2 + 0 < 580 { old = 1 } END { print old ? 12 : 13 }'
  elif [[ $flags == *" --gpu "* ]]; then
    echo 13
  else
    echo none
  fi
}

# PyPI's torch for Linux is the one for CUDA 13, with several GB of libraries. PyTorch's own index has the others.
install_torch() {
  local build=cpu
  [[ $1 != 13 && $(uname) == Linux ]] || return 0
  [ "$1" = none ] || build=cu126
  pip install --no-compile "$torch+$build" && return
  pip install --no-compile "$torch+$build" --retries 1 --timeout 20 \
    --index-url "https://download.pytorch.org/whl/$build" && return
  [ "$1" = none ] || fail "found no torch for CUDA 12 (see $log); set SSCDIAR_CUDA to none or 13"
  echo "Found no CPU build of torch, so the full one is installed." >&2
}

# Runs that start together take turns, and the later ones find the work done.
lock() {
  exec 7>.venv.lock
  "$1" -c 'import fcntl; fcntl.flock(7, fcntl.LOCK_EX)' 2>/dev/null || true
  : >$log
}

extras() { "$interpreter" -c "from sscdiar.core.extras import EXTRAS, require, requirements_of; $1"; }
has_extra() { extras 'require("the recipe", *EXTRAS["recipe"])'; }

complete_users_python() {
  if has_extra 2>/dev/null; then return; fi
  extras pass 2>/dev/null ||
    fail "$SSCDIAR_PYTHON has no sscdiar; install it there, or correct SSCDIAR_PYTHON or the file .python"
  "$interpreter" -m pip --version >/dev/null 2>&1 || fail "$(has_extra 2>&1 | tail -n 1 | cut -d' ' -f2-)"
  lock "$interpreter"
  echo "Installing the recipe extra for $SSCDIAR_PYTHON. This happens once, and takes a few minutes." >&2
  "$interpreter" -c 'import torch' 2>/dev/null || install_torch "$(choose_cuda)"
  install --requirement <(extras 'print(*requirements_of("recipe"), sep="\n")')
}

stamp() { cat ".venv/sscdiar-$1" 2>/dev/null || true; }
# A virtual environment holds its own path, so one that was moved is made again.
is_usable() { [ -x .venv/bin/python3 ] && [ "$(stamp place)" = "$(pwd -P)" ] && [ "$(stamp cuda)" = "$cuda" ]; }
is_ready() {
  is_usable && [ "$(stamp pins)" = "$pins" ] && [[ $flags != *" --dev "* || $(stamp dev) == "$dev_pins" ]]
}

find_python() {
  local path
  while IFS= read -r path; do
    if "$path" -c 'import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))' 2>/dev/null; then
      echo "$path"
      return
    fi
  done < <(type -aP python3 python3.14 python3.13 python3.12 python3.11 | grep -vF "$PWD/.venv/")
  fail "the pinned packages need Python 3.11 to 3.14 on PATH, or set SSCDIAR_PYTHON to one that has sscdiar"
}

make_venv() {
  pins=$(cat requirements.txt pyproject.toml | cksum)
  dev_pins=$(cksum <requirements-dev.txt)
  cuda=$(stamp cuda)
  if [[ -z $cuda || -n ${SSCDIAR_CUDA:-} || ($cuda == none && $flags == *" --gpu "*) ]]; then cuda=$(choose_cuda); fi
  if is_ready; then return; fi
  python=$(find_python)
  lock "$python"
  if is_ready; then return; fi
  is_usable || "$python" -m venv --clear .venv || fail "$python cannot make a virtual environment; install python3-venv"

  echo "Installing the pinned packages into .venv. This happens once, and takes a few minutes." >&2
  install_torch "$cuda"
  install --requirement requirements.txt
  [[ $flags != *" --dev "* ]] || install --requirement requirements-dev.txt
  install --no-deps --editable .
  if [ "$cuda" = 13 ]; then
    # The two builds own the same files. The one for GPUs uses torch's CUDA libraries.
    pip uninstall --yes onnxruntime onnxruntime-gpu
    install --no-deps "$(sed -n 's/^onnxruntime==/onnxruntime-gpu==/p' requirements.txt)"
  fi
  # Python compiles what it imports, unless it is told not to. Every job would then compile its imports anew.
  [ -z "${PYTHONDONTWRITEBYTECODE:-}" ] || "$interpreter" -m compileall -qq -j 0 .venv/lib src >>$log 2>&1 || true

  # The stamps come last, so that what a failure or kill -9 leaves is never taken for a whole environment.
  [[ $flags != *" --dev "* ]] || echo "$dev_pins" >.venv/sscdiar-dev
  echo "$cuda" >.venv/sscdiar-cuda
  pwd -P >.venv/sscdiar-place
  echo "$pins" >.venv/sscdiar-pins
}

[[ ${SSCDIAR_CUDA:-none} =~ ^(none|12|13)$ ]] || fail "SSCDIAR_CUDA must be none, 12 or 13, not '$SSCDIAR_CUDA'"
if [ -n "${SSCDIAR_PYTHON:-}" ]; then
  complete_users_python
elif [ -f requirements.txt ]; then
  make_venv
else
  fail "no Python is set; set SSCDIAR_PYTHON to one that has sscdiar"
fi
