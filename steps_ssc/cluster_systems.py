#!/usr/bin/env python3
"""Cluster every recording with every system. See --help."""

from sscdiar.recipe.runner import run_step

raise SystemExit(run_step("cluster_systems"))
