#!/usr/bin/env python3
"""Extract an x-vector from each window. See --help."""

from sscdiar.recipe.runner import run_step

raise SystemExit(run_step("extract_xvectors"))
