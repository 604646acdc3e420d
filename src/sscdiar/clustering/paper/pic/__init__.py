"""Path integral clustering.

Read `graph` and `paths` first, and then `merging`. `bounds` and `keys` only make the merging fast.
"""
