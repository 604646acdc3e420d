#!/usr/bin/env python3
"""Analyse each recording as sscdiar diarize does. See --help."""

from sscdiar.recipe.runner import run_step

raise SystemExit(run_step("analyse_recordings"))
