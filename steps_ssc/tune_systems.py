#!/usr/bin/env python3
"""Choose each fold's settings on the other folds. See --help."""

from sscdiar.recipe.runner import run_step

raise SystemExit(run_step("tune_systems"))
