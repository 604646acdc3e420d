#!/usr/bin/env python3
"""Check a run's options, and lock its folders. See --help."""

import sys

from sscdiar.cli.main import run_command

sys.exit(run_command("recipe.start_run", sys.argv[1:], "utils/start_run.py"))
