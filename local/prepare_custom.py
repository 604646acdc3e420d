#!/usr/bin/env python3
"""Prepare a folder of audio, a Kaldi data folder or a manifest. See --help."""

import sys

from sscdiar.cli.main import run_command

sys.exit(run_command("recipe.prepare_data", ["--corpus", "custom", *sys.argv[1:]], "local/prepare_custom.py"))
