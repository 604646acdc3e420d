#!/usr/bin/env python3
"""Prepare training data from conversations with references, or from single-speaker recordings. See --help."""

import sys

from sscdiar.cli.main import run_command

sys.exit(run_command("recipe.prepare_training", sys.argv[1:], "local/prepare_training.py"))
