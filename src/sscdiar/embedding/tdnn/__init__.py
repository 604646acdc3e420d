"""Kaldi's x-vector network."""
