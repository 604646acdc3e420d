#!/usr/bin/env python3
"""Find the speech segments. See --help."""

from sscdiar.recipe.runner import run_step

raise SystemExit(run_step("find_speech"))
