#!/usr/bin/env python3
"""Run the whole pipeline on each recording. See --help."""

from sscdiar.recipe.runner import run_step

raise SystemExit(run_step("diarize_recordings"))
