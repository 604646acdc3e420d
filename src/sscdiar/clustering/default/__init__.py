"""The default system: a hidden Markov model of speaker centroids that is trained on the recording itself."""
