#!/usr/bin/env python3
"""Run jobs locally, on Slurm or on Grid Engine, with Kaldi's calling convention. See --help."""

import sys
from pathlib import Path

if __name__ == "__main__":
    root = Path(__file__).resolve().parents[1]
    # The launcher needs only the standard library, so in a checkout it runs before anything is installed.
    sys.path.append(str(root / "src"))
    from sscdiar.jobs.launch import main

    sys.exit(main(sys.argv[1:], root / "conf"))
