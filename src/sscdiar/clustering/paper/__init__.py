"""The nine systems of Singh and Ganapathy (2021): SSC, PIC and the baselines that they were compared with."""
