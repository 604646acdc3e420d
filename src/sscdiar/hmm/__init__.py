"""Hidden Markov models of who speaks: forward-backward, and frame-level resegmentation."""
