"""Labelled time: a result, and the files that hold turns and words."""
