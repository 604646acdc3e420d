"""Corpus preparation: from a distributor's layout to Kaldi data folders.

Each corpus's module has a function `load`, which `table` lists, and which returns a `Corpus`. For a user's own
recordings that is `custom`. It has `sources` read a folder or one of the `manifests`, and `references` find the
true turns.
"""
