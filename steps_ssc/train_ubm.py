#!/usr/bin/env python3
"""Write each fold's UBM and i-vector extractor. See --help."""

from sscdiar.recipe.runner import run_step

raise SystemExit(run_step("train_ubm"))
