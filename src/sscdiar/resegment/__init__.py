"""Hidden Markov models that refine speaker labels."""
