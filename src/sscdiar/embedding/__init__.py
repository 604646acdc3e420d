"""From samples to speaker embeddings: features, extractors and their training."""
