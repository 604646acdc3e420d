#!/usr/bin/env python3
"""Train the x-vector network. See --help."""

from sscdiar.recipe.runner import run_step

raise SystemExit(run_step("train_extractor"))
