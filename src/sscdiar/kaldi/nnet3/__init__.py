"""Kaldi's nnet3 networks."""
