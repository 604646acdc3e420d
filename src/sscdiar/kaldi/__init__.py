"""Kaldi's objects, models, data folders and binaries."""
