"""The nine systems of Singh and Ganapathy (2021): SSC, PIC and the baselines that they were compared with.

`definitions` lists the systems, and `running` runs one. Each scores the windows in a `space`, and clusters them
with `agglomerative` or `spectral`. The package `pic` has path integral clustering, `ssc` the training that gives a
better space, and `counting` the rules for the number of speakers. Equations are numbered as in the paper.
"""
