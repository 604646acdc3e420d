#!/usr/bin/env python3
"""Write each fold's whitening and PLDA. See --help."""

from sscdiar.recipe.runner import run_step

raise SystemExit(run_step("estimate_backend"))
