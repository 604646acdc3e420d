#!/usr/bin/env python3
"""Prepare CALLHOME from LDC2001S97 and the sre2000-key. See --help."""

import sys

from sscdiar.cli.main import run_command

sys.exit(
    run_command("recipe.prepare_data", ["--corpus", "callhome", *sys.argv[1:]], "local/prepare_callhome.py")
)
