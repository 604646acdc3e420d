#!/usr/bin/env python3
"""Run the paper's analyses. See --help."""

from sscdiar.recipe.runner import run_step

raise SystemExit(run_step("run_analyses"))
