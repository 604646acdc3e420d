"""Whitening, recording PCA and PLDA."""
