"""Training the x-vector network."""
