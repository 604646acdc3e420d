"""Error rates, tuning, statistics and the report."""
