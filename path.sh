# shellcheck shell=bash
# Puts the recipe's Python on PATH. Source it from this folder to run steps by hand: . ./path.sh

# A compiled Kaldi, or a conda environment with Kaldi. Only --engine kaldi needs it.
export KALDI_ROOT=${KALDI_ROOT:-}

# To use an environment of your own, set SSCDIAR_PYTHON to its Python. `sscdiar recipe` stores one in .python.
if [ -z "${SSCDIAR_PYTHON:-}" ] && [ -f .python ]; then
  SSCDIAR_PYTHON=$(cat .python)
fi
PATH=$(dirname "${SSCDIAR_PYTHON:-$PWD/.venv/bin/python3}"):$PATH
export PATH
