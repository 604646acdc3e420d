"""Path integral clustering."""
