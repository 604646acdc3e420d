"""Clustering that weighs the embeddings against what the segmentation network heard, and turns with overlap."""
