#!/usr/bin/env python3
"""Read and check the options of run.sh, and lock its folders. See --help."""

import sys

from sscdiar.cli.main import run_command

sys.exit(run_command("recipe.start_run", sys.argv[1:], "run.sh"))
