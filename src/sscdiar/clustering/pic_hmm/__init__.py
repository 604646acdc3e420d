"""The default system: an HMM that is trained on the recording itself, and merges its speakers."""
