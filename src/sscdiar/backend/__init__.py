"""Whitening, recording PCA and PLDA.

A back end comes after the network that extracts embeddings, and makes them fit to compare. Whitening gives every
direction the same variance, so that none dominates a cosine. PLDA (probabilistic linear discriminant analysis)
scores how much likelier two embeddings are to have one speaker than two.
"""
