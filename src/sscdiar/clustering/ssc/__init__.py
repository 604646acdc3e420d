"""Self-supervised clustering."""
