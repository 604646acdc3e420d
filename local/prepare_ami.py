#!/usr/bin/env python3
"""Prepare AMI's dev and eval meetings. See --help."""

import sys

from sscdiar.cli.main import run_command

sys.exit(run_command("recipe.prepare_data", ["--corpus", "ami", *sys.argv[1:]], "local/prepare_ami.py"))
