#!/usr/bin/env python3
"""Give the main system's results their names and words. See --help."""

from sscdiar.recipe.runner import run_step

raise SystemExit(run_step("add_names_and_words"))
