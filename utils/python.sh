#!/usr/bin/env bash
# Runs the recipe's Python with the given arguments, and sets it up first if need be.
set -euo pipefail

caller=$PWD
cd "$(dirname "${BASH_SOURCE[0]}")/.."
. ./path.sh
utils/setup_python.sh
cd "$caller"
exec python3 "$@"
