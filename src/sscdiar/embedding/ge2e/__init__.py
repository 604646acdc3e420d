"""The GE2E speaker encoder."""
