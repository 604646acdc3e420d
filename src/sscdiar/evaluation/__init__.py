"""Error rates, tuning, statistics and the report.

`inputs` reads the references, and `der` scores one recording against its own. `runs` gathers a system's scores over
a corpus and compares two systems, `results` holds all runs, and the package `report` lays them out. `grid` and
`tuning` use the same scorer to choose a system's settings.
"""
