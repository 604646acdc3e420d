#!/usr/bin/env bash
# Sets up the environment if need be, and runs the tests. Arguments go to pytest.
set -euo pipefail

cd "$(dirname "${BASH_SOURCE[0]}")/.."
# The tests start hundreds of short processes, which would each compile their imports.
unset PYTHONDONTWRITEBYTECODE
. ./path.sh
utils/setup_python.sh --dev
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
# Three processes keep two cores busy, since one of them mostly waits for the schedulers.
exec python3 -m pytest --numprocesses 3 --dist loadgroup --no-loadscope-reorder "$@"
