#!/usr/bin/env python3
"""The paper's step: SSC-PIC with temporal continuity, from x-vectors to OUT_DIR/rttm and OUT_DIR/labels.

It is `sscdiar cluster --system ssc-pic-temporal`, and takes the same options. See --help.
"""

import os
import sys
from pathlib import Path

try:
    import sscdiar.cli.cluster  # noqa: F401
    from sscdiar.cli.main import run_command
except ModuleNotFoundError:
    # Called without path.sh: start again in the recipe's own environment.
    python = Path(__file__).resolve().parents[1] / "utils" / "python.sh"
    os.execv(python, [str(python), *sys.argv])

sys.exit(run_command("cli.cluster", ["--system", "ssc-pic-temporal", *sys.argv[1:]], "steps_ssc/ssc_pic.py"))
