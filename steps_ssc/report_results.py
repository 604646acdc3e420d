#!/usr/bin/env python3
"""Score every run, and write the tables and the report. See --help."""

import sys

from sscdiar.cli.main import run_command

sys.exit(run_command("recipe.report_results", sys.argv[1:], "steps_ssc/report_results.py"))
