#!/usr/bin/env python3
"""Refine RTTMs with the frame-level VB-HMM. See --help."""

from sscdiar.recipe.runner import run_step

raise SystemExit(run_step("resegment"))
