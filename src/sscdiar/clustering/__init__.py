"""From one recording's embeddings to speaker labels."""
