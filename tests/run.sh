#!/usr/bin/env bash
# Sets up the environment if need be, and runs the tests in two processes. Arguments go to pytest.
set -euo pipefail

cd "$(dirname "${BASH_SOURCE[0]}")/.."
. ./path.sh
utils/setup_python.sh --dev
exec python3 -m pytest --numprocesses 2 --dist loadgroup "$@"
