#!/usr/bin/env python3
"""Compute MFCCs. See --help."""

from sscdiar.recipe.runner import run_step

raise SystemExit(run_step("compute_features"))
