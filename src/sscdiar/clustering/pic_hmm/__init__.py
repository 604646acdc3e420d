"""The default system: path integrals, then a self-trained HMM."""
