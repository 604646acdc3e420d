"""Job arrays on this machine or on a grid.

`launch` reads the command line into an `array`, which runs through `local` or `grid`. On a grid, `site` gives the
cluster's flags, `slurm` or `sge` knows its commands, and `watch` waits for the tasks.
"""
