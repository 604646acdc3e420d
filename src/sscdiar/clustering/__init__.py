"""From one recording's embeddings to speaker labels.

A system takes a `Workspace`, with N windows and their embeddings, and returns N labels. `system` says what one is,
and `systems` lists and runs them. Ours are in the packages `default`, `paper` and `vbx`. The other modules are what
they share, such as scores, merge histories and the limits on the count.
"""
