#!/usr/bin/env python3
"""Take x-vectors that were extracted elsewhere. See --help."""

from sscdiar.recipe.runner import run_step

raise SystemExit(run_step("import_xvectors"))
