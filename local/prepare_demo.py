#!/usr/bin/env python3
"""Synthesise the demo's calls and training voices. See --help."""

import sys

from sscdiar.cli.main import run_command

sys.exit(run_command("recipe.prepare_data", ["--corpus", "demo", *sys.argv[1:]], "local/prepare_demo.py"))
