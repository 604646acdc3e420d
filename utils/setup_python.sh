#!/usr/bin/env bash
# Creates .venv from the pinned versions, unless it is up to date or the user has an environment.
#
# usage: utils/setup_python.sh [--dev] [--gpu]
#   --dev    adds what the tests and linters need
#   --gpu    jobs will use a GPU, even if this machine has none
#
# SSCDIAR_CUDA chooses the build of torch: none, 12 (cards before Turing, or drivers before 580) or 13.
# .venv keeps its build until that or --gpu asks for another.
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

flags=" $* "
stamp() { cat ".venv/sscdiar-$1" 2>/dev/null || true; }
has() { [ "$(stamp "$1")" = "$2" ] && [ -x .venv/bin/python3 ]; }

installed_cuda() {
  if [ -f .venv/sscdiar-cuda ]; then
    stamp cuda
  elif [ -f .venv/sscdiar-pins ]; then
    if compgen -G '.venv/lib/*/site-packages/nvidia' >/dev/null; then echo 13; else echo none; fi
  fi
}

# The build that this machine's cards can run. CUDA 13 needs compute capability 7.5 and driver 580.
cuda_here() {
  local cards
  if ! nvidia-smi -L >/dev/null 2>&1; then
    if [[ $flags == *" --gpu "* ]]; then echo 13; else echo none; fi
  elif cards=$(nvidia-smi --query-gpu=compute_cap,driver_version --format=csv,noheader 2>/dev/null); then
    LC_ALL=C awk -F, '$1 + 0 < 7.5 || $2 + 0 < 580 { old = 1 } END { print old ? 12 : 13 }' <<<"$cards"
  else
    echo 12
  fi
}

cuda=${SSCDIAR_CUDA:-$(installed_cuda)}
[[ $cuda && ($cuda != none || ${SSCDIAR_CUDA:-} || $flags != *" --gpu "*) ]] || cuda=$(cuda_here)
[[ $cuda =~ ^(none|12|13)$ ]] || fail "SSCDIAR_CUDA must be none, 12 or 13, not '$cuda'"
[ "$(uname)" = Linux ] || cuda=none

# A virtual environment holds its own path, so one that was moved is made again.
place=$(pwd -P)
pins=$(cat requirements.txt pyproject.toml | cksum)
dev_pins=$(cksum <requirements-dev.txt)
is_usable() { has place "$place" && [ "$(installed_cuda)" = "$cuda" ]; }
is_ready() { is_usable && has pins "$pins" && { [[ $flags != *" --dev "* ]] || has dev "$dev_pins"; }; }
if is_ready; then exit 0; fi

find_python() {
  local name path why tried=''
  for name in python3 python3.14 python3.13 python3.12 python3.11; do
    while IFS= read -r path; do
      [[ $path != "$PWD"/.venv/* ]] || continue
      if why=$("$path" utils/check_python.py 2>&1); then
        echo "$path"
        return
      fi
      tried+=$'\n'"  $path ${why%%$'\n'*}"
    done < <(type -ap "$name")
  done
  fail "the pinned packages need Python 3.11 to 3.14 on PATH, or set SSCDIAR_PYTHON to one that has sscdiar$tried"
}
python=$(find_python)

exec 7>.venv.lock
"$python" -c 'import fcntl; fcntl.flock(7, fcntl.LOCK_EX)' 2>/dev/null || true
if is_ready; then exit 0; fi

log=.venv.log
pip() { .venv/bin/python3 -m pip --disable-pip-version-check "$@" >>$log 2>&1; }
# Python compiles what it imports, which is a small part of torch.
install() { pip install --no-compile "$@"; }
install_or_fail() { install "$@" || { tail -n 5 $log >&2; fail "pip failed; see $log"; }; }
pinned() { grep "^$1==" requirements.txt | cut -d' ' -f1; }
# PyPI's torch for Linux is the one for CUDA 13, which brings several GB of libraries.
install_torch() {
  install "$(pinned torch)+$1" --constraint requirements.txt ||
    install "$(pinned torch)+$1" --retries 1 --timeout 20 --index-url "https://download.pytorch.org/whl/$1"
}

: >$log
if ! is_usable; then
  trap 'has pins "$pins" || rm -rf .venv' EXIT
  "$python" -m venv --clear .venv || fail "$python cannot make a virtual environment; install python3-venv"
fi
echo "Installing the pinned packages into .venv. This happens once, and takes a few minutes." >&2
if [ "$cuda" = 12 ]; then
  install_torch cu126 || fail "found no torch for CUDA 12 (see $log); set SSCDIAR_CUDA to none or 13"
elif [ "$cuda" = none ] && [ "$(uname)" = Linux ]; then
  install_torch cpu || echo "Found no CPU build of torch, so the full one is installed." >&2
fi
wanted=(--requirement requirements.txt)
[[ $flags != *" --dev "* ]] || wanted+=(--requirement requirements-dev.txt)
install_or_fail "${wanted[@]}"
install_or_fail --no-deps --editable .
if [ "$cuda" = 13 ]; then
  # The two builds own the same files. The one for GPUs uses torch's CUDA libraries.
  pip uninstall --yes onnxruntime onnxruntime-gpu
  install_or_fail --no-deps "$(pinned onnxruntime | sed 's/==/-gpu==/')"
fi
if [ -n "${PYTHONDONTWRITEBYTECODE:-}" ]; then
  # Otherwise every job would compile its imports anew. Some packages have files that are not meant to compile.
  .venv/bin/python3 -m compileall -qq -j 0 .venv/lib src >>$log 2>&1 || true
fi

# The stamps come last, so that a folder left by kill -9 is never taken for a whole one.
[[ $flags != *" --dev "* ]] || echo "$dev_pins" >.venv/sscdiar-dev
echo "$cuda" >.venv/sscdiar-cuda
echo "$place" >.venv/sscdiar-place
echo "$pins" >.venv/sscdiar-pins
